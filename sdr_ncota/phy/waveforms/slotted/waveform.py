"""A waveform for radios that share no clock: each symbol is a tone in a cyclic buffer.

The receiver reads only the power spectrum of any one period, so it needs no timing. The senders'
tones lie side by side within a slot, whose energy adds them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from sdr_ncota.common import threads
from sdr_ncota.common.arrays import IQ, Index, Real, State, floats, keep_freed_memory
from sdr_ncota.kernels.fourier import fft
from sdr_ncota.phy.acquisition import Acquisition, Search
from sdr_ncota.phy.excision import renormalised
from sdr_ncota.phy.pilot import correlate_pilot_energies
from sdr_ncota.phy.settings import RadioSettings, WaveformSettings
from sdr_ncota.phy.spectrum import Corrections, Spectrum
from sdr_ncota.phy.views import FrameView
from sdr_ncota.phy.waveform import NOISE_LIKE_RMS, TONE_PEAK, Part, Senders, Waveform
from sdr_ncota.phy.waveforms.slotted.apart import bins_apart
from sdr_ncota.phy.waveforms.slotted.defences import SlottedDefences
from sdr_ncota.phy.waveforms.slotted.evidence import SlottedEvidence
from sdr_ncota.phy.waveforms.slotted.finder import SlottedFinder
from sdr_ncota.phy.waveforms.slotted.leakage import mean_contrast
from sdr_ncota.phy.waveforms.slotted.loops import sum_slots, write_tones
from sdr_ncota.phy.waveforms.slotted.narrow_evidence import NarrowEvidence
from sdr_ncota.phy.waveforms.slotted.slots import (
    MIN_PILOT_SLOTS,
    Placement,
    SlotPlan,
    divide_band,
    least_slot_bins,
)
from sdr_ncota.phy.waveforms.slotted.view import view_slots
from sdr_ncota.phy.window import tukey
from sdr_ncota.scheme.interface import Reading, Symbols
from sdr_ncota.scheme.shared import SharedRound


@dataclass(frozen=True)
class SlotMap:
    """One round's layout, which senders and receivers both draw from the shared randomness."""

    placement: Placement
    symbol_slots: Index
    """Slot of each symbol, in the scheme's order."""
    pilot: Real
    """Powers of the pilot's slots, of mean 1, in the shape of `Placement.pilot`."""
    pilot_groups: Index
    """Indices of the frame's groups that carry the pilot."""
    fair: Real
    """Each group's even share of the energy, relative to a pilot group's."""
    peak: Real
    """Most energy that any model can put into each group, in the same unit."""


@dataclass(frozen=True)
class SlottedSpectrum(Spectrum):
    """A `Spectrum` whose energies are those of the frame's slots."""

    ffts: Sequence[IQ]
    """Each node's FFTs, ``[buffers, bins]``."""


