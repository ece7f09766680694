"""The paper's waveform: one sample a symbol, √(E·M·p), and then the pilot √E·e^{jφ}."""

import math

import numpy as np
from numpy.typing import NDArray

from sdr_ncota import draws
from sdr_ncota.arrays import IQ, Keys, Real, compiled
from sdr_ncota.scheme.codebook import symbol_count
from sdr_ncota.scheme.estimators import correlate_pilot
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.base import Reading, power

_PEAK = 0.9


class Direct:
    """Needs sample-aligned transmitters and a flat channel.

    On a static channel the cross terms between transmitters never average out, unless each
    frame has a private ``random_phase``.
    """

    buffers = 1

    def __init__(
        self, dimension: int, pilot_length: int, sample_rate_hz: float, random_phase: bool
    ) -> None:
        self.symbols = symbol_count(dimension)
        self.pilot_length = pilot_length
        self.samples = self.symbols + pilot_length
        # A model of zero puts the whole frame's energy into the last symbol.
        self.rms = _PEAK / math.sqrt(self.symbols)
        self._sample_rate_hz = sample_rate_hz
        self._random_phase = random_phase
        self._drawn: tuple[SharedRound, IQ] | None = None

    def modulate(
        self, probabilities: Real, shared: SharedRound, keys: Keys, tick: int, offsets_hz: Real
    ) -> IQ:
        iq = np.empty((len(probabilities), self.samples), np.complex64)
        _write_amplitudes(probabilities, iq.view(np.float32))
        if self.pilot_length:
            iq[:, self.symbols :] = self.rms * self._pilot(shared)
        if self._random_phase:
            iq *= np.exp(2j * np.pi * draws.uniform(keys, tick, 1))
        return self._shift(iq, -offsets_hz)[:, None]

    def demodulate(self, iq: IQ, shared: SharedRound, offsets_hz: Real) -> Reading:
        energies = power(iq[:, 0], 1 / _PEAK**2, self.symbols)
        if not self.pilot_length:
            return Reading(energies, None)
        received = self._shift(iq[:, 0, self.symbols :], offsets_hz)
        gains = correlate_pilot(received, self._pilot(shared)) / self.rms**2
        return Reading(energies, gains[:, None])

    def noise_floor(self, iq: IQ) -> Real:
        floor: Real = power(iq, 1 / _PEAK**2).mean(axis=-1)
        return floor

    def frequencies(self) -> Real:
        return np.fft.fftfreq(64)

    def _pilot(self, shared: SharedRound) -> IQ:
        if self._drawn is None or self._drawn[0] != shared:
            self._drawn = shared, shared.pilot(self.pilot_length)
        return self._drawn[1]

    def _shift(self, iq: IQ, shifts_hz: Real) -> IQ:
        if not np.count_nonzero(shifts_hz):
            return iq
        turns = np.outer(shifts_hz / self._sample_rate_hz, np.arange(iq.shape[-1]))
        shifted: IQ = iq * np.exp(2j * np.pi * turns).astype(np.complex64)
        return shifted


@compiled
def _write_amplitudes(probabilities: Real, interleaved: NDArray[np.float32]) -> None:
    for node in range(len(probabilities)):
        shares, out = probabilities[node], interleaved[node]
        for symbol in range(len(shares)):
            out[2 * symbol] = np.float32(_PEAK) * np.sqrt(shares[symbol])
            out[2 * symbol + 1] = 0
