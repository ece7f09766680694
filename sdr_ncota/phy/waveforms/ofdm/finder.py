"""Frame acquisition on `ofdm`, by comparing each pilot symbol with the one before it.

A subcarrier's channel and private phase are unknown, but they stay the same from one OFDM symbol to
the next. So once the pilot's own phases are removed, the product of two consecutive symbols has the
same angle on every subcarrier, and that angle is what the carrier frequency offset turns.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy.fft

from sdr_ncota.common.arrays import Complex, Index, Real
from sdr_ncota.phy.acquisition import Acquisition, Search, evidence_needed, limited
from sdr_ncota.phy.waveforms.ofdm.grid import (
    FFT_SAMPLES,
    PREFIX_SAMPLES,
    SUBCARRIERS,
    SYMBOL_SAMPLES,
    TAIL_SAMPLES,
    WINDOW_START,
)

if TYPE_CHECKING:
    from sdr_ncota.phy.waveforms.ofdm.waveform import Ofdm


@dataclass(frozen=True)
class OfdmFinder:
    """A search for the start and the offset at which the subcarriers agree best on that angle."""

    waveform: "Ofdm"
    trials_a_subcarrier: int = 3
    """Number of trial offsets per subcarrier spacing in the coarse search."""
    batch_symbols: int = 4096
    """Approximate number of OFDM symbols in each batch of the search through a long capture."""
    mistuned_loss: float = 0.02
    """Share of the pilot correlator's gain whose loss marks the expected offset as wrong."""
    mistuned_sigmas: float = 5.0
    """Number of standard errors by which that offset must also differ from the one found."""
    mixed_share: float = 0.02
    """Share of the pilot's energy that may change from one OFDM symbol to the next."""
    mixed_over_noise: float = 3.0
    """Multiple of the noise in the silent tail that such a change must also exceed."""

    def find(self, search: Search) -> Acquisition:
        """Return where the round's pilot fits best."""
        step_hz = self._rate_hz / (FFT_SAMPLES * self.trials_a_subcarrier)
        offsets_hz = search.offsets_hz(step_hz)
        starts = np.append(np.arange(0, search.last_start, PREFIX_SAMPLES), search.last_start)
        batches = math.ceil(len(starts) * self.waveform.pilot_length / self.batch_symbols)

        def best_start(batch: Index, offset_hz: float) -> tuple[float, int, float]:
            fits = _evidence(self._products(search, batch, offset_hz))
            return float(fits.max()), int(batch[fits.argmax()]), offset_hz

        evidence, start, offset_hz = max(
            best_start(batch, offset_hz)
            for batch in np.array_split(starts, min(batches, len(starts)))
            for offset_hz in offsets_hz.tolist()
        )
        if evidence <= evidence_needed(len(starts) * len(offsets_hz)):
            return Acquisition(start, search.expected_hz, False)
        offset_hz, _ = self._refined_offset(search, start, offset_hz)
        start = self._refined_start(search, start, offset_hz)
        offset_hz, stderr_hz = self._refined_offset(search, start, offset_hz)
        miss_hz = abs(offset_hz - search.expected_hz)
        kept = np.sinc(miss_hz * self.waveform.pilot_samples / self._rate_hz) ** 2
        mistuned = kept < 1 - self.mistuned_loss and miss_hz > self.mistuned_sigmas * stderr_hz
        return Acquisition(
            start, offset_hz, True, bool(mistuned), self._is_mixed(search, start, offset_hz)
        )

    @property
    def _rate_hz(self) -> float:
        return self.waveform.radio.sample_rate_hz

    def _is_mixed(self, search: Search, start: int, offset_hz: float) -> bool:
        """Return whether the aligned pilots change over time by more than the noise explains."""
        (aligned,) = self._aligned(search, np.array([start]), offset_hz)
        # Medians over the subcarriers ignore a narrow interferer.
        change = np.median(aligned.var(axis=0, ddof=1)) / FFT_SAMPLES
        level = np.median(np.mean(np.abs(aligned) ** 2, axis=0)) / FFT_SAMPLES
        noise = search.frame(start)[0, -TAIL_SAMPLES // 2 :].var()
        return bool(change > max(self.mixed_share * level, self.mixed_over_noise * noise))

    def _aligned(self, search: Search, starts: Index, offset_hz: float) -> Complex:
        """Return the pilots ``[starts, n_P, subcarriers]``, with their secret phases removed."""
        waveform, layout = self.waveform, self.waveform.layout(search.shared)
        first = SYMBOL_SAMPLES * layout.pilot_start + WINDOW_START
        places = SYMBOL_SAMPLES * np.arange(waveform.pilot_length)[:, None] + np.arange(FFT_SAMPLES)
        # Samples past either end of the capture repeat its edge, for `_refined_start` alone.
        windows = search.capture[0].take(starts[:, None, None] + first + places, mode="clip")
        tuned = windows * np.exp(-2j * np.pi * offset_hz / self._rate_hz * places)
        return np.asarray(scipy.fft.fft(tuned).take(SUBCARRIERS, axis=-1) * layout.pilot.conj())

    def _products(self, search: Search, starts: Index, offset_hz: float) -> Complex:
        """Return ``[starts, subcarriers]``: Σ_n a_(n+1)·conj(a_n), for the aligned pilots a_n."""
        aligned = self._aligned(search, starts, offset_hz)
        products = np.sum(aligned[:, 1:] * aligned[:, :-1].conj(), axis=1)
        return limited(products[..., None])[..., 0]

    def _refined_start(self, search: Search, start: int, offset_hz: float) -> int:
        """Return the middle of the nearby starts at which the FFT window lies within one symbol."""
        near = start + np.arange(-2 * PREFIX_SAMPLES, 2 * PREFIX_SAMPLES + 1)
        fits = _evidence(self._products(search, near, offset_hz))
        smooth = np.convolve(fits, np.ones(3 * PREFIX_SAMPLES // 2 + 1), "same")
        return int(np.clip(near[smooth.argmax()], 0, search.last_start))

    def _refined_offset(self, search: Search, start: int, offset_hz: float) -> tuple[float, float]:
        """Return the offset that the products' angle shows, and its standard error."""
        (products,) = self._products(search, np.array([start]), offset_hz)
        total, hz_a_radian = products.sum(), self._rate_hz / (2 * np.pi * SYMBOL_SAMPLES)
        stderr = np.linalg.norm((products / total).imag)
        return offset_hz + float(hz_a_radian * np.angle(total)), float(hz_a_radian * stderr)


def _evidence(products: Complex) -> Real:
    """Return about −ln of the chance that so many products of random angle add up so well."""
    energies = np.maximum(np.sum(np.abs(products) ** 2, axis=-1), 1e-300)
    return np.asarray(np.abs(products.sum(axis=-1)) ** 2 / energies)
