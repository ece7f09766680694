"""The waveform for radios that share no clock: one tone a symbol, in a cyclic buffer.

The receiver reads only the power spectrum of any one period, so timing drops out. Each tone
has a private phase and a private bin within its slot, so transmitters seldom collide.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ, Index, Keys, Real, floats
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.compiler import compiled
from sdr_ncota.kernels.fourier import fft
from sdr_ncota.scheme.codebook import symbol_count
from sdr_ncota.scheme.estimators import correlate_pilot_energies
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.base import Reading, Tones
from sdr_ncota.waveform.settings import RadioSettings, WaveformSettings
from sdr_ncota.waveform.slots import Placement, SlotPlan
from sdr_ncota.waveform.spectrum import spectrum, tukey

NOISE_LIKE_RMS = 0.25
"""12 dB below full scale, where a sum of many tones clips about 3 samples in 10⁸."""
_PAIR = np.array([1, -1], np.float32)


@dataclass(frozen=True)
class _Layout:
    """What both chains take from a round's shared randomness."""

    shared: SharedRound
    placement: Placement
    symbol_slots: Index
    """In the codebook's order."""
    pilot: Real
    """The pilot's slot powers, of mean 1."""


class Slotted:
    """With a pilot it serves IR-NCOTA and omits the last symbol, which that receiver never reads.

    Carrier offsets are corrected by whole FFT bins, which keeps the buffer cyclic.
    """

    def __init__(
        self, dimension: int, pilot_length: int, radio: RadioSettings, settings: WaveformSettings
    ) -> None:
        self.plan = SlotPlan.fit(dimension + (not pilot_length), pilot_length, radio, settings)
        self.buffers = self.plan.buffers
        self.samples = settings.buffer_samples
        # One tone may carry the whole frame's energy, in one buffer.
        self.rms = min(NOISE_LIKE_RMS, 0.7 / math.sqrt(self.buffers))
        self._dimension = dimension
        self._settings = settings
        self._bin_hz = radio.sample_rate_hz / self.samples
        self._window = tukey(self.samples, settings.taper)
        symbols = symbol_count(dimension)
        pilot_slots = 2 * self.buffers * self.plan.subbands * self.plan.pilot_cells
        # Every symbol gets the same energy, unless the pilot would then crowd out a small model.
        frame_power = self.rms**2 * self.buffers
        self._pilot_power = frame_power / (max(symbols, pilot_slots) + pilot_slots)
        self._data_power = self._pilot_power * max(symbols, pilot_slots)
        self._latest: _Layout | None = None

    def placement(self, shared: SharedRound) -> Placement:
        """The slots of the round's symbols."""
        return self._layout(shared).placement

    def modulate(
        self, probabilities: Real, shared: SharedRound, keys: Keys, tick: int, offsets_hz: Real
    ) -> IQ:
        plan, layout, nodes = self.plan, self._layout(shared), len(probabilities)
        powers = np.zeros((nodes, self.buffers * plan.slots), np.float32)
        slots = layout.symbol_slots
        powers[:, slots] = self._data_power * probabilities[:, : len(slots)]
        if plan.pilot_cells:
            powers[:, layout.placement.pilot] = self._pilot_power * layout.pilot
        private = draws.uniform(keys, tick, 2 * powers.shape[1])
        tones = np.zeros((nodes, self.buffers, self.samples), np.complex64)
        _write_tones(
            powers,
            private,
            plan.first_bins + plan.guard_bins,
            plan.slot_bins - 2 * plan.guard_bins,
            self._bins(offsets_hz),
            tones,
        )
        return fft(tones)

    def demodulate(
        self, iq: IQ, shared: SharedRound, offsets_hz: Real, tones_hz: Tones = ()
    ) -> Reading:
        layout = self._layout(shared)
        by_slot = self.slot_energies(iq, offsets_hz).reshape(-1, self.buffers * self.plan.slots)
        # take() keeps each node's row contiguous, so its sums round alike in any batch.
        energies = by_slot.take(layout.symbol_slots, axis=1) / self._data_power
        if not self.plan.pilot_cells:
            return Reading(energies, None)
        pilot = by_slot.take(layout.placement.pilot, axis=1) / self._pilot_power
        placement = layout.placement
        gains = correlate_pilot_energies(pilot, layout.pilot).take(placement.subband, axis=1)
        for node, tones in enumerate(tones_hz):
            if tones:
                # The tones were found before the shuffle was drawn, so every coordinate is as
                # likely to be dropped as any other, and scaling the rest up leaves no bias.
                clear = self.plan.clear_of(self._bins(np.add(tones, offsets_hz[node])))
                weights = clear[placement.data[0]] / max(clear.mean(), 1 / len(clear))
                kept = correlate_pilot_energies(pilot[node], layout.pilot, clear[placement.pilot])
                gains[node] = kept[placement.subband] * weights
                energies[node] *= np.tile(weights, 2)
        return Reading(energies, gains)

    def slot_energies(self, iq: IQ, offsets_hz: Real) -> Real:
        """``[nodes, buffers, samples]`` → ``[nodes, buffers, slots]``, as power at the ADC."""
        out = np.empty((*iq.shape[:2], self.plan.slots), np.float32)
        for node, shift in enumerate(self._bins(offsets_hz)):
            first_bins = (self.plan.first_bins - shift) % self.samples
            bins = floats(spectrum(iq[node], self._window))
            _sum_slots(bins, first_bins, self.plan.slot_bins, out[node])
        return out

    def noise_floor(self, iq: IQ) -> Real:
        energies = self.slot_energies(iq[:, None], np.zeros(len(iq)))
        floor: Real = energies.mean(axis=(1, 2)) / self._data_power
        return floor

    def frequencies(self) -> Real:
        return (self.plan.first_bins + self.plan.slot_bins / 2) / self.samples

    def _bins(self, offsets_hz: Real) -> Index:
        return np.asarray(np.rint(offsets_hz / self._bin_hz), np.intp)

    def _layout(self, shared: SharedRound) -> _Layout:
        layout = self._latest
        if layout is None or layout.shared != shared:
            placement = self.plan.place(shared if self._settings.shuffle else None)
            (plus, minus), dimension = placement.data, self._dimension
            # NCOTA's last symbol has the + slot of one more cell.
            slots = np.concatenate([plus[:dimension], minus[:dimension], plus[dimension:]])
            pilot = self._pilot(shared, placement) if self.plan.pilot_cells else np.empty(0)
            layout = self._latest = _Layout(shared, placement, slots, pilot)
        return layout

    def _pilot(self, shared: SharedRound, placement: Placement) -> Real:
        if self._settings.pilot == "dft":
            pilot = shared.pilot(placement.pilot.size).reshape(self.buffers, -1)
            powers: Real = np.abs(scipy.fft.fft(pilot, norm="ortho")) ** 2
        else:
            signs = shared.signs("pilot", placement.pilot.size // 2)
            powers = 1 + signs[:, None] * _PAIR
        return powers.reshape(placement.pilot.shape)


@compiled
def _write_tones(
    powers: Real, private: Real, first_bins: Index, choices: int, shifts: Index, tones: IQ
) -> None:
    """Each tone goes in the mirror image of its bin, so that a forward FFT synthesises it."""
    nodes, buffers, samples = tones.shape
    for node in range(nodes):
        for buffer in range(buffers):
            for slot in range(len(first_bins)):
                index = buffer * len(first_bins) + slot
                dither = int(private[node, 2 * index] * choices)
                cos, sin = draws.unit_phasor(private[node, 2 * index + 1] - np.float32(0.5))
                tone = np.sqrt(powers[node, index]) * complex(cos, sin)
                tones[node, buffer, (shifts[node] - first_bins[slot] - dither) % samples] = tone


@compiled
def _sum_slots(bins: NDArray[np.float32], first_bins: Index, width: int, out: Real) -> None:
    for buffer in range(len(bins)):
        row = bins[buffer]
        for slot in range(len(first_bins)):
            start, end = 2 * first_bins[slot], 2 * (first_bins[slot] + width)
            total = np.float32(0)
            for first, last in ((start, min(end, len(row))), (0, max(end - len(row), 0))):
                for index in range(np.uintp(first), np.uintp(last)):
                    total += row[index] * row[index]
            out[buffer, slot] = total
