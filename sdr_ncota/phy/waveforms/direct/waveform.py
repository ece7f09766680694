"""The paper's waveform has a sample for each symbol √(E·M·p), and then the pilot √E·e^{jφ}."""

import math
from functools import lru_cache

import numpy as np

from sdr_ncota.common.arrays import IQ, Real
from sdr_ncota.kernels.levels import amplitudes, power
from sdr_ncota.phy.pilot import correlate_pilot
from sdr_ncota.phy.waveforms.base import Corrections, Spectrum
from sdr_ncota.scheme.interface import Reading
from sdr_ncota.scheme.private import PrivateDraws
from sdr_ncota.scheme.shared import SharedRound

_PEAK = 0.9
"""A symbol that holds the whole frame's energy has this amplitude, against full scale."""
NEEDS_ONE_TAP = (
    "waveform.kind = direct needs a channel of one tap, and a radio's filters, its fractional "
    'delay and any echo all add more. Set waveform.kind = "ofdm" and pilot_length = "auto", which '
    "sends the same symbols and pilot on subcarriers"
)
"""Warnings and diagnoses give this cause and cure."""


class Direct:
    """This waveform needs transmitters that are aligned to the sample, and a channel of one tap.

    On a static channel the cross terms between transmitters never average out, unless each frame
    gets a private ``random_phase``.
    """

    buffers = 1

    def __init__(
        self, symbols: int, pilot_length: int, sample_rate_hz: float, random_phase: bool
    ) -> None:
        self.data_samples, self.pilot_samples = symbols, pilot_length
        self.samples = symbols + pilot_length
        self.rms = _PEAK / math.sqrt(symbols)
        self._sample_rate_hz = sample_rate_hz
        self._random_phase = random_phase
        self._pilot = lru_cache(1)(lambda shared: shared.pilot(pilot_length))

    def modulate(
        self, powers: Real, shared: SharedRound, private: PrivateDraws, offsets_hz: Real
    ) -> IQ:
        iq = amplitudes(powers, _PEAK, self.rms * self._pilot(shared))
        if self._random_phase:
            iq *= np.exp(2j * np.pi * private(1))
        return shift_frequency(iq, -offsets_hz / self._sample_rate_hz)[:, None]

    def analyse(
        self, iq: IQ, shared: SharedRound, corrections: Corrections, scale: Real
    ) -> Spectrum:
        offsets = corrections.offset_hz / self._sample_rate_hz
        pilots = shift_frequency(iq[:, 0, self.data_samples :], offsets)
        energies = power(iq[:, 0], scale / _PEAK**2, self.data_samples)
        return Spectrum(iq, shared, corrections, scale, pilots, energies)

    def read(self, spectrum: Spectrum) -> Reading:
        received, zeros = np.asarray(spectrum.bins), np.zeros(len(spectrum.iq), np.float32)
        gains, noise = spectrum.energies[:, :0], zeros
        if self.pilot_samples:
            unit = spectrum.scale[:, 0] / self.rms**2
            signal = unit * correlate_pilot(received, self._pilot(spectrum.shared))
            total = unit * np.vecdot(received, received).real / received.shape[1]
            # With a signal S and noise N, a symbol's energy has the variance (S + N)² − S².
            noise = np.sqrt(np.maximum(total**2 - np.maximum(signal, 0) ** 2, 0))
            gains = signal[:, None]
        return Reading(spectrum.energies, gains, spectrum.noise_floor, noise, noise, zeros)

    def noise_floor(self, iq: IQ) -> Real:
        floor: Real = power(iq, 1 / _PEAK**2).mean(axis=-1)
        return floor

    def frequencies(self) -> Real:
        return np.fft.fftfreq(64)


def shift_frequency(iq: IQ, cycles_per_sample: Real) -> IQ:
    """Return each row of ``iq[nodes, samples]``, moved up in frequency by its own amount."""
    if not np.count_nonzero(cycles_per_sample):
        return iq
    turns = np.outer(cycles_per_sample, np.arange(iq.shape[-1]))
    shifted: IQ = iq * np.exp(2j * np.pi * turns).astype(np.complex64)
    return shifted
