"""This module chooses the panels of a capture's sheet, and gives each its numbers."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sdr_ncota.captures.capture import Capture
from sdr_ncota.captures.frame import Frame
from sdr_ncota.captures.reception import Reception
from sdr_ncota.inspection.scan import Scan
from sdr_ncota.inspection.slot_view import SlotView
from sdr_ncota.phy.waveforms.ofdm.waveform import Ofdm
from sdr_ncota.plots import sheet

_SLOTS_SHOWN = 14
_SAMPLES_SHOWN = 200


def choose_panels(
    capture: Capture,
    found: Scan,
    slots: SlotView | None,
    reception: Reception | None,
    tone_hz: float | None,
) -> dict[str, sheet.Panel]:
    """Return every panel that applies to the capture, by name, in the sheet's order."""
    frame, bands_hz, pilot_s = capture.frame, [], None
    if slots:
        sides = np.split(slots.starts_hz, [np.diff(slots.starts_hz).argmax() + 1])
        bands_hz = [(side[0], side[-1] + slots.width_hz) for side in sides]
    elif frame and frame.baseband.symbols.pilot:
        waveform = frame.baseband.waveform
        ends = waveform.data_samples, waveform.data_samples + waveform.pilot_samples
        pilot_s = ends[0] / capture.sample_rate_hz, ends[1] / capture.sample_rate_hz
    rate_hz = capture.sample_rate_hz
    densities = found.spectrum * len(found.spectrum) / rate_hz
    over_time = found.spectrogram * found.spectrogram.shape[1] / rate_hz
    first = capture.read(0, min(capture.samples, _SAMPLES_SHOWN))
    chosen: dict[str, sheet.Panel] = {
        "time": partial(
            sheet.draw_trace, found.times_s, found.mean_powers, found.peak_powers, pilot_s
        ),
        "spectrum": partial(
            sheet.draw_spectrum, found.frequencies_hz, densities, bands_hz, tone_hz
        ),
        "spectrogram": partial(sheet.draw_spectrogram, over_time, capture.samples, rate_hz),
        "clipping": partial(
            sheet.draw_levels, found.levels, found.shares, found.full_scale, found.clipped_samples
        ),
        "samples": partial(sheet.draw_samples, first, rate_hz),
    }
    if not frame or not reception:
        return chosen
    if slots:
        chosen.update(_slotted(frame, slots, reception))
    elif frame.baseband.symbols.pilot and isinstance(frame.baseband.waveform, Ofdm):
        chosen["pilot"] = _ofdm_pilot(capture, frame, frame.baseband.waveform, reception)
    elif frame.baseband.symbols.pilot:
        chosen["pilot"] = _direct_pilot(capture, frame, reception)
    group_size = frame.baseband.symbols.group_size
    chosen["energies"] = partial(sheet.draw_energies, reception.energies, group_size)
    if frame.role == "transmit":
        chosen["vector"] = partial(sheet.draw_sent, reception.mean_model, np.array(frame.model))
    else:
        chosen["vector"] = partial(sheet.draw_disagreement, reception.disagreement)
    return chosen


def _slotted(
    frame: Frame, slots: SlotView, reception: Reception
) -> Iterator[tuple[str, sheet.Panel]]:
    # The middle of the upper sideband, where the slots are side by side.
    upper = len(slots.starts_hz) // 2 + 1
    first = max(upper, (upper + len(slots.starts_hz) - _SLOTS_SHOWN) // 2)
    shown = np.arange(len(slots.starts_hz))[min(first, len(slots.starts_hz) - 1) :][:_SLOTS_SHOWN]
    yield (
        "slots",
        partial(
            sheet.draw_slots,
            slots.frequencies_hz,
            slots.powers,
            slots.starts_hz[shown],
            slots.width_hz,
            np.isin(shown, slots.pilot_slots),
        ),
    )
    if slots.match is None:
        return
    scale = _gain_scale(frame)
    yield (
        "pilot",
        partial(
            sheet.draw_subband_gains, slots.subbands_hz, scale * slots.subband_gains, reception.gain
        ),
    )
    yield (
        "offset",
        partial(
            sheet.draw_pilot_match,
            slots.frequencies_hz,
            slots.match,
            slots.residual_offset_hz,
            frame.waveform.tolerance_hz,
            2 * slots.width_hz,
        ),
    )


def _gain_scale(frame: Frame) -> float:
    """Return the factor by which the receiver multiplies the energies of this frame."""
    return frame.gain_factor / frame.as_round().duty if frame.role == "receive" else 1


def _ofdm_pilot(
    capture: Capture, frame: Frame, waveform: Ofdm, reception: Reception
) -> sheet.Panel:
    iq, scale = capture.read()[None, None], np.full((1, 1), _gain_scale(frame), np.float32)
    spectrum = waveform.analyse(iq, frame.shared, frame.corrections, scale)
    gains = waveform.measure_pilot(spectrum).gains
    frequencies_hz = waveform.frequencies() * capture.sample_rate_hz
    return partial(sheet.draw_subband_gains, frequencies_hz, gains[0], reception.gain)


def _direct_pilot(capture: Capture, frame: Frame, reception: Reception) -> sheet.Panel:
    received = capture.read(frame.baseband.symbols.count)
    turns = frame.offset_hz / capture.sample_rate_hz * np.arange(len(received))
    sent = frame.baseband.waveform.rms * frame.shared.pilot(len(received))
    return partial(
        sheet.draw_pilot_samples, received * np.exp(2j * np.pi * turns) / sent, reception.gain
    )
