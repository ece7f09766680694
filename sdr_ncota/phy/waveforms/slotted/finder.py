"""Frame acquisition on `slotted`, by sliding the pilot along the power spectrum.

A coarse search finds the shift at which the pilot's secret pattern of slot powers appears. A fine
search then centres all the tones between their slots' guards. One crystal sets a radio's carrier
and its sample clock, so each trial offset also stretches the band. Shifts are in FFT bins.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy.fft

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.kernels.fourier import fft
from sdr_ncota.phy.acquisition import MIXED_SHARE, Acquisition, Search, evidence_needed, limited

if TYPE_CHECKING:
    from sdr_ncota.phy.waveforms.slotted.waveform import Slotted


@dataclass(frozen=True)
class SlottedFinder:
    """A search for the start and the offset at which the slots' energies match the pilot best."""

    waveform: "Slotted"
    trials_a_slot: int = 6
    """Number of trial offsets per slot width in the coarse search."""
    trials_a_buffer: int = 2
    """Number of trial starts per buffer length in a long capture."""
    start_halvings: int = 6
    """Number of steps, each half the last, by which the best start is then refined."""
    headroom: float = 1.25
    """Multiple of the needed evidence that a perfect pilot must give, or it is too short to check.
    """
    mistuned_loss: float = 0.01
    """Share of the tones' energy whose loss marks the expected offset as wrong."""
    mistuned_sigmas: float = 6.0
    """Number of standard errors that this loss must also exceed."""
    weak_share: float = 0.7
    """Share of the best buffer's pilot gain under which a buffer is weak."""
    weak_sigmas: float = 5.0
    """Number of standard errors by which a weak buffer's gain must also fall short."""

    def find(self, search: Search) -> Acquisition:
        """Return where the round's pilot fits best."""
        bin_hz, (_, pattern) = self.waveform.bin_hz, self._pilot(search)
        expected = search.expected_hz / bin_hz
        step_hz = bin_hz * self.waveform.plan.slot_bins / self.trials_a_slot
        shifts = search.offsets_hz(step_hz) / bin_hz
        count = 1 + math.ceil(self.trials_a_buffer * search.last_start / search.samples)

        def best_shift(start: int) -> tuple[float, int, float, Real]:
            contrasts = limited(self._contrasts(search, self._powers(search, start), shifts))
            fits = np.sum(contrasts * pattern, axis=(1, 2))
            return float(fits.max()), start, float(shifts[fits.argmax()]), contrasts[fits.argmax()]

        starts = np.linspace(0, search.last_start, count).astype(int).tolist()
        _, start, shift, contrasts = max(map(best_shift, starts), key=lambda found: found[0])
        needed = evidence_needed(count * len(shifts))
        if _evidence(contrasts, pattern) <= needed:
            provable = _evidence(pattern, pattern) > self.headroom * needed
            return Acquisition(start, search.expected_hz, False if provable else None)
        if search.last_start:
            start = self._refined_start(search, start, shift)
        powers = self._powers(search, start)
        shift, mistuned = self._refined_shift(search, powers, shift, expected)
        gains = self._gains(search, powers, shift)
        mixed = self._has_other_sender(search, powers, shift, shifts, float(np.median(gains)))
        return Acquisition(start, shift * bin_hz, True, mistuned, mixed, self._weak_buffers(gains))

    def _gains(self, search: Search, powers: Real, shift: float) -> Real:
        """Return the gain that each pilot group shows under this shift, ``[buffers, groups]``."""
        _, pattern = self._pilot(search)
        (contrasts,) = self._contrasts(search, powers, np.array([shift]))
        gains = np.vecdot(contrasts, pattern) / np.maximum(np.vecdot(pattern, pattern), 1e-12)
        return np.asarray(gains).reshape(search.buffers, -1)

    def _weak_buffers(self, gains: Real) -> tuple[int, ...]:
        medians = np.median(gains, axis=1)
        # The standard error of a median is about 1.86 times the median deviation over √n.
        errors = 1.86 * np.median(np.abs(gains.T - medians), axis=0) / math.sqrt(gains.shape[1])
        best = int(medians.argmax())
        margins = self.weak_sigmas * np.hypot(errors, errors[best])
        weak = medians < np.minimum(self.weak_share * medians[best], medians[best] - margins)
        return tuple(np.flatnonzero(weak).tolist())

    def _has_other_sender(
        self, search: Search, powers: Real, shift: float, shifts: Real, gain: float
    ) -> bool:
        """Return whether the pilot appears again, once its tones under ``shift`` are removed."""
        plan, (slots, pattern) = self.waveform.plan, self._pilot(search)
        lit = slots[self.waveform.layout(search.shared).pilot.reshape(slots.shape) > 0][None]
        bins = self._first_bins(lit, np.array([shift]))[0].T + np.arange(plan.slot_bins)
        rest = powers.copy()
        rest[lit.T // plan.slots, bins % search.samples] = np.median(powers) / math.log(2)
        contrasts = limited(self._contrasts(search, rest, shifts))
        best = int(np.sum(contrasts * pattern, axis=(1, 2)).argmax())
        if _evidence(contrasts[best], pattern) <= evidence_needed(len(shifts)):
            return False
        return bool(np.median(self._gains(search, rest, shifts[best])) > MIXED_SHARE * gain)

    def _pilot(self, search: Search) -> tuple[Index, Real]:
        """Return the pilot's ``[groups, slots]``, and their powers less their group's mean."""
        layout = self.waveform.layout(search.shared)
        slots = layout.placement.pilot.reshape(-1, self.waveform.plan.group_slots)
        sent = layout.pilot.reshape(slots.shape)
        return slots, sent - sent.mean(axis=1, keepdims=True)

    def _powers(self, search: Search, start: int) -> Real:
        """Return the power spectra ``[buffers, bins]`` of the frame that begins at ``start``."""
        return np.square(np.abs(fft(search.frame(start), self.waveform.window)), dtype=float)

    def _first_bins(self, slots: Index, shifts: Real) -> Index:
        """Return ``[shifts, *slots]``: the bin at which these slots begin under each shift."""
        waveform, slots = self.waveform, slots % self.waveform.plan.slots
        moves = np.rint(shifts[:, None, None] * waveform.stretch[slots]).astype(np.intp)
        return np.asarray(waveform.plan.first_bins[slots] + moves)

    def _contrasts(self, search: Search, powers: Real, shifts: Real) -> Real:
        """Return ``[shifts, groups, slots]``: each pilot slot's energy less its group's mean."""
        plan, (slots, _) = self.waveform.plan, self._pilot(search)
        sums = np.cumsum(np.pad(powers, ((0, 0), (1, plan.slot_bins)), "wrap"), axis=1)
        buffers, first = slots // plan.slots, self._first_bins(slots, shifts) % search.samples
        energies = sums[buffers, first + plan.slot_bins] - sums[buffers, first]
        return np.asarray(energies - energies.mean(axis=-1, keepdims=True))

    def _refined_start(self, search: Search, start: int, shift: float) -> int:
        """Return the nearby start at which the window takes in most of the pilot's energy."""
        _, pattern = self._pilot(search)

        def energy(start: int) -> float:
            contrasts = self._contrasts(search, self._powers(search, start), np.array([shift]))
            return float(np.sum(contrasts * pattern))

        for halvings in range(1, self.start_halvings + 1):
            step = search.samples >> halvings
            start = max(
                start, max(start - step, 0), min(start + step, search.last_start), key=energy
            )
        return search.off_padding(start)

    def _refined_shift(
        self, search: Search, powers: Real, coarse: float, expected: float
    ) -> tuple[float, bool]:
        """Return the shift that keeps tones out of the guards, and whether ``expected`` fails."""
        plan, whole, (slots, pattern) = self.waveform.plan, round(coarse), self._pilot(search)
        lit = np.append(slots[pattern > 0], self.waveform.layout(search.shared).symbol_slots)[None]
        # With a ceiling on each bin, no strong tone can sway the search.
        powers = np.minimum(powers, np.quantile(powers, 1 - slots.size / 4 / powers.size))
        # The mask is 1 where a tone may be sent, and falls through the guards toward the edges.
        places = np.arange(plan.slot_bins)
        shape = np.minimum((1 + np.minimum(places, places[::-1])) / (plan.guard_bins + 1), 1)
        bins = self._first_bins(lit, np.array([coarse]))[0, 0, :, None] + places
        mask = np.zeros(powers.shape)
        mask[lit.T // plan.slots, bins % search.samples] = shape
        caught = scipy.fft.irfft(np.sum(scipy.fft.rfft(powers) * scipy.fft.rfft(mask).conj(), 0))
        lags = np.arange(-plan.slot_bins // 2, plan.slot_bins // 2 + 2)
        best = int(lags[caught[lags].argmax()])
        before, peak, after = caught[[best - 1, best, best + 1]]
        vertex = np.clip((after - before) / max(2 * (2 * peak - before - after), 1e-300), -0.5, 0.5)
        # The noise in a bin is exponential, so its mean is its median over ln 2.
        noise = np.median(powers) / math.log(2)
        # An offset between two bins may be rounded either way.
        lag = int(np.clip(whole + best, math.floor(expected), math.ceil(expected))) - whole
        spread = noise * np.linalg.norm(mask - np.roll(mask, lag - best, axis=1))
        allowed = max(
            self.mistuned_loss * (peak - noise * mask.sum()), self.mistuned_sigmas * spread
        )
        return float(whole + best + vertex), bool(peak - caught[lag % len(caught)] > allowed)


def _evidence(contrasts: Real, pattern: Real) -> float:
    """Return −ln of Chernoff's bound on the chance that another signal fits the pilot so well.

    Whatever does not know the secret is as likely to match any rotation of a group's slots.
    """
    turns = range(contrasts.shape[1])
    fits = np.array([np.vecdot(contrasts, np.roll(pattern, n, axis=1)) for n in turns], float)
    tilts = np.geomspace(0.1, 30, 24)[:, None, None] / max(fits.std(), 1e-300)
    moments = np.logaddexp.reduce(tilts * (fits - fits[0]), axis=1) - math.log(len(turns))
    return float(-moments.sum(axis=1).min())
