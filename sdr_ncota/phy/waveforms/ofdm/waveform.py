"""The paper's symbols √(E·M·p) and pilot √E·e^{jφ} on OFDM subcarriers, for timed radios.

A radio's filters, a fractional delay and echoes all give a link many taps. Behind a cyclic prefix
each subcarrier still has only one, so the paper's method holds on each subcarrier by itself.

    | data | … | pilot | pilot | … | data | silent tail |   an OFDM symbol: | prefix | FFT period |
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from sdr_ncota.common.arrays import IQ, Index, Real, State
from sdr_ncota.kernels.levels import power
from sdr_ncota.phy.acquisition import Acquisition, Search
from sdr_ncota.phy.band import shift_frequency
from sdr_ncota.phy.excision import renormalised
from sdr_ncota.phy.pilot import correlate_pilot
from sdr_ncota.phy.settings import RadioSettings, WaveformSettings
from sdr_ncota.phy.spectrum import Corrections, Spectrum
from sdr_ncota.phy.views import FrameView
from sdr_ncota.phy.waveform import NOISE_LIKE_RMS, TONE_PEAK, Part, Senders, Waveform
from sdr_ncota.phy.waveforms.ofdm import loops
from sdr_ncota.phy.waveforms.ofdm.defences import OfdmDefences
from sdr_ncota.phy.waveforms.ofdm.evidence import OfdmEvidence
from sdr_ncota.phy.waveforms.ofdm.finder import OfdmFinder
from sdr_ncota.phy.waveforms.ofdm.grid import (
    BINS,
    EMPTY_BINS,
    FFT_SAMPLES,
    PREFIX_SAMPLES,
    SUBCARRIERS,
    SYMBOL_SAMPLES,
    TAIL_SAMPLES,
    WINDOW_START,
)
from sdr_ncota.phy.waveforms.ofdm.noise import energy_variance
from sdr_ncota.scheme.interface import Reading, Symbols
from sdr_ncota.scheme.shared import SharedRound


@dataclass(frozen=True)
class OfdmSpectrum(Spectrum):
    """A `Spectrum` whose energies are those of every FFT bin of the data's OFDM symbols."""

    bins: IQ
    """The FFTs, ``[nodes, OFDM symbols, bins]``, in the order of time."""


@dataclass(frozen=True)
class CellMap:
    """One round's layout, which senders and receivers both draw from the shared randomness."""

    symbol_bins: Index
    """Index of each of the scheme's symbols into a flattened ``[OFDM symbols, FFT bins]``."""
    symbol_cells: Index
    """Index of each symbol's cell into a flattened ``[blocks, subcarriers]``."""
    group_cells: Index
    """Index of each group's cell, counted likewise."""
    pilot: IQ
    """The pilot's values e^{jφ}, ``[n_P, subcarriers]``."""
    pilot_start: int
    """Index of the pilot's first OFDM symbol."""
    data_times: Index
    """Index of each of the data's OFDM symbols."""


@dataclass(frozen=True)
class PilotLevels:
    """Levels measured on the pilot, each ``[nodes, subcarriers]`` in the units of Λ̂."""

    gains: Real
    """The paper's Λ̂."""
    noise: Real
    """The rest of the pilot's energy, which is noise and interference alone."""


