"""Recognises an earlier burst's pilot in a capture of the OFDM waveform."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Mask, Real
from sdr_ncota.defence.evidence import PILOT_LEAKAGE, KnownBurst
from sdr_ncota.waveform.base import Spectrum
from sdr_ncota.waveform.ofdm import FFT_SAMPLES, SUBCARRIERS, Ofdm


@dataclass(frozen=True)
class OfdmThresholds:
    """These limits say how closely a stale capture must match an earlier pilot."""

    matching_share: float = 0.8
    """The earlier pilot's Λ̂ must be positive on this share of the subcarriers. For any other
    signal each has an even chance at best, and so many agree less than once in 10⁹ captures."""
    noise_margin: float = 3.0
    """What the earlier pilot leaves unexplained may be this many times the noise."""


class OfdmEvidence:
    """Finds a stale capture only well above the noise. A timed radio reports its own gaps."""

    def __init__(self, waveform: Ofdm, limits: OfdmThresholds = OfdmThresholds()) -> None:
        self._waveform, self._limits = waveform, limits

    def judge(
        self, spectrum: Spectrum, buffer: int, noise: Real, earlier: Sequence[KnownBurst]
    ) -> tuple[Mask, Mask]:
        waveform, limits, none = self._waveform, self._limits, np.zeros(len(noise), bool)
        pilots = [waveform.layout(each.shared).pilot for each in earlier if each.buffer is not None]
        if not pilots:
            return none, none
        received, n, width = np.asarray(spectrum.bins), waveform.pilot_length, len(SUBCARRIERS)
        # These two are [nodes, earlier pilots, subcarriers], and their difference is n(n − 1)·Λ̂.
        coherent = np.abs((received[:, None] * np.conj(pilots)).sum(axis=2)) ** 2
        energy = (np.abs(received) ** 2).sum(axis=1, keepdims=True)
        matches = (coherent > energy).sum(axis=-1) >= limits.matching_share * width
        if not matches.any():
            return none, none
        # If a jammer replayed the old burst, this burst's own pilot would be left in the residual.
        residual = (energy - coherent / n).sum(axis=-1)
        of_noise = limits.noise_margin * (n - 1) * width * noise[:, None] / FFT_SAMPLES
        only_noise = residual < of_noise + PILOT_LEAKAGE * energy.sum(axis=-1)
        return (matches & only_noise).any(axis=1), none
