"""The waveform for radios that share no clock: one tone a symbol, in a cyclic buffer.

The receiver reads only the power spectrum of any one period, so timing drops out. Each tone
has a private phase and a private bin within its slot, so transmitters seldom collide.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from sdr_ncota.common.arrays import IQ, Index, Keys, Real, floats
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.fourier import fft
from sdr_ncota.kernels.tones import sum_slots, write_tones
from sdr_ncota.scheme.interface import Reading, Symbols
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.base import Corrections
from sdr_ncota.waveform.pilot import correlate_pilot_energies
from sdr_ncota.waveform.settings import RadioSettings, WaveformSettings
from sdr_ncota.waveform.slots import Placement, SlotPlan
from sdr_ncota.waveform.spectrum import spectrum, tukey

NOISE_LIKE_RMS = 0.25
"""12 dB below full scale, where a sum of many tones clips about 3 samples in 10⁸."""


@dataclass(frozen=True)
class Layout:
    """What both chains take from a round's shared randomness."""

    placement: Placement
    symbol_slots: Index
    """In the scheme's order."""
    pilot: Real
    """The pilot's slot powers, of mean 1, in the shape of `Placement.pilot`."""


class Slotted:
    """Carrier offsets are corrected by whole FFT bins, which keeps the buffer cyclic."""

    def __init__(
        self, symbols: Symbols, pilot_length: int, radio: RadioSettings, settings: WaveformSettings
    ) -> None:
        # The pilot needs two slots to a cell, so symbols in no group share one too.
        size, self._sent = max(2, symbols.group_size), symbols.count - symbols.unread
        self.plan = plan = SlotPlan.fit(-(-self._sent // size), size, pilot_length, radio, settings)
        self.buffers, self.samples = plan.buffers, settings.buffer_samples
        # One tone may carry the whole frame's energy, in one buffer.
        self.rms = min(NOISE_LIKE_RMS, 0.7 / math.sqrt(self.buffers))
        self._settings = settings
        self._bin_hz = radio.sample_rate_hz / self.samples
        self._window = tukey(self.samples, settings.taper)
        pilot_slots = size * self.buffers * plan.subbands * plan.pilot_cells
        # Every symbol gets the same energy, unless the pilot would then crowd out a small model.
        shares = max(symbols.count, pilot_slots)
        self._pilot_power = self.rms**2 * self.buffers / (shares + pilot_slots)
        self._data_power = self._pilot_power * shares
        self.layout = lru_cache(1)(self._draw_layout)

    def modulate(
        self, powers: Real, shared: SharedRound, keys: Keys, tick: int, offsets_hz: Real
    ) -> IQ:
        plan, layout, nodes = self.plan, self.layout(shared), len(powers)
        by_slot = np.zeros((nodes, self.buffers * plan.slots), np.float32)
        by_slot[:, layout.symbol_slots] = self._data_power * powers[:, : self._sent]
        by_slot[:, layout.placement.pilot] = self._pilot_power * layout.pilot
        private = draws.uniform(keys, tick, 2 * by_slot.shape[1])
        tones = np.zeros((nodes, self.buffers, self.samples), np.complex64)
        write_tones(
            by_slot,
            private,
            plan.first_bins + plan.guard_bins,
            plan.slot_bins - 2 * plan.guard_bins,
            self._bins(offsets_hz),
            tones,
        )
        return fft(tones)

    def demodulate(
        self, iq: IQ, shared: SharedRound, corrections: Corrections, scale: Real
    ) -> Reading:
        layout, offsets_hz = self.layout(shared), corrections.offset_hz
        placement, floor = (
            layout.placement,
            scale * corrections.noise_floor[:, None].astype(np.float32),
        )
        by_slot = scale * self.slot_energies(iq, offsets_hz).reshape(
            -1, self.buffers * self.plan.slots
        )
        # take() keeps each node's row contiguous, so its sums round alike in any batch.
        energies = by_slot.take(layout.symbol_slots, axis=1) / self._data_power
        if not self.plan.pilot_cells:
            return Reading(energies, energies[:, :0], floor)
        pilot = by_slot.take(placement.pilot, axis=1) / self._pilot_power
        gains = correlate_pilot_energies(pilot, layout.pilot).take(placement.subband, axis=1)
        for node, tones in enumerate(corrections.tones_hz):
            if tones:
                # The tones were found before the shuffle was drawn, so every group is as likely
                # to be dropped as any other, and scaling the rest up leaves no bias.
                clear = self.plan.clear_of(self._bins(np.add(tones, offsets_hz[node])))
                weights = clear / max(clear.mean(), 1 / len(clear))
                kept = correlate_pilot_energies(pilot[node], layout.pilot, clear[placement.pilot])
                gains[node] = kept[placement.subband] * weights[placement.data[0]]
                energies[node] *= weights[layout.symbol_slots]
        return Reading(energies, gains, floor)

    def slot_energies(self, iq: IQ, offsets_hz: Real) -> Real:
        """``[nodes, buffers, samples]`` → ``[nodes, buffers, slots]``, as power at the ADC."""
        out = np.empty((*iq.shape[:2], self.plan.slots), np.float32)
        for node, shift in enumerate(self._bins(offsets_hz)):
            first_bins = (self.plan.first_bins - shift) % self.samples
            bins = floats(spectrum(iq[node], self._window))
            sum_slots(bins, first_bins, self.plan.slot_bins, out[node])
        return out

    def noise_floor(self, iq: IQ) -> Real:
        energies = self.slot_energies(iq[:, None], np.zeros(len(iq)))
        floor: Real = energies.mean(axis=(1, 2)) / self._data_power
        return floor

    def frequencies(self) -> Real:
        return (self.plan.first_bins + self.plan.slot_bins / 2) / self.samples

    def _bins(self, offsets_hz: Real) -> Index:
        return np.asarray(np.rint(offsets_hz / self._bin_hz), np.intp)

    def _draw_layout(self, shared: SharedRound) -> Layout:
        placement = self.plan.place(shared if self._settings.shuffle else None)
        size, shape = self.plan.cell_slots, placement.pilot.shape
        whole, rest = divmod(self._sent, size)
        slots = np.append(placement.data[:, :whole], placement.data[:rest, whole:])
        if self._settings.pilot == "dft" and self.plan.pilot_cells:
            phases = shared.pilot(placement.pilot.size).reshape(self.buffers, -1)
            pilot = np.abs(scipy.fft.fft(phases, norm="ortho")) ** 2
        else:
            on = shared.choices("pilot", placement.pilot.size // size, size)
            pilot = np.float32(size) * (on[:, None] == np.arange(size))
        return Layout(placement, slots, pilot.reshape(shape))