class Ofdm(Waveform[OfdmSpectrum]):
    """An OFDM waveform with each group of symbols on one subcarrier, in consecutive OFDM symbols.

    As many OFDM symbols as a group has members form a block, and a block's subcarrier is a cell.
    With ``shuffle``, the secret draws each group's cell and its order anew in every round, so
    every coordinate sees the band's mean gain in the long run. Each sender gives each subcarrier a
    private phase for the whole frame, so the senders beat alike in a group and in its pilot.

    The secret also puts the pilot between any two blocks. Were it always last, a gain that sags
    during the frame would make Λ̂ too small for the data, and push every model outward.
    """

    default_pilot_length, delay_limit_samples = 2, WINDOW_START
    first_sample, tail_samples = WINDOW_START, TAIL_SAMPLES

    def __init__(
        self, symbols: Symbols, radio: RadioSettings, settings: WaveformSettings, may_narrow: bool
    ) -> None:
        super().__init__(symbols, radio, settings, may_narrow)
        width, self._sent = len(SUBCARRIERS), symbols.count - symbols.unread
        self._groups = -(-self._sent // symbols.group_size)
        self.blocks = -(-self._groups // width)
        self.data_symbols = symbols.group_size * self.blocks
        self.data_samples = SYMBOL_SAMPLES * self.data_symbols
        self.pilot_samples = SYMBOL_SAMPLES * self.pilot_length
        self.samples = self.data_samples + self.pilot_samples + TAIL_SAMPLES
        self.shares = max(symbols.count, width)
        """The data's energy budget, in units of one pilot value: M, or more if M is small."""
        self.rms = min(NOISE_LIKE_RMS, TONE_PEAK / math.sqrt(symbols.peak * self.shares / width))
        self._pilot_power = self.rms**2 / width
        self._data_power = self._pilot_power * self.shares
        unit = self.shares / symbols.group_size
        self.fair_energy = max(unit / self._groups, 1)
        """A group's even share of a sender's energy, in the units of `cell_energies`."""
        self.peak_energy = max(unit * symbols.peak, 1)
        """Most energy that any model can put into a group, in the same units."""
        self._ofdm_symbols = self.data_symbols + self.pilot_length
        self._flat_pilot = np.ones(self.pilot_length, np.complex64)
        self.layout = lru_cache(8)(self._draw_layout)
        # Without interleaving, excision would drop the same coordinates in every round.
        excises = symbols.pilot and settings.shuffle and settings.discount
        self._defences = OfdmDefences(self) if excises else None

    def modulate(self, powers: Real, shared: SharedRound, senders: Senders) -> IQ:
        layout = self.layout(shared)
        data, pilot = self._data_power * powers, math.sqrt(self._pilot_power) * layout.pilot
        bins = loops.fill_bins(
            data, layout.symbol_bins, pilot, BINS, senders.private(FFT_SAMPLES), self._ofdm_symbols
        )
        times = np.append(layout.data_times, layout.pilot_start + np.arange(self.pilot_length))
        periods = scipy.fft.ifft(
            bins.take(times.argsort(), axis=1), norm="forward", overwrite_x=True
        )
        iq = loops.add_prefixes(periods, PREFIX_SAMPLES, TAIL_SAMPLES)
        return shift_frequency(iq, -senders.offsets_hz / self.radio.sample_rate_hz)[:, None]

    def analyse(
        self, iq: IQ, shared: SharedRound, corrections: Corrections, scale: Real
    ) -> OfdmSpectrum:
        tuned = shift_frequency(iq[:, 0], corrections.offset_hz / self.radio.sample_rate_hz)
        symbols = tuned[:, :-TAIL_SAMPLES].reshape(len(iq), self._ofdm_symbols, SYMBOL_SAMPLES)
        windows = symbols[..., WINDOW_START : WINDOW_START + FFT_SAMPLES]
        bins = scipy.fft.fft(windows, norm="forward")
        data = bins.take(self.layout(shared).data_times, axis=1).reshape(len(iq), -1)
        energies = power(data, scale / self._data_power)
        return OfdmSpectrum(iq, shared, corrections, scale, energies, bins)

    def read(self, spectrum: OfdmSpectrum) -> Reading:
        nodes = len(spectrum.iq)
        if self.pilot_length:
            ones = np.ones((nodes, self.blocks, len(SUBCARRIERS)), np.float32)
            return self.read_weighted(spectrum, self.measure_pilot(spectrum), ones)
        energies = spectrum.energies.take(self.layout(spectrum.shared).symbol_bins, axis=1)
        zeros = np.zeros((3, nodes), np.float32)
        return Reading(energies, energies[:, :0], spectrum.noise_floor, *zeros)

    def initial_state(self, nodes: int) -> State:
        return self._defences.initial_state(nodes) if self._defences else {}

    def defend(self, spectrum: OfdmSpectrum, state: State) -> tuple[Reading, State]:
        return (self._defences.read if self._defences else super().defend)(spectrum, state)

    def find(self, search: Search) -> Acquisition:
        return OfdmFinder(self).find(search)

    def pilot_check(self) -> OfdmEvidence:
        return OfdmEvidence(self)

    def view(self, spectrum: OfdmSpectrum) -> FrameView:
        if not self.pilot_length:
            return FrameView()
        frequencies_hz = self.frequencies() * self.radio.sample_rate_hz
        return FrameView(pilot_gains=(frequencies_hz, self.measure_pilot(spectrum).gains[0]))

    def parts(self, shared: SharedRound) -> Iterator[Part]:
        start = SYMBOL_SAMPLES * self.layout(shared).pilot_start
        parts = (
            Part("data", 0, start),
            Part("pilot", start, self.pilot_samples),
            Part("data", start + self.pilot_samples, self.data_samples - start),
        )
        return (part for part in parts if part.samples)

    def pilots(self, bins: IQ, shared: SharedRound) -> tuple[IQ, IQ]:
        """Return ``[nodes, n_P, subcarriers]`` of ``bins`` at a round's pilot, and that pilot."""
        layout = self.layout(shared)
        return bins[:, layout.pilot_start :][:, : self.pilot_length].take(BINS, -1), layout.pilot

    def measure_pilot(self, spectrum: OfdmSpectrum) -> PilotLevels:
        """Run the paper's correlator on each subcarrier, over time.

        It never runs across subcarriers, because a delay turns the phase from one to the next.
        """
        rows, totals = loops.remove_pilot(*self.pilots(spectrum.bins, spectrum.shared))
        gains = correlate_pilot(rows, self._flat_pilot).reshape(totals.shape)
        unit = spectrum.scale / self._pilot_power
        return PilotLevels(unit * gains, unit * (totals - gains))

    def cell_energies(self, spectrum: OfdmSpectrum) -> Real:
        """Return each cell's mean energy in the units of Λ̂, as ``[nodes, blocks, subcarriers]``."""
        return loops.sum_cells(
            self._by_block(spectrum), BINS, self.shares / self.symbols.group_size
        )

    def read_weighted(self, spectrum: OfdmSpectrum, pilot: PilotLevels, weights: Real) -> Reading:
        """Return the reading under a defence's ``weights[nodes, blocks, subcarriers]``."""
        layout = self.layout(spectrum.shared)
        kept = weights.mean(axis=(1, 2))
        weights = renormalised(weights, kept)
        places = layout.symbol_bins, layout.symbol_cells, layout.group_cells
        energies, gains = loops.take_weighted(spectrum.energies, pilot.gains, weights, *places)
        empty = self._by_block(spectrum).take(EMPTY_BINS, axis=-1) * self.shares
        variance = energy_variance(pilot.gains, pilot.noise, self.pilot_length, empty, weights)
        # A small model's symbols are stronger than the pilot's.
        noise = np.sqrt(variance * (self.symbols.count / self.shares))
        return Reading(energies, gains, spectrum.noise_floor, noise, noise, 1 - kept)

    def noise_floor(self, iq: IQ) -> Real:
        whole = iq[:, : iq.shape[1] - iq.shape[1] % FFT_SAMPLES]
        bins = scipy.fft.fft(whole.reshape(len(iq), -1, FFT_SAMPLES), norm="forward")
        floor: Real = power(bins.take(SUBCARRIERS, axis=-1), 1 / self._data_power).mean(axis=(1, 2))
        return floor

    def frequencies(self) -> Real:
        return SUBCARRIERS / FFT_SAMPLES

    def _by_block(self, spectrum: OfdmSpectrum) -> Real:
        """Return the energies as ``[nodes, blocks, OFDM symbols of a block, FFT bins]``."""
        shape = len(spectrum.iq), self.blocks, self.symbols.group_size, FFT_SAMPLES
        return spectrum.energies.reshape(shape)

    def _draw_layout(self, shared: SharedRound) -> CellMap:
        size, groups, width = self.symbols.group_size, self._groups, len(SUBCARRIERS)
        if self.settings.shuffle:
            cells = shared.permutations("places", 1, self.blocks * width)[0, :groups]
            turns = shared.choices("turns", groups, size)
        else:
            cells, turns = np.arange(groups), np.zeros(groups, np.intp)
        symbol_bins, symbol_cells = loops.place_symbols(
            cells, turns, size, self._sent, BINS, FFT_SAMPLES
        )
        pilot = shared.pilot(self.pilot_length * width).reshape(self.pilot_length, width)
        start, times = self.data_symbols, np.arange(self.data_symbols)
        if self.pilot_length and self.settings.shuffle and self.settings.revision > 1:
            start = size * int(shared.choices("pilot time", 1, self.blocks + 1)[0])
        times += self.pilot_length * (times >= start)
        return CellMap(symbol_bins, symbol_cells, cells, pilot, start, times)
