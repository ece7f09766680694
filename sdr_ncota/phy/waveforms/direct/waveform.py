"""The paper's waveform: a sample for each symbol √(E·M·p), and then the pilot √E·e^{jφ}."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sdr_ncota.common.arrays import IQ, Real
from sdr_ncota.kernels.compiler import compiled
from sdr_ncota.kernels.levels import amplitudes, power
from sdr_ncota.phy.acquisition import Acquisition, Search
from sdr_ncota.phy.band import shift_frequency
from sdr_ncota.phy.pilot import correlate_pilot
from sdr_ncota.phy.settings import RadioSettings, WaveformSettings
from sdr_ncota.phy.spectrum import Corrections, Spectrum
from sdr_ncota.phy.views import FrameView
from sdr_ncota.phy.waveform import Senders, Waveform
from sdr_ncota.phy.waveforms.direct.evidence import DirectEvidence
from sdr_ncota.phy.waveforms.direct.finder import DirectFinder
from sdr_ncota.scheme.interface import Reading, Symbols
from sdr_ncota.scheme.shared import SharedRound

_PEAK = 0.9
"""Amplitude of a symbol that holds the whole frame's energy, relative to full scale."""


@dataclass(frozen=True)
class DirectSpectrum(Spectrum):
    """A `Spectrum` whose energies are those of the data samples."""

    pilots: IQ
    """The pilot's samples, ``[nodes, n_P]``, with the CFO corrected."""


class Direct(Waveform[DirectSpectrum]):
    """The paper's waveform, which needs senders aligned to the sample, and a channel of one tap.

    On a static channel the cross terms between transmitters never average out, unless each frame
    gets a private ``random_phase``.
    """

    default_pilot_length, ideal = 10, True
    delay_limit_samples = 1  # Sounding measures whole samples, so a mere fraction may read as 1.

    def __init__(
        self, symbols: Symbols, radio: RadioSettings, settings: WaveformSettings, may_narrow: bool
    ) -> None:
        super().__init__(symbols, radio, settings, may_narrow)
        self.data_samples, self.samples = symbols.count, symbols.count + self.pilot_length
        self.rms = _PEAK / math.sqrt(symbols.count)
        self._pilot = lru_cache(1)(lambda shared: shared.pilot(self.pilot_length))

    def modulate(self, powers: Real, shared: SharedRound, senders: Senders) -> IQ:
        iq = amplitudes(powers, _PEAK, self.rms * self._pilot(shared))
        if self.settings.random_phase is not False:
            iq *= np.exp(2j * np.pi * senders.private(1))
        return shift_frequency(iq, -senders.offsets_hz / self.radio.sample_rate_hz)[:, None]

    def analyse(
        self, iq: IQ, shared: SharedRound, corrections: Corrections, scale: Real
    ) -> DirectSpectrum:
        offsets = corrections.offset_hz / self.radio.sample_rate_hz
        pilots = shift_frequency(iq[:, 0, self.data_samples :], offsets)
        energies = power(iq[:, 0], scale / _PEAK**2, self.data_samples)
        return DirectSpectrum(iq, shared, corrections, scale, energies, pilots)

    def read(self, spectrum: DirectSpectrum) -> Reading:
        zeros = np.zeros(len(spectrum.iq), np.float32)
        gains, noise = spectrum.energies[:, :0], zeros
        if self.pilot_length:
            pilot = self._pilot(spectrum.shared)
            gains, noise = _measure_pilot(spectrum.pilots, pilot, spectrum.scale, self.rms)
        return Reading(spectrum.energies, gains, spectrum.noise_floor, noise, noise, zeros)

    def noise_floor(self, iq: IQ) -> Real:
        floor: Real = power(iq, 1 / _PEAK**2).mean(axis=-1)
        return floor

    def find(self, search: Search) -> Acquisition:
        return DirectFinder(self).find(search)

    def pilot_check(self) -> DirectEvidence:
        return DirectEvidence(self.pilot_length)

    def view(self, spectrum: DirectSpectrum) -> FrameView:
        sent = self.rms * self._pilot(spectrum.shared)
        return FrameView(pilot_samples=spectrum.pilots[0] / sent if self.pilot_length else None)


@compiled
def _measure_pilot(received: IQ, pilot: IQ, scale: Real, rms: float) -> tuple[Real, Real]:
    """Return each node's Λ̂ as ``[nodes, 1]``, and the rms error of a symbol's energy."""
    gains, noise = correlate_pilot(received, pilot), np.empty(len(received), np.float32)
    for node in range(len(received)):
        unit, total = scale[node, 0] / rms**2, 0.0
        for y in received[node]:
            total += unit * (y.real**2 + y.imag**2) / len(pilot)
        gains[node] *= unit
        # With a signal S and noise N, a symbol's energy has the variance (S + N)² − S².
        noise[node] = math.sqrt(max(total**2 - max(float(gains[node]), 0.0) ** 2, 0.0))
    return gains.reshape(-1, 1), noise
