"""The choice of the panels on a capture's sheet, and their numbers."""

from functools import partial

import numpy as np

from sdr_ncota.captures.capture import Capture
from sdr_ncota.common.arrays import Real
from sdr_ncota.inspection.scan import Scan
from sdr_ncota.phy.reception import Reception
from sdr_ncota.phy.views import FrameView, SlotView
from sdr_ncota.plots import sheet
from sdr_ncota.scheme.interface import Scheme
from sdr_ncota.scheme.paper import IrNcota, Ncota
from sdr_ncota.scheme.phase import PhaseNcota

_SLOTS_SHOWN = 14
_SAMPLES_SHOWN = 200


def choose_panels(
    capture: Capture,
    found: Scan,
    view: FrameView,
    reception: Reception | None,
    tone_hz: float | None,
    truth: Real | None,
) -> dict[str, sheet.Panel]:
    """Return every panel that applies to the capture, by name, in the sheet's order."""
    frame, slots, bands_hz, pilot_s = capture.frame, view.slots, [], None
    if slots:
        sides = np.split(slots.starts_hz, [np.diff(slots.starts_hz).argmax() + 1])
        bands_hz = [(side[0], side[-1] + slots.width_hz) for side in sides]
    rate_hz = capture.sample_rate_hz
    for part in frame.baseband.waveform.parts(frame.shared) if frame else ():
        if part.name == "pilot":
            pilot_s = part.start / rate_hz, (part.start + part.samples) / rate_hz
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
        chosen["slots"] = _slots(slots)
    if view.pilot_gains is not None:
        chosen["pilot"] = partial(sheet.draw_subband_gains, *view.pilot_gains, reception.gain)
    if view.pilot_samples is not None:
        chosen["pilot"] = partial(sheet.draw_pilot_samples, view.pilot_samples, reception.gain)
    if slots and slots.match is not None:
        chosen["offset"] = partial(
            sheet.draw_pilot_match,
            slots.frequencies_hz,
            slots.match,
            slots.residual_offset_hz,
            frame.waveform.tolerance_hz,
            2 * slots.width_hz,
        )
    chosen["energies"] = partial(
        sheet.draw_energies, reception.energies, _places(frame.baseband.scheme)
    )
    if frame.role == "transmit":
        chosen["vector"] = partial(sheet.draw_sent, reception.mean_model, np.array(frame.model))
    else:
        chosen["vector"] = partial(sheet.draw_disagreement, reception.disagreement, truth)
    return chosen


def _places(scheme: Scheme) -> list[str]:
    """Name what each symbol of a group stands for."""
    if isinstance(scheme, Ncota | IrNcota):
        return ["positive parts", "negative parts"]
    if isinstance(scheme, PhaseNcota):
        return ["for 0°", "for 120°", "for 240°"]
    return [f"no. {place + 1} in its group" for place in range(scheme.symbols.group_size)]


def _slots(slots: SlotView) -> sheet.Panel:
    # The middle of the upper sideband, where the slots are side by side.
    upper = len(slots.starts_hz) // 2 + 1
    first = max(upper, (upper + len(slots.starts_hz) - _SLOTS_SHOWN) // 2)
    shown = np.arange(len(slots.starts_hz))[min(first, len(slots.starts_hz) - 1) :][:_SLOTS_SHOWN]
    return partial(
        sheet.draw_slots,
        slots.frequencies_hz,
        slots.powers,
        slots.starts_hz[shown],
        slots.width_hz,
        np.isin(shown, slots.pilot_slots),
    )