class Slotted(Waveform[SlottedSpectrum]):
    """The slotted waveform. It corrects the CFO by whole FFT bins, which keeps a buffer cyclic."""

    default_pilot_length, least_pilot_length = 256, MIN_PILOT_SLOTS

    def __init__(
        self, symbols: Symbols, radio: RadioSettings, settings: WaveformSettings, may_narrow: bool
    ) -> None:
        super().__init__(symbols, radio, settings, may_narrow)
        self._spreads = symbols.strong_last and not symbols.pilot and settings.revision > 1
        """Whether the last symbol is sent as a paired pilot, since one tone would fade alone."""
        # The pilot needs two slots to a group, so symbols that form no groups are paired too.
        size = max(2, symbols.group_size)
        self._sent = symbols.count - max(symbols.unread, self._spreads)
        length = min(settings.pilot_symbols, symbols.count) if self._spreads else self.pilot_length
        groups = -(-self._sent // size)
        self.plan = plan = SlotPlan.fit(groups, size, length, radio, settings, may_narrow)
        self.buffers, self.samples = plan.buffers, settings.buffer_samples
        self.data_samples, self.slot_bins = self.samples, plan.slot_bins
        # One tone may carry the whole frame's energy, in one buffer.
        self.rms = min(NOISE_LIKE_RMS, TONE_PEAK / math.sqrt(self.buffers))
        self.window = tukey(self.samples, settings.taper)
        self.layout = lru_cache(1)(self._draw_layout)
        self.bin_hz = radio.sample_rate_hz / self.samples
        if plan.narrow:
            keep_freed_memory()
            self.guard_hz = plan.guard_bins * self.bin_hz
        self._defences = SlottedDefences(self) if symbols.pilot and settings.shuffle else None
        self.notches = bool(self._defences)
        self.stretch = 1 + self.frequencies() * radio.sample_rate_hz / radio.carrier_hz
        """Shift of each slot's tone for a carrier that is 1 Hz off, which is 1 + f/carrier.

        One crystal drives a radio's carrier and its sample clock, so its error stretches the band.
        """
        self._contrast = mean_contrast(plan, self.window) if plan.narrow else 1.0
        pilot_slots = size * self.buffers * plan.subbands * plan.pilot_groups * symbols.pilot
        # Every symbol gets the same energy, unless the pilot would then crowd out a small model.
        shares = max(symbols.count, pilot_slots)
        self._pilot_power = self.rms**2 * self.buffers / (shares + pilot_slots)
        self._data_power = self._pilot_power * shares

    @classmethod
    def room(
        cls, radio: RadioSettings, settings: WaveformSettings, may_narrow: bool
    ) -> tuple[int, bool]:
        narrow = may_narrow and settings.slot_bins != "wide"
        symbols, width = settings.buffer_samples, least_slot_bins(radio, settings, narrow)
        for size in (2, 3, 4):
            subbands, _, room = divide_band(size, width, settings.pilot_symbols, radio, settings)
            symbols = min(symbols, size * subbands * room)
        return symbols, narrow

    def modulate(self, powers: Real, shared: SharedRound, senders: Senders) -> IQ:
        plan, layout, nodes = self.plan, self.layout(shared), len(powers)
        by_slot = np.zeros((nodes, self.buffers * plan.slots), np.float32)
        for row, symbols in zip(by_slot, powers, strict=True):
            row[layout.symbol_slots] = self._data_power * symbols[: self._sent]
        level: Real | float = self._pilot_power
        if self._spreads:
            level = self._data_power / layout.pilot.size * powers[:, -1, None, None]
        by_slot[:, layout.placement.pilot] = level * layout.pilot
        slots, choices = by_slot.shape[1], plan.slot_bins - 2 * plan.guard_bins
        if self.settings.revision > 1:
            phases, picks = senders.private(slots), bins_apart(shared, senders, slots, choices)
        else:
            dither, phases = (
                senders.private(2 * slots).reshape(nodes, -1, 2).transpose(2, 0, 1).copy()
            )
            picks = (dither.astype(float) * choices).astype(np.intp)
        first_bins = self.own_bins(senders.offsets_hz) + plan.guard_bins
        iq = np.empty((nodes, self.buffers, self.samples), np.complex64)

        def synthesise(run: slice) -> None:
            iq[run] = 0
            write_tones(by_slot[run], phases[run], first_bins[run], picks[run], iq[run])
            fft(iq[run], out=iq[run])

        threads.each(synthesise, threads.parts(nodes, self.buffers * self.samples))
        return iq

    def analyse(
        self, iq: IQ, shared: SharedRound, corrections: Corrections, scale: Real
    ) -> SlottedSpectrum:
        bins, energies = self._transform(iq, corrections.offset_hz)
        return SlottedSpectrum(
            iq, shared, corrections, scale, scale / self._contrast * energies, bins
        )

    def read(
        self, spectrum: SlottedSpectrum, unnotched: Real | None = None, weights: Real | float = 1.0
    ) -> Reading:
        """Return the reading under a defence's weights, each ``[nodes, groups of the frame]``.

        ``unnotched`` is 0 for the groups under a known tone, and ``weights`` are this frame's own.
        """
        layout, size = self.layout(spectrum.shared), self.plan.group_slots
        by_slot = spectrum.energies
        # take() keeps each node's row contiguous, so its sums round alike in any batch.
        energies = by_slot.take(layout.symbol_slots, axis=1) / self._data_power
        if self._spreads:
            # The off slots cancel the noise and interference of all the on slots but one. So the
            # last symbol has the same mean as on one slot, under a jammer too.
            on, slots = layout.pilot.ravel() > 0, layout.placement.pilot.ravel()
            signs = np.where(on, 1, -(on.sum() - 1) / (~on).sum()).astype(np.float32)
            last = np.vecdot(by_slot.take(slots, axis=1), signs) / self._data_power
            energies = np.column_stack([energies, last])
        if not self.pilot_length:
            zeros = np.zeros((3, len(energies)), np.float32)
            return Reading(energies, energies[:, :0], spectrum.noise_floor, *zeros)
        if unnotched is None:
            unnotched = np.ones((len(energies), self.plan.frame_groups), np.float32)
        weights, placement = weights * unnotched, layout.placement
        pilot = by_slot.take(placement.pilot, axis=1) / self._pilot_power
        pilot_weights = weights.take(placement.pilot // size, axis=1)
        gains, *noises = correlate_pilot_energies(pilot, layout.pilot, pilot_weights)
        data = placement.groups
        available, weighed = (each.take(data, axis=1).sum(axis=1) for each in (unnotched, weights))
        scaled = renormalised(weights, unnotched.mean(axis=1) * weighed / np.maximum(available, 1))
        energies *= scaled.take(layout.symbol_slots // size, axis=1)
        gains = gains.take(placement.subband, axis=1) * scaled.take(data, axis=1)
        # A small model's symbols are stronger than the pilot's.
        strength = math.sqrt(self.symbols.count * self._pilot_power / self._data_power)
        noise, interference = strength * np.array(noises)
        discounted = 1 - weights.mean(axis=1)
        return Reading(energies, gains, spectrum.noise_floor, noise, interference, discounted)

    def initial_state(self, nodes: int) -> State:
        return self._defences.initial_state(nodes) if self._defences else {}

    def defend(self, spectrum: SlottedSpectrum, state: State) -> tuple[Reading, State]:
        return (self._defences.read if self._defences else super().defend)(spectrum, state)

    def find(self, search: Search) -> Acquisition:
        return SlottedFinder(self).find(search)

    def pilot_check(self) -> NarrowEvidence | SlottedEvidence:
        return NarrowEvidence(self) if self.plan.narrow else SlottedEvidence(self)

    def parts(self, shared: SharedRound) -> Iterator[Part]:
        """Yield each sideband of each buffer."""
        bins, width = self.plan.first_bins, self.plan.slot_bins
        for start in range(0, self.buffers * self.samples, self.samples):
            for side in filter(len, (bins[bins < 0], bins[bins > 0])):
                edges_hz = side[0] * self.bin_hz, (side[-1] + width) * self.bin_hz
                yield Part("slots", start, self.samples, edges_hz)

    def view(self, spectrum: SlottedSpectrum) -> FrameView:
        return view_slots(self, spectrum)

    def noise_floor(self, iq: IQ) -> Real:
        _, energies = self._transform(iq[:, None], np.zeros(len(iq)))
        return np.asarray(energies.mean(axis=1) / self._data_power)

    def frequencies(self) -> Real:
        return (self.plan.first_bins + self.plan.slot_bins / 2) / self.samples

    def to_bins(self, frequencies_hz: Real) -> Index:
        """Round frequencies to whole FFT bins."""
        return np.asarray(np.rint(frequencies_hz / self.bin_hz), np.intp)

    def own_bins(self, offsets_hz: Real) -> Index:
        """Return each slot's lowest bin at radios that have these CFOs, as ``[nodes, slots]``."""
        stretch = self.stretch if self.plan.narrow else 1  # A wide slot's guards cover it.
        return self.plan.first_bins - self.to_bins(offsets_hz[:, None] * stretch)

    def _transform(self, iq: IQ, offsets_hz: Real) -> tuple[list[IQ], Real]:
        """Return each node's FFTs, and ``[nodes, slots of the frame]`` of power at the ADC."""
        first_bins = self.own_bins(offsets_hz)

        def measure(run: slice) -> list[tuple[IQ, Real]]:
            rows = zip(fft(iq[run], self.window), first_bins[run], strict=True)
            return [(bins, sum_slots(floats(bins), at, self.plan.slot_bins)) for bins, at in rows]

        parts = threads.each(measure, threads.parts(len(iq), iq.shape[1] * self.samples))
        bins, energies = zip(*(row for part in parts for row in part), strict=True)
        return list(bins), np.reshape(energies, (len(iq), -1))

    def _draw_layout(self, shared: SharedRound) -> SlotMap:
        placement = self.plan.place(shared if self.settings.shuffle else None)
        size, shape = self.plan.group_slots, placement.pilot.shape
        whole, rest = divmod(self._sent, size)
        slots = np.append(placement.data[:, :whole], placement.data[:rest, whole:])
        if self.settings.pilot == "dft" and self.pilot_length:
            phases = shared.pilot(placement.pilot.size).reshape(self.buffers, -1)
            pilot = np.abs(scipy.fft.fft(phases, norm="ortho")) ** 2
        else:
            on = shared.choices("pilot", placement.pilot.size // size, size)
            pilot = np.float32(size) * (on[:, None] == np.arange(size))
        fair, peak = np.ones((2, self.plan.frame_groups), np.float32)
        data, unit = placement.groups, self._data_power / (size * self._pilot_power)
        fair[data] = max(unit / len(data), 1)
        peak[data] = max(unit * self.symbols.peak, 1)
        groups = placement.pilot.ravel()[::size] // size
        fair[groups] = peak[groups] = np.maximum(pilot.reshape(-1, size).mean(axis=1), 1)
        return SlotMap(placement, slots, pilot.reshape(shape), groups, fair, peak)
