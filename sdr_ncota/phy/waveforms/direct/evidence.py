"""Detection of an earlier burst's pilot in a capture of the `direct` waveform."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from sdr_ncota.common.arrays import Mask, Real
from sdr_ncota.phy.evidence import PILOT_LEAKAGE, KnownBurst

if TYPE_CHECKING:
    from sdr_ncota.phy.waveforms.direct.waveform import DirectSpectrum


class DirectEvidence:
    """A test for stale captures. The pilot is short, so it needs a high SNR, and finds no gaps."""

    false_alarm = 1e-8
    """Largest probability that any other signal passes for a match with a random pilot."""
    noise_margin = 3.0
    """Multiple of the noise energy that the earlier pilot may leave unexplained."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._pilot = lru_cache(8)(lambda shared: shared.pilot(self._length))

    def judge(
        self, spectrum: "DirectSpectrum", buffer: int, noise: Real, earlier: Sequence[KnownBurst]
    ) -> tuple[Mask, Mask]:
        length, none = self._length, np.zeros(len(noise), bool)
        pilots = [self._pilot(burst.shared) for burst in earlier if burst.buffer is not None]
        if not pilots:
            return none, none
        received = np.asarray(spectrum.pilots, complex)
        energy = np.vecdot(received, received).real
        residual = energy - (np.abs(received @ np.conj(pilots).T) ** 2).max(axis=1) / length
        # If a jammer replayed the old burst, this burst's own pilot would be left in the residual.
        only_noise = residual < self.noise_margin * length * noise + PILOT_LEAKAGE * energy
        # Of any other signal, a share under s lies off a random pilot with probability s^(n − 1).
        matches = residual < self.false_alarm ** (1 / (length - 1)) * energy
        return only_noise & matches, none
