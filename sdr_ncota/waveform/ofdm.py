"""For timed radios, this puts the paper's √(E·M·p) and its pilot √E·e^{jφ} on OFDM subcarriers.

A radio's filters, a fractional delay and echoes all give a link many taps. Behind a cyclic prefix
each subcarrier still has only one, so the paper's method holds on each subcarrier by itself.

    | data | data | … | pilot | pilot | silent tail |      an OFDM symbol: | prefix | FFT period |
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.kernels.levels import power
from sdr_ncota.scheme.interface import Reading, Symbols
from sdr_ncota.scheme.private import PrivateDraws
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.base import NOISE_LIKE_RMS, PASSBAND, TONE_PEAK, Corrections, Spectrum
from sdr_ncota.waveform.direct import shift_frequency
from sdr_ncota.waveform.pilot import correlate_pilot

FFT_SAMPLES = 128
PREFIX_SAMPLES = 32
SYMBOL_SAMPLES = PREFIX_SAMPLES + FFT_SAMPLES
WINDOW_START = PREFIX_SAMPLES // 2
"""The receiver's FFT window starts in mid-prefix, so a path may be this much early or late."""
TAIL_SAMPLES = 32
"""A frame ends with this much silence, which a transmitter may lose without harm."""
_EDGE = int(PASSBAND * FFT_SAMPLES)
SUBCARRIERS: Index = np.r_[-_EDGE:0, 1 : _EDGE + 1]
"""These FFT bins are used. They are all of the passband but DC, where a radio's carrier leaks."""


@dataclass(frozen=True)
class Layout:
    """Senders and receivers alike take this layout from a round's shared randomness."""

    cells: Index
    """The scheme's symbols have these indices into a flattened ``[OFDM symbols, FFT bins]``."""
    symbol_subcarriers: Index
    """Each symbol has this index into `SUBCARRIERS`."""
    group_subcarriers: Index
    """Each group has this index into `SUBCARRIERS`."""
    pilot: IQ
    """The pilot has these values e^{jφ}, as ``[n_P, subcarriers]``."""


@dataclass(frozen=True)
class PilotLevels:
    """The pilot shows these levels, as ``[nodes, subcarriers]`` in the units of Λ̂."""

    gains: Real
    """This is the paper's Λ̂."""
    noise: Real
    """This is the rest of the pilot's energy, which is noise and interference alone."""


