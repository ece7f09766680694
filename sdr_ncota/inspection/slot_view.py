"""This module finds a slotted frame's slots, and how far its pilot has strayed from them."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from sdr_ncota.captures.frame import Frame
from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.kernels.fourier import fft
from sdr_ncota.kernels.levels import power
from sdr_ncota.phy.waveforms.slotted.waveform import Slotted
from sdr_ncota.phy.window import tukey

_DETECTION_SIGMAS = 6.0
"""The pilot counts as found when its best match is this many standard deviations high."""


@dataclass(frozen=True, eq=False)
class SlotView:
    """This is a slotted frame's spectrum. Frequencies count from the node's own carrier."""

    bin_hz: float
    powers: Real
    """``[bins]``: this is the first buffer's power spectrum, from the lowest frequency."""
    starts_hz: Real
    """``[slots]``: these are the slots' lower edges."""
    width_hz: float
    pilot_slots: Index
    """These slots of the first buffer carry the pilot."""
    last_symbol_hz: float | None
    """In a frame with no pilot, the last symbol's slot starts here. NCOTA's is the strongest."""
    subbands_hz: Real
    subband_gains: Real
    """This is the pilot's Λ̂ in each subband of each buffer, before any scaling."""
    match: Real | None
    """``[bins]``: this is the pilot's fit at each trial offset, in standard deviations."""

    @property
    def frequencies_hz(self) -> Real:
        """These are the frequencies of ``powers``, and the trial offsets of ``match``."""
        return (np.arange(len(self.powers)) - len(self.powers) // 2) * self.bin_hz

    @property
    def residual_offset_hz(self) -> float | None:
        """This is the senders' carrier less this node's, after correction, if a pilot shows."""
        if self.match is None or self.match.max() < _DETECTION_SIGMAS:
            return None
        # The peak is flat while every tone stays in its slot, so take the middle of its top.
        return float(np.median(self.frequencies_hz[self.match >= 0.98 * self.match.max()]))

    def strays_past(self, tolerance_hz: float) -> bool:
        """Return whether the pilot fits clearly worse at every offset within the tolerance."""
        within = np.abs(self.frequencies_hz) <= tolerance_hz + self.bin_hz
        return self.match is not None and bool(self.match[within].max() < 0.95 * self.match.max())


def view_slots(frame: Frame, waveform: Slotted, iq: IQ) -> SlotView:
    """Measure the slots and the pilot of the frame ``iq[buffers, samples]``."""
    plan, placement = waveform.plan, waveform.layout(frame.shared).placement
    bin_hz = frame.radio.sample_rate_hz / waveform.samples
    first_bins = waveform.own_bins(frame.corrections.offset_hz)[0]
    starts_hz = (first_bins - 0.5) * bin_hz
    powers = power(fft(iq, tukey(waveform.samples, frame.waveform.taper)))
    spectrum = waveform.analyse(iq[None], frame.shared, frame.corrections, np.ones((1, 1)))
    gains = waveform.read(spectrum).gains if plan.pilot_groups else None
    subbands, groups = np.unique(placement.subband, return_index=True)
    centres_hz = starts_hz.reshape(plan.subbands, -1).mean(axis=1)[subbands % plan.subbands]
    return SlotView(
        bin_hz,
        np.fft.fftshift(powers[0]),
        starts_hz,
        plan.slot_bins * bin_hz,
        placement.pilot[placement.pilot < plan.slots],
        float(starts_hz[placement.data[0, -1] % plan.slots]) if gains is None else None,
        centres_hz,
        np.empty(0) if gains is None else gains[0, groups],
        None if gains is None else _match_pilot(frame, waveform, powers, first_bins),
    )


def _match_pilot(frame: Frame, waveform: Slotted, powers: Real, first_bins: Index) -> Real:
    """Correlate the pattern of the pilot's slot powers with the spectrum, at every offset."""
    plan, layout = waveform.plan, waveform.layout(frame.shared)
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
