"""The paper's waveform: one sample a symbol, √(E·M·p), and then the pilot √E·e^{jφ}."""

import math
from functools import lru_cache

import numpy as np

from sdr_ncota.common.arrays import IQ, Keys, Real, State
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.levels import amplitudes, power
from sdr_ncota.kernels.method import correlate_pilot
from sdr_ncota.scheme.interface import Reading, Round
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.base import Corrections

_PEAK = 0.9


class Direct:
    """Needs sample-aligned transmitters and a flat channel.

    On a static channel the cross terms between transmitters never average out, unless each
    frame has a private ``random_phase``.
    """

    buffers = 1

    def __init__(
        self, symbols: int, pilot_length: int, sample_rate_hz: float, random_phase: bool
    ) -> None:
        self.symbols = symbols
        self.samples = symbols + pilot_length
        # One symbol may hold the whole frame's energy.
        self.rms = _PEAK / math.sqrt(symbols)
        self._sample_rate_hz = sample_rate_hz
        self._random_phase = random_phase
        self._pilot = lru_cache(1)(lambda shared: shared.pilot(pilot_length))

    def initial_state(self, nodes: int) -> State:
        return {}

    def modulate(
        self, powers: Real, shared: SharedRound, keys: Keys, tick: int, offsets_hz: Real
    ) -> IQ:
        iq = amplitudes(powers, _PEAK, self.rms * self._pilot(shared))
        if self._random_phase:
            iq *= np.exp(2j * np.pi * draws.uniform(keys, tick, 1))
        return self._shift(iq, -offsets_hz)[:, None]

    def demodulate(
        self,
        iq: IQ,
        round: Round,
        corrections: Corrections,
        scale: Real,
        spectra: list[IQ] | None = None,
    ) -> Reading:
        energies = power(iq[:, 0], scale / _PEAK**2, self.symbols)
        gains: Real = energies[:, :0]
        noise: Real = np.zeros(len(iq), np.float32)
        if self.samples > self.symbols:
            received = self._shift(iq[:, 0, self.symbols :], corrections.offset_hz)
            gains = (
                correlate_pilot(received, self._pilot(round.shared))[:, None] * scale / self.rms**2
            )
            # With a signal S and noise N, a symbol's energy has the variance (S + N)² − S².
            heard = (
                np.vecdot(received, received).real * scale[:, 0] / (received.shape[1] * self.rms**2)
            )
            noise = np.sqrt(np.maximum(heard**2 - np.maximum(gains[:, 0], 0) ** 2, 0))
        floor = scale * corrections.noise_floor[:, None].astype(np.float32)
        return Reading(energies, gains, floor, noise, noise, np.zeros(len(iq)))

    def noise_floor(self, iq: IQ) -> Real:
        floor: Real = power(iq, 1 / _PEAK**2).mean(axis=-1)
        return floor

    def frequencies(self) -> Real:
        return np.fft.fftfreq(64)

    def _shift(self, iq: IQ, shifts_hz: Real) -> IQ:
        if not np.count_nonzero(shifts_hz):
            return iq
        turns = np.outer(shifts_hz / self._sample_rate_hz, np.arange(iq.shape[-1]))
        shifted: IQ = iq * np.exp(2j * np.pi * turns).astype(np.complex64)
        return shifted
