"""Chooses the panels of a capture's sheet, and gives each its numbers."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sdr_ncota.captures.capture import Capture
from sdr_ncota.captures.frame import Frame
from sdr_ncota.captures.reception import Reception
from sdr_ncota.inspection.scan import Scan
from sdr_ncota.inspection.slot_view import SlotView
from sdr_ncota.plots import sheet

_SLOTS_SHOWN = 14


def choose_panels(
    capture: Capture,
    found: Scan,
    slots: SlotView | None,
    reception: Reception | None,
    tone_hz: float | None,
) -> Iterator[sheet.Panel]:
    frame, bands_hz, pilot_s = capture.frame, [], None
    if slots:
        sides = np.split(slots.starts_hz, [np.diff(slots.starts_hz).argmax() + 1])
        bands_hz = [(side[0], side[-1] + slots.width_hz) for side in sides]
    elif frame and frame.baseband.symbols.pilot:
        ends = frame.baseband.symbols.count, capture.samples
        pilot_s = ends[0] / capture.sample_rate_hz, ends[1] / capture.sample_rate_hz
    yield partial(sheet.draw_trace, found.times_s, found.mean_powers, found.peak_powers, pilot_s)
    yield partial(
        sheet.draw_levels, found.levels, found.shares, found.full_scale, found.clipped_samples
    )
    bin_hz = capture.sample_rate_hz / len(found.spectrum)
    yield partial(
        sheet.draw_spectrum, found.frequencies_hz, found.spectrum / bin_hz, bands_hz, tone_hz
    )
    if not frame or not reception:
        return
    if slots:
        yield from _slotted(frame, slots, reception)
    elif frame.baseband.symbols.pilot:
        yield _direct_pilot(capture, frame, reception)
    yield partial(sheet.draw_energies, reception.energies, frame.baseband.symbols.group_size)
    if frame.role == "transmit":
        yield partial(sheet.draw_sent, reception.mean_model, np.array(frame.model))
    else:
        yield partial(sheet.draw_disagreement, reception.disagreement)


def _slotted(frame: Frame, slots: SlotView, reception: Reception) -> Iterator[sheet.Panel]:
    # The middle of the upper sideband, where the slots are side by side.
    upper = len(slots.starts_hz) // 2 + 1
    first = max(upper, (upper + len(slots.starts_hz) - _SLOTS_SHOWN) // 2)
    shown = np.arange(len(slots.starts_hz))[min(first, len(slots.starts_hz) - 1) :][:_SLOTS_SHOWN]
    yield partial(
        sheet.draw_slots,
        slots.frequencies_hz,
        slots.powers,
        slots.starts_hz[shown],
        slots.width_hz,
        np.isin(shown, slots.pilot_slots),
    )
    if slots.match is None:
        return
    scale = frame.gain_factor / frame.as_round().duty if frame.role == "receive" else 1
    yield partial(
        sheet.draw_subband_gains, slots.subbands_hz, scale * slots.subband_gains, reception.gain
    )
    yield partial(
        sheet.draw_pilot_match,
        slots.frequencies_hz,
        slots.match,
        slots.residual_offset_hz,
        frame.waveform.tolerance_hz,
        2 * slots.width_hz,
    )


def _direct_pilot(capture: Capture, frame: Frame, reception: Reception) -> sheet.Panel:
    received = capture.read(frame.baseband.symbols.count)
    turns = frame.offset_hz / capture.sample_rate_hz * np.arange(len(received))
    sent = frame.baseband.waveform.rms * frame.shared.pilot(len(received))
    return partial(
        sheet.draw_pilot_samples, received * np.exp(2j * np.pi * turns) / sent, reception.gain
    )
