"""The waveform for radios that share no clock: one tone a symbol, in a cyclic buffer.

The receiver reads only the power spectrum of any one period, so timing drops out. Each tone
has a private phase and a private bin within its slot, so transmitters seldom collide.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from sdr_ncota.common import threads
from sdr_ncota.common.arrays import IQ, Index, Keys, Mask, Real, State, floats
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.fourier import fft
from sdr_ncota.kernels.tones import sum_slots, write_tones
from sdr_ncota.scheme.interface import Reading, Round, Symbols
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform import discount
from sdr_ncota.waveform.base import Corrections
from sdr_ncota.waveform.pilot import correlate_pilot_energies
from sdr_ncota.waveform.settings import RadioSettings, WaveformSettings
from sdr_ncota.waveform.slots import Placement, SlotPlan
from sdr_ncota.waveform.window import tukey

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
    fair: Real
    """``[cells of the frame]``: each one's even share of the energy, against a pilot cell's."""
    peak: Real
    """Likewise the most that it can hold."""


class _Weighed(NamedTuple):
    energies: Real
    gains: Real
    noise: Real
    interference: Real
    kept: Real
    lines: Mask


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
        self._symbols = symbols
        # Without the shuffle, the same symbols would be discounted in every round.
        self._discounts = settings.discount and settings.shuffle and symbols.pilot
        self.layout = lru_cache(1)(self._draw_layout)

    def initial_state(self, nodes: int) -> State:
        cells = self.buffers * self.plan.slots // self.plan.cell_slots
        return {discount.LINES: np.zeros((nodes, cells), np.float32)} if self._discounts else {}

    def modulate(
        self, powers: Real, shared: SharedRound, keys: Keys, tick: int, offsets_hz: Real
    ) -> IQ:
        plan, layout, nodes = self.plan, self.layout(shared), len(powers)
        by_slot = np.zeros((nodes, self.buffers * plan.slots), np.float32)
        by_slot[:, layout.symbol_slots] = self._data_power * powers[:, : self._sent]
        by_slot[:, layout.placement.pilot] = self._pilot_power * layout.pilot
        private = draws.uniform(keys, tick, 2 * by_slot.shape[1])
        bins = plan.first_bins + plan.guard_bins, plan.slot_bins - 2 * plan.guard_bins
        shifts = self._bins(offsets_hz)
        iq = np.empty((nodes, self.buffers, self.samples), np.complex64)

        def synthesise(run: slice) -> None:
            iq[run] = 0
            write_tones(by_slot[run], private[run], *bins, shifts[run], iq[run])
            fft(iq[run], out=iq[run])

        threads.each(synthesise, threads.parts(nodes, self.buffers * self.samples))
        return iq

    def demodulate(
        self,
        iq: IQ,
        round: Round,
        corrections: Corrections,
        scale: Real,
        spectra: list[IQ] | None = None,
    ) -> Reading:
        layout, offsets_hz = self.layout(round.shared), corrections.offset_hz
        floor = scale * corrections.noise_floor[:, None].astype(np.float32)
        clearing = threads.start(discount.clear_moments, iq) if self._discounts else None
        by_slot = scale * self.slot_energies(iq, offsets_hz, spectra).reshape(len(iq), -1)
        if not self.plan.pilot_cells:
            energies = by_slot.take(layout.symbol_slots, axis=1) / self._data_power
            return Reading(energies, energies[:, :0], floor, *np.zeros((3, len(iq)), np.float32))
        clear: Real = np.ones((len(iq), len(layout.fair)), np.float32)
        for node, tones in enumerate(corrections.tones_hz):
            if tones:
                clear[node] = self.plan.clear_of(self._bins(np.add(tones, offsets_hz[node])))
        watched = round.state.get(discount.LINES, 0 * clear)
        found = self._read(by_slot, clear, watched > 0, layout)
        moments = clearing.result() if clearing else clear[:0, None]
        # Blanking a burst spreads the tones, so it is kept only where the pilot comes out cleaner.
        for node in np.flatnonzero(moments.min(axis=(1, 2)) == 0).tolist():
            blanked = scale[node] * self._blanked(iq[node], moments[node], offsets_hz[node])
            other = self._read(blanked, clear[[node]], watched[[node]] > 0, layout)
            if other.noise[0] < found.noise[node]:
                other.kept[0] *= moments[node].mean()
                for ours, theirs in zip(found, other, strict=True):
                    ours[node] = theirs[0]
        watched[:] = np.where(found.lines, discount.SUSPECT_FRAMES, np.maximum(watched - 1, 0))
        return Reading(
            found.energies, found.gains, floor, found.noise, found.interference, 1 - found.kept
        )

    def _read(self, by_slot: Real, clear: Real, suspect: Mask, layout: Layout) -> _Weighed:
        """``clear`` marks the cells under no tone that sounding found."""
        placement, size = layout.placement, self.plan.cell_slots
        weights, data, lit = clear, placement.data[0] // size, placement.pilot // size
        lines = np.zeros_like(suspect)
        if self._discounts:
            totals = by_slot.reshape(len(by_slot), -1, size).sum(axis=-1)
            usual = discount.median(totals[:, lit.ravel()[::size]])
            weights, lines = discount.cell_weights(totals, usual, layout.fair, layout.peak, suspect)
            weights *= clear
        # take() keeps each node's row contiguous, so its sums round alike in any batch.
        pilot = by_slot.take(placement.pilot, axis=1) / self._pilot_power
        gains, *noises = correlate_pilot_energies(pilot, layout.pilot, weights.take(lit, axis=1))
        # Under the shuffle every group is as likely to be hit as any other, so scaling the weights
        # to a mean of 1 leaves no bias.
        unnotched, weighed = (each.take(data, axis=1).sum(axis=1) for each in (clear, weights))
        boost = unnotched / np.maximum(weighed * clear.mean(axis=1), 1e-12)
        scaled = weights * boost[:, None]
        energies = by_slot.take(layout.symbol_slots, axis=1) / self._data_power
        energies *= scaled.take(layout.symbol_slots // size, axis=1)
        gains = gains.take(placement.subband, axis=1) * scaled.take(data, axis=1)
        # A small model's symbols are stronger than the pilot's.
        noise, interference = np.array(noises) * math.sqrt(
            self._symbols.count * self._pilot_power / self._data_power
        )
        return _Weighed(energies, gains, noise, interference, weights.mean(axis=1), lines)

    def _blanked(self, iq: IQ, moments: Real, offset_hz: float) -> Real:
        """``[1, slots of the frame]`` from one node's clear moments, scaled as if all were."""
        plan, block = self.plan, self.samples // discount.BLOCKS
        # The gaps' edges slope over one block, which keeps their splatter near.
        ramp = np.linspace(0, 1, block, dtype=np.float32)
        edges = np.minimum(moments, np.roll(moments, 1, axis=-1))[..., None]
        gate = edges * (1 - ramp) + np.roll(edges, -1, axis=-2) * ramp
        energies = self.slot_energies((iq * gate.reshape(iq.shape))[None], np.array([offset_hz]))
        window, sizes = self._window[block // 2 :: block], (plan.slot_bins, plan.guard_bins)
        whole, left = (
            discount.contrast(envelope, *sizes, plan.cell_slots)
            for envelope in (window, window * gate.mean(axis=-1))
        )
        restored = energies * (whole / np.maximum(left, 0.01 * whole))[:, None]
        return np.asarray(restored, np.float32).reshape(1, -1)

    def slot_energies(self, iq: IQ, offsets_hz: Real, spectra: list[IQ] | None = None) -> Real:
        """``[nodes, buffers, samples]`` → ``[nodes, buffers, slots]``, as power at the ADC."""
        out = np.empty((*iq.shape[:2], self.plan.slots), np.float32)
        first_bins = (self.plan.first_bins - self._bins(offsets_hz)[:, None]) % self.samples

        def measure(run: slice) -> IQ:
            taken = fft(iq[run], self._window)
            for bins, firsts, energies in zip(taken, first_bins[run], out[run], strict=True):
                sum_slots(floats(bins), firsts, self.plan.slot_bins, energies)
            return taken

        for taken in threads.each(measure, threads.parts(len(iq), iq.shape[1] * self.samples)):
            if spectra is not None:
                spectra.extend(taken)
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
        fair, peak = np.ones((2, self.buffers * self.plan.slots // size), np.float32)
        data, unit = placement.data[0] // size, self._data_power / (size * self._pilot_power)
        fair[data] = max(unit / len(data), 1)
        peak[data] = max(unit * self._symbols.peak, 1)
        lit = placement.pilot.ravel()[::size] // size
        fair[lit] = peak[lit] = np.maximum(pilot.reshape(-1, size).mean(axis=1), 1)
        return Layout(placement, slots, pilot.reshape(shape), fair, peak)
