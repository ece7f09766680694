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
from sdr_ncota.phy.pilot import correlate_pilot
from sdr_ncota.phy.waveforms.base import NOISE_LIKE_RMS, PASSBAND, TONE_PEAK, Corrections, Spectrum
from sdr_ncota.phy.waveforms.direct.waveform import shift_frequency
from sdr_ncota.phy.waveforms.ofdm import loops
from sdr_ncota.phy.waveforms.ofdm.noise import energy_variance
from sdr_ncota.scheme.interface import Reading, Symbols
from sdr_ncota.scheme.private import PrivateDraws
from sdr_ncota.scheme.shared import SharedRound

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
_BINS = SUBCARRIERS % FFT_SAMPLES
_EMPTY_BINS: Index = np.r_[-_EDGE - 4 : -_EDGE, _EDGE + 1 : _EDGE + 5]
"""No node sends on these bins beside the band, and a radio's filters still pass them."""


@dataclass(frozen=True)
class Layout:
    """Senders and receivers alike take this layout from a round's shared randomness."""

    symbol_bins: Index
    """The scheme's symbols have these indices into a flattened ``[OFDM symbols, FFT bins]``."""
    symbol_cells: Index
    """They lie in these cells, of a flattened ``[blocks, subcarriers]``."""
    group_cells: Index
    """The scheme's groups lie in these cells."""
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

    As many OFDM symbols as a group has members form a block, and a block's subcarrier is a cell.
    With ``shuffle``, the secret draws each group's cell and its order anew in every round, so
    every coordinate sees the band's mean gain in the long run. Each sender gives each subcarrier a
    private phase for the whole frame, so the senders beat alike in a group and in its pilot.
    """

    buffers = 1

    def __init__(
        self, symbols: Symbols, pilot_length: int, sample_rate_hz: float, shuffle: bool
    ) -> None:
        width, self._sent = len(SUBCARRIERS), symbols.count - symbols.unread
        self._groups = -(-self._sent // symbols.group_size)
        self.blocks = -(-self._groups // width)
        self.data_symbols = symbols.group_size * self.blocks
        self.pilot_length = pilot_length
        self.data_samples = SYMBOL_SAMPLES * self.data_symbols
        self.pilot_samples = SYMBOL_SAMPLES * pilot_length
        self.samples = self.data_samples + self.pilot_samples + TAIL_SAMPLES
        self.shares = max(symbols.count, width)
        """The data may spend the energy of this many pilot values: M, or more if M is small."""
        self.rms = min(NOISE_LIKE_RMS, TONE_PEAK / math.sqrt(symbols.peak * self.shares / width))
        self._pilot_power = self.rms**2 / width
        self._data_power = self._pilot_power * self.shares
        unit = self.shares / symbols.group_size
        self.fair_energy = max(unit / self._groups, 1)
        """A group has this even share of a sender's energy, in the units of `cell_energies`."""
        self.peak_energy = max(unit * symbols.peak, 1)
        """No model can put more than this into a group."""
        self._symbols, self._sample_rate_hz, self._shuffle = symbols, sample_rate_hz, shuffle
        self._ofdm_symbols = self.data_symbols + pilot_length
        self._flat_pilot = np.ones(pilot_length, np.complex64)
        self.layout = lru_cache(8)(self._draw_layout)

    def modulate(
        self, powers: Real, shared: SharedRound, private: PrivateDraws, offsets_hz: Real
    ) -> IQ:
        layout = self.layout(shared)
        data, pilot = self._data_power * powers, math.sqrt(self._pilot_power) * layout.pilot
        bins = loops.fill_bins(
            data, layout.symbol_bins, pilot, _BINS, private(FFT_SAMPLES), self._ofdm_symbols
        )
        periods = scipy.fft.ifft(bins, norm="forward", overwrite_x=True)
        iq = loops.add_prefixes(periods, PREFIX_SAMPLES, TAIL_SAMPLES)
        return shift_frequency(iq, -offsets_hz / self._sample_rate_hz)[:, None]

    def analyse(
        self, iq: IQ, shared: SharedRound, corrections: Corrections, scale: Real
    ) -> Spectrum:
        tuned = shift_frequency(iq[:, 0], corrections.offset_hz / self._sample_rate_hz)
        symbols = tuned[:, :-TAIL_SAMPLES].reshape(len(iq), self._ofdm_symbols, SYMBOL_SAMPLES)
        windows = symbols[..., WINDOW_START : WINDOW_START + FFT_SAMPLES]
        bins = scipy.fft.fft(windows, norm="forward")
        flat = bins.reshape(len(iq), self._ofdm_symbols * FFT_SAMPLES)
        energies = power(flat, scale / self._data_power, self.data_symbols * FFT_SAMPLES)
        pilots = bins[:, self.data_symbols :].take(_BINS, axis=-1)
        return Spectrum(iq, shared, corrections, scale, pilots, energies)

    def read(self, spectrum: Spectrum) -> Reading:
        nodes = len(spectrum.iq)
        if self.pilot_length:
            ones = np.ones((nodes, self.blocks, len(SUBCARRIERS)), np.float32)
            return self.read_weighted(spectrum, self.measure_pilot(spectrum), ones)
        energies = spectrum.energies.take(self.layout(spectrum.shared).symbol_bins, axis=1)
        zeros = np.zeros((3, nodes), np.float32)
        return Reading(energies, energies[:, :0], spectrum.noise_floor, *zeros)

    def measure_pilot(self, spectrum: Spectrum) -> PilotLevels:
        """Run the paper's correlator on each subcarrier, over time.

        It never runs across subcarriers, because a delay turns the phase from one to the next.
        """
        rows, totals = loops.remove_pilot(
            np.asarray(spectrum.bins), self.layout(spectrum.shared).pilot
        )
        gains = correlate_pilot(rows, self._flat_pilot).reshape(totals.shape)
        unit = spectrum.scale / self._pilot_power
        return PilotLevels(unit * gains, unit * (totals - gains))

    def cell_energies(self, spectrum: Spectrum) -> Real:
        """Return each cell's mean energy in the units of Λ̂, as ``[nodes, blocks, subcarriers]``."""
        return loops.sum_cells(
            self._by_block(spectrum), _BINS, self.shares / self._symbols.group_size
        )

    def read_weighted(self, spectrum: Spectrum, pilot: PilotLevels, weights: Real) -> Reading:
        """Return the reading, in which a defence has weighed ``[nodes, blocks, subcarriers]``."""
        layout = self.layout(spectrum.shared)
        kept = weights.sum(axis=(1, 2)) / (self.blocks * len(SUBCARRIERS))
        # Every group is as likely to lie in any cell, so weights of mean 1 leave no bias.
        weights = weights / np.maximum(kept, 1e-12)[:, None, None]
        places = layout.symbol_bins, layout.symbol_cells, layout.group_cells
        energies, gains = loops.take_weighted(spectrum.energies, pilot.gains, weights, *places)
        empty = self._by_block(spectrum).take(_EMPTY_BINS, axis=-1) * self.shares
        variance = energy_variance(pilot.gains, pilot.noise, self.pilot_length, empty, weights)
        # A small model's symbols are stronger than the pilot's.
        noise = np.sqrt(variance * (self._symbols.count / self.shares))
        return Reading(energies, gains, spectrum.noise_floor, noise, noise, 1 - kept)

    def noise_floor(self, iq: IQ) -> Real:
        whole = iq[:, : iq.shape[1] - iq.shape[1] % FFT_SAMPLES]
        bins = scipy.fft.fft(whole.reshape(len(iq), -1, FFT_SAMPLES), norm="forward")
        floor: Real = power(bins.take(SUBCARRIERS, axis=-1), 1 / self._data_power).mean(axis=(1, 2))
        return floor

    def frequencies(self) -> Real:
        return SUBCARRIERS / FFT_SAMPLES

    def _by_block(self, spectrum: Spectrum) -> Real:
        """Return the energies as ``[nodes, blocks, OFDM symbols of a block, FFT bins]``."""
        shape = len(spectrum.iq), self.blocks, self._symbols.group_size, FFT_SAMPLES
        return spectrum.energies.reshape(shape)

    def _draw_layout(self, shared: SharedRound) -> Layout:
        size, groups, width = self._symbols.group_size, self._groups, len(SUBCARRIERS)
        if self._shuffle:
            cells = shared.permutations("places", 1, self.blocks * width)[0, :groups]
            turns = shared.choices("turns", groups, size)
        else:
            cells, turns = np.arange(groups), np.zeros(groups, np.intp)
        symbols = loops.place_symbols(cells, turns, size, self._sent, _BINS, FFT_SAMPLES)
        pilot = shared.pilot(self.pilot_length * width).reshape(self.pilot_length, width)
        return Layout(*symbols, cells, pilot)