class Ofdm:
    """Puts each group of symbols on one subcarrier, in consecutive OFDM symbols.

    With ``shuffle``, the secret draws each group's subcarrier and its order anew in every round, so
    every coordinate sees the band's mean gain in the long run. Each sender gives each subcarrier a
    private phase for the whole frame, so the senders beat alike in a group and in its pilot.
    """

    buffers = 1

    def __init__(
        self, symbols: Symbols, pilot_length: int, sample_rate_hz: float, shuffle: bool
    ) -> None:
        width, self._sent = len(SUBCARRIERS), symbols.count - symbols.unread
        self._groups = -(-self._sent // symbols.group_size)
        self.data_symbols = symbols.group_size * -(-self._groups // width)
        self.pilot_length = pilot_length
        self.data_samples = SYMBOL_SAMPLES * self.data_symbols
        self.pilot_samples = SYMBOL_SAMPLES * pilot_length
        self.samples = self.data_samples + self.pilot_samples + TAIL_SAMPLES
        # A small model's symbols share the energy of a whole OFDM symbol.
        self._shares = max(symbols.count, width)
        self.rms = min(NOISE_LIKE_RMS, TONE_PEAK / math.sqrt(symbols.peak * self._shares / width))
        self._pilot_power = self.rms**2 / width
        self._data_power = self._pilot_power * self._shares
        self._symbols, self._sample_rate_hz, self._shuffle = symbols, sample_rate_hz, shuffle
        self.layout = lru_cache(8)(self._draw_layout)

    def modulate(
        self, powers: Real, shared: SharedRound, private: PrivateDraws, offsets_hz: Real
    ) -> IQ:
        layout, nodes, count = self.layout(shared), len(powers), self._ofdm_symbols
        grid = np.zeros((nodes, count * FFT_SAMPLES), np.complex64)
        grid[:, layout.cells] = np.sqrt(self._data_power * powers[:, : self._sent])
        bins = grid.reshape(nodes, count, FFT_SAMPLES)
        bins[:, self.data_symbols :, SUBCARRIERS] = math.sqrt(self._pilot_power) * layout.pilot
        bins *= np.exp(2j * np.pi * private(FFT_SAMPLES))[:, None]
        periods = scipy.fft.ifft(bins, norm="forward", overwrite_x=True)
        iq = np.zeros((nodes, self.samples), np.complex64)
        by_symbol = self._by_symbol(iq)
        by_symbol[..., PREFIX_SAMPLES:] = periods
        by_symbol[..., :PREFIX_SAMPLES] = periods[..., -PREFIX_SAMPLES:]
        return shift_frequency(iq, -offsets_hz / self._sample_rate_hz)[:, None]

    def analyse(
        self, iq: IQ, shared: SharedRound, corrections: Corrections, scale: Real
    ) -> Spectrum:
        tuned = shift_frequency(iq[:, 0], corrections.offset_hz / self._sample_rate_hz)
        windows = self._by_symbol(tuned)[..., WINDOW_START : WINDOW_START + FFT_SAMPLES]
        bins = scipy.fft.fft(windows, norm="forward")
        flat = bins.reshape(len(iq), self._ofdm_symbols * FFT_SAMPLES)
        energies = power(flat, scale / self._data_power, self.data_symbols * FFT_SAMPLES)
        pilots = bins[:, self.data_symbols :].take(SUBCARRIERS, axis=-1)
        return Spectrum(iq, shared, corrections, scale, pilots, energies)

    def read(self, spectrum: Spectrum) -> Reading:
        if self.pilot_length:
            pilot = self.measure_pilot(spectrum)
            return self.read_weighted(spectrum, pilot, np.ones_like(pilot.gains))
        energies = spectrum.energies.take(self.layout(spectrum.shared).cells, axis=1)
        zeros = np.zeros((3, len(energies)), np.float32)
        return Reading(energies, energies[:, :0], spectrum.noise_floor, *zeros)

    def measure_pilot(self, spectrum: Spectrum) -> PilotLevels:
        """Run the paper's correlator on each subcarrier, over time.

        It never runs across subcarriers, because a delay turns the phase from one to the next.
        """
        aligned = np.asarray(spectrum.bins) * self.layout(spectrum.shared).pilot.conj()
        rows = np.ascontiguousarray(aligned.swapaxes(1, 2)).reshape(-1, self.pilot_length)
        gains = correlate_pilot(rows, np.ones(self.pilot_length, np.complex64))
        totals = power(aligned).sum(axis=1) / self.pilot_length
        unit = spectrum.scale / self._pilot_power
        gains = gains.reshape(totals.shape)
        return PilotLevels(unit * gains, unit * np.maximum(totals - gains, 0))

    def read_weighted(self, spectrum: Spectrum, pilot: PilotLevels, weights: Real) -> Reading:
        """Return the reading, with a defence's ``weights[nodes, subcarriers]`` of at most 1."""
        layout, n = self.layout(spectrum.shared), self.pilot_length
        kept = weights.sum(axis=1, keepdims=True) / len(SUBCARRIERS)
        # Every group is as likely to lie on any subcarrier, so weights of mean 1 leave no bias.
        weights = weights / kept
        energies = spectrum.energies.take(layout.cells, axis=1)
        energies *= weights.take(layout.symbol_subcarriers, axis=1)
        gains = (weights * pilot.gains).take(layout.group_subcarriers, axis=1)
        # With a signal S and noise N, a symbol's energy has the variance 2·S·N + N². The factor
        # of N² here makes the estimate of that unbiased from n pilot symbols.
        variances = pilot.noise * (2 * pilot.gains + (1 - 1 / n + 2 / n**2) * pilot.noise)
        variance = np.maximum(np.vecdot(weights**2, variances), 0) / len(SUBCARRIERS)
        # A small model's symbols are stronger than the pilot's.
        noise = np.sqrt(variance * (self._symbols.count / self._shares))
        return Reading(energies, gains, spectrum.noise_floor, noise, noise, 1 - kept[:, 0])

    def noise_floor(self, iq: IQ) -> Real:
        whole = iq[:, : iq.shape[1] - iq.shape[1] % FFT_SAMPLES]
        bins = scipy.fft.fft(whole.reshape(len(iq), -1, FFT_SAMPLES), norm="forward")
        floor: Real = power(bins.take(SUBCARRIERS, axis=-1), 1 / self._data_power).mean(axis=(1, 2))
        return floor

    def frequencies(self) -> Real:
        return SUBCARRIERS / FFT_SAMPLES

    @property
    def _ofdm_symbols(self) -> int:
        return self.data_symbols + self.pilot_length

    def _by_symbol(self, iq: IQ) -> IQ:
        """Return a view of ``iq[nodes, samples]`` as ``[nodes, OFDM symbols, samples]``."""
        return iq[:, :-TAIL_SAMPLES].reshape(len(iq), self._ofdm_symbols, SYMBOL_SAMPLES)

    def _draw_layout(self, shared: SharedRound) -> Layout:
        size, groups, width = self._symbols.group_size, self._groups, len(SUBCARRIERS)
        places, turns = np.arange(groups), np.zeros(groups, np.intp)
        if self._shuffle:
            places = shared.permutations("places", 1, self.data_symbols // size * width)[0, :groups]
            turns = shared.choices("turns", groups, size)
        blocks, subcarriers = np.divmod(places, width)
        times = size * blocks + (turns + np.arange(size)[:, None]) % size
        by_group = times * FFT_SAMPLES + (SUBCARRIERS % FFT_SAMPLES)[subcarriers]
        whole, rest = divmod(self._sent, size)
        cells, owners = (
            np.append(each[:, :whole], each[:rest, whole:])
            for each in (by_group, subcarriers[None].repeat(size, axis=0))
        )
        pilot = shared.pilot(self.pilot_length * width).reshape(self.pilot_length, width)
        return Layout(cells, owners, subcarriers, pilot)
