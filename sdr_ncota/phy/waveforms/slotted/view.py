"""The slots of a frame, and the pilot's offset from them, as `inspect` draws them."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.fft

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.kernels.levels import power
from sdr_ncota.phy.views import FrameView, SlotView
from sdr_ncota.scheme.shared import SharedRound

if TYPE_CHECKING:
    from sdr_ncota.phy.waveforms.slotted.waveform import Slotted, SlottedSpectrum


def view_slots(waveform: "Slotted", spectrum: "SlottedSpectrum") -> FrameView:
    """Measure the slots and the pilot of the first node's frame."""
    plan, bin_hz, shared = waveform.plan, waveform.bin_hz, spectrum.shared
    placement, powers = waveform.layout(shared).placement, power(spectrum.ffts[0])
    first_bins = waveform.own_bins(spectrum.corrections.offset_hz)[0]
    starts_hz = (first_bins - 0.5) * bin_hz
    slots = SlotView(
        bin_hz,
        np.fft.fftshift(powers[0]),
        starts_hz,
        plan.slot_bins * bin_hz,
        placement.pilot[placement.pilot < plan.slots * bool(waveform.pilot_length)],
        None if plan.pilot_groups else float(starts_hz[placement.data[0, -1] % plan.slots]),
        _match_pilot(waveform, shared, powers, first_bins) if waveform.pilot_length else None,
    )
    if not waveform.pilot_length:
        return FrameView(slots)
    subbands, groups = np.unique(placement.subband, return_index=True)
    centres_hz = starts_hz.reshape(plan.subbands, -1).mean(axis=1)[subbands % plan.subbands]
    return FrameView(slots, (centres_hz, waveform.read(spectrum).gains[0, groups]))


def _match_pilot(waveform: "Slotted", shared: SharedRound, powers: Real, first_bins: Index) -> Real:
    """Correlate the pattern of the pilot's slot powers with the spectrum, at every offset."""
    plan, layout = waveform.plan, waveform.layout(shared)
    slots, sent = layout.placement.pilot.ravel(), layout.pilot.ravel()
    buffers, slots = np.divmod(slots, plan.slots)
    bins = first_bins[slots, None] + np.arange(plan.guard_bins, plan.slot_bins - plan.guard_bins)
    pattern = np.zeros(powers.shape)
    pattern[buffers[:, None], bins % waveform.samples] = (sent - sent.mean())[:, None]
    # With a ceiling on each bin, no strong tone can sway the match.
    ceiling = np.quantile(powers, 1 - len(slots) / 2 / powers.size)
    product = scipy.fft.rfft(np.minimum(powers, ceiling)) * scipy.fft.rfft(pattern).conj()
    match = np.fft.fftshift(scipy.fft.irfft(product.sum(axis=0)))
    # Far offsets overlap little of the band, and would understate the spread.
    spread = match[3 * len(match) // 8 : 5 * len(match) // 8].std()
    return np.asarray(match / (spread or 1))
