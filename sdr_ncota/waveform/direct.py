"""The paper's waveform: one sample a symbol, √(E·M·p), and then the pilot √E·e^{jφ}."""

import math

import numpy as np

from sdr_ncota.common.arrays import IQ, Keys, Real
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.compiler import compiled
from sdr_ncota.scheme.codebook import symbol_count
from sdr_ncota.scheme.estimators import correlate_pilot
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.base import Reading, Tones, power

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
        self._drawn: tuple[bytes | None, IQ] = None, np.empty(0, np.complex64)

    def modulate(
        self, probabilities: Real, shared: SharedRound, keys: Keys, tick: int, offsets_hz: Real
    ) -> IQ:
        if probabilities.shape[1] != self.symbols:
            raise ValueError(f"{probabilities.shape[1]} probabilities for {self.symbols} symbols")
        iq = _frames(probabilities, self._pilot(shared), self.rms)
        if self._random_phase:
            _turn(iq, draws.uniform(keys, tick, 1))
        if np.count_nonzero(offsets_hz):
            iq = self._shift(iq, -offsets_hz)
        return iq[:, None]

    def demodulate(
        self, iq: IQ, shared: SharedRound, offsets_hz: Real, tones_hz: Tones = ()
    ) -> Reading:
        energies = power(iq[:, 0], 1 / _PEAK**2, self.symbols)
        if not self.pilot_length:
            return Reading(energies, None)
        received = iq[:, 0, self.symbols :]
        if np.count_nonzero(offsets_hz):
            received = self._shift(received, offsets_hz)
        gains = correlate_pilot(received, self._pilot(shared)) / self.rms**2
        return Reading(energies, gains[:, None])

    def noise_floor(self, iq: IQ) -> Real:
        floor: Real = power(iq, 1 / _PEAK**2).mean(axis=-1)
        return floor

    def frequencies(self) -> Real:
        return np.fft.fftfreq(64)

    def _pilot(self, shared: SharedRound) -> IQ:
        key, pilot = self._drawn
        if self.pilot_length and key != shared.key:
            pilot = shared.pilot(self.pilot_length)
            self._drawn = shared.key, pilot
        return pilot

    def _shift(self, iq: IQ, shifts_hz: Real) -> IQ:
        turns = np.outer(shifts_hz / self._sample_rate_hz, np.arange(iq.shape[-1]))
        shifted: IQ = iq * np.exp(2j * np.pi * turns).astype(np.complex64)
        return shifted


@compiled
def _frames(probabilities: Real, pilot: IQ, rms: float) -> IQ:
    nodes, symbols = probabilities.shape
    iq = np.empty((nodes, symbols + len(pilot)), np.complex64)
    interleaved = iq.view(np.float32)
    for node in range(nodes):
        shares, out = probabilities[node], interleaved[node]
        for symbol in range(symbols):
            out[2 * symbol] = np.float32(_PEAK) * np.sqrt(shares[symbol])
            out[2 * symbol + 1] = 0
        for n in range(len(pilot)):
            iq[node, symbols + n] = np.float32(rms) * pilot[n]
    return iq


@compiled
def _turn(iq: IQ, turns: Real) -> None:
    """Rotate each row by its ``turns[nodes, 1]``."""
    if len(turns) != len(iq):
        raise ValueError("each node needs a key of its own")
    for node in range(len(iq)):
        phasor = np.complex64(np.exp(2j * np.pi * turns[node, 0]))
        for n in range(iq.shape[1]):
            iq[node, n] *= phasor
