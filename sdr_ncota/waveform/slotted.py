"""The waveform for radios that share no clock: one tone a symbol, in a cyclic buffer.

The receiver reads only the power spectrum of any one period, so timing drops out. Each tone
has a private phase and a private bin within its slot, so transmitters seldom collide.
"""

import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from sdr_ncota import draws
from sdr_ncota.arrays import IQ, Index, Keys, Real, compiled, floats
from sdr_ncota.scheme.codebook import symbol_count
from sdr_ncota.scheme.estimators import correlate_pilot_energies
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.base import Reading
from sdr_ncota.waveform.settings import RadioSettings, WaveformSettings
from sdr_ncota.waveform.slots import Placement, SlotPlan
from sdr_ncota.waveform.spectrum import spectrum, tukey

NOISE_LIKE_RMS = 0.25
"""12 dB below full scale, where a sum of many tones clips about 3 samples in 10⁸."""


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
        self._pilot_power = self.rms**2 * self.buffers / (symbols + pilot_slots)
        self._data_power = self._pilot_power * symbols

    def placement(self, shared: SharedRound) -> Placement:
        """The slots of the round's symbols."""
        return self.plan.place(shared if self._settings.shuffle else None)

    def modulate(
        self, probabilities: Real, shared: SharedRound, keys: Keys, tick: int, offsets_hz: Real
    ) -> IQ:
        plan, placement, nodes = self.plan, self.placement(shared), len(probabilities)
        powers = np.zeros((nodes, self.buffers * plan.slots), np.float32)
        slots = self._symbol_slots(placement)
        powers[:, slots] = self._data_power * probabilities[:, : len(slots)]
        if plan.pilot_cells:
            powers[:, placement.pilot] = self._pilot_power * self._pilot(shared, placement)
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
        return np.asarray(scipy.fft.ifft(tones, norm="forward", overwrite_x=True), np.complex64)

    def demodulate(self, iq: IQ, shared: SharedRound, offsets_hz: Real) -> Reading:
        placement = self.placement(shared)
        by_slot = self.slot_energies(iq, offsets_hz).reshape(-1, self.buffers * self.plan.slots)
        # take() keeps each node's row contiguous, so its sums round alike in any batch.
        energies = by_slot.take(self._symbol_slots(placement), axis=1) / self._data_power
        if not self.plan.pilot_cells:
            return Reading(energies, None)
        pilot = by_slot.take(placement.pilot, axis=1) / self._pilot_power
        gains = correlate_pilot_energies(pilot, self._pilot(shared, placement))
        return Reading(energies, gains.take(placement.subband, axis=1))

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

    def _symbol_slots(self, placement: Placement) -> Index:
        """In the codebook's order. NCOTA's last symbol has the + slot of one more cell."""
        plus, minus = placement.data
        return np.concatenate(
            [plus[: self._dimension], minus[: self._dimension], plus[self._dimension :]]
        )

    def _pilot(self, shared: SharedRound, placement: Placement) -> Real:
        """The pilot's slot powers, of mean 1."""
        if self._settings.pilot == "dft":
            pilot = shared.pilot(placement.pilot.size).reshape(self.buffers, -1)
            powers: Real = np.abs(scipy.fft.fft(pilot, norm="ortho")) ** 2
        else:
            signs = shared.signs("pilot", placement.pilot.size // 2)
            powers = np.stack([1 + signs, 1 - signs], axis=-1)
        return powers.reshape(placement.pilot.shape)


@compiled
def _write_tones(
    powers: Real, private: Real, first_bins: Index, choices: int, shifts: Index, tones: IQ
) -> None:
    nodes, buffers, samples = tones.shape
    for node in range(nodes):
        for buffer in range(buffers):
            for slot in range(len(first_bins)):
                index = buffer * len(first_bins) + slot
                dither = int(private[node, 2 * index] * choices)
                cos, sin = draws.unit_phasor(private[node, 2 * index + 1] - np.float32(0.5))
                tone = np.sqrt(powers[node, index]) * complex(cos, sin)
                tones[node, buffer, (first_bins[slot] + dither - shifts[node]) % samples] = tone


@compiled
def _sum_slots(bins: NDArray[np.float32], first_bins: Index, width: int, out: Real) -> None:
    for buffer in range(len(bins)):
        row = bins[buffer]
        for slot in range(len(first_bins)):
            start, end = 2 * first_bins[slot], 2 * (first_bins[slot] + width)
            total = np.float32(0)
            for part in (row[start:end], row[: max(end - len(row), 0)]):
                for index in range(len(part)):
                    total += part[index] * part[index]
            out[buffer, slot] = total
