"""Where the slotted waveform's symbols lie in the band.

The band is cut into cells of adjacent slots. A group of symbols shares a cell, so interference
that is smooth in frequency hits them alike. The cells form subbands, each with its share of the
data and of the pilot.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sdr_ncota.common.arrays import Index, Mask
from sdr_ncota.common.errors import InputError
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.base import PASSBAND
from sdr_ncota.waveform.settings import MIN_SLOTTED_PILOT, RadioSettings, WaveformSettings

DRIFT_MARGIN = 1.25
"""How far past `max_offset_ppm` a radio may wander as it warms."""
_SPREAD_BINS = 3
"""A tone's spread from the window, sample-clock offset and whole-bin carrier correction."""
_MIN_DITHER_BINS = 17
_MAX_DITHER_BINS = 241
"""A wider slot gathers more noise, and by now collisions are rare."""
_DC_BINS = 16
_SKIRT_BINS = 16
"""How far the window spreads a strong tone."""


def usable_bins(samples: int, radio: RadioSettings, max_offset_ppm: float) -> tuple[int, int]:
    """The FFT bins from ``low`` up to ``high``, and their mirror image, that every radio passes.

    They stay clear of each radio's DC and band edge, wherever its oscillator is.
    """
    offset_hz = DRIFT_MARGIN * max_offset_ppm * 1e-6 * radio.carrier_hz
    offset_bins = math.ceil(offset_hz * samples / radio.sample_rate_hz)
    low, high = offset_bins + _DC_BINS, int(PASSBAND * samples) - offset_bins
    if high - low < samples // 8:
        raise InputError(
            f"no node's model fits the band: offsets of ±{offset_hz / 1e3:.0f} kHz leave too "
            f"little of {radio.sample_rate_hz / 1e6:g} MS/s. Raise radio.sample_rate_hz, or "
            "lower radio.carrier_hz or waveform.max_offset_ppm"
        )
    return low, high


@dataclass(frozen=True)
class Placement:
    """One round's slots, counted through the frame's buffers."""

    data: Index
    """``[cell_slots, cells]``: the slots of each group's symbols."""
    pilot: Index
    """``[subbands of the frame, slots]``, the slots of a cell side by side."""
    subband: Index
    """``[cells]``: the subband of each data cell."""


@dataclass(frozen=True)
class SlotPlan:
    """The sizes, which follow from the number of symbols, the rate and the tolerated offset."""

    cells: int
    """Data cells in the frame."""
    cell_slots: int
    buffers: int
    subbands: int
    """In each buffer."""
    data_cells: int
    """In each subband; the last few of a frame may stay empty."""
    pilot_cells: int
    """In each subband."""
    slot_bins: int
    guard_bins: int
    """Bins at each end of a slot on which no tone is sent."""
    low_bin: int

    @classmethod
    def fit(
        cls,
        cells: int,
        cell_slots: int,
        pilot_length: int,
        radio: RadioSettings,
        settings: WaveformSettings,
    ) -> Self:
        """The plan with the fewest buffers, and then the widest slots."""
        low, high = usable_bins(settings.buffer_samples, radio, settings.max_offset_ppm)
        guard = _guard_bins(radio, settings)
        subbands, pilot_cells, room = divide_band(cell_slots, pilot_length, radio, settings)
        capacity = room * subbands * settings.max_buffers
        if cells > capacity:
            raise InputError(
                f"the model does not fit the band: every node needs {cells} groups of "
                f"{cell_slots} slots, and {settings.max_buffers} buffers hold {capacity}"
                " beside the pilot. Raise waveform.max_buffers or waveform.buffer_samples, lower "
                "waveform.pilot_length or waveform.tolerance_hz, or use a smaller model"
            )
        buffers = math.ceil(cells / (room * subbands))
        data_cells = math.ceil(cells / (buffers * subbands))
        side = math.ceil(subbands * (data_cells + pilot_cells) / 2)
        bins = min((high - low) // (cell_slots * side), 2 * guard + _MAX_DITHER_BINS)
        return cls(cells, cell_slots, buffers, subbands, data_cells, pilot_cells, bins, guard, low)

    @property
    def slots(self) -> int:
        """In each buffer."""
        return self.cell_slots * self.subbands * (self.data_cells + self.pilot_cells)

    @cached_property
    def first_bins(self) -> Index:
        """``[slots]``: each slot's lowest FFT bin, ascending from below DC."""
        below = self.cell_slots * (self.slots // (2 * self.cell_slots))
        steps = (np.arange(self.slots) - below) * self.slot_bins
        return np.where(steps < 0, steps - self.low_bin, steps + self.low_bin)

    def clear_of(self, bins: Index) -> Mask:
        """``[cells of the frame]``: those that no tone at these bins reaches."""
        half = self.cell_slots * self.slot_bins / 2
        centres = self.first_bins[:: self.cell_slots, None] + half
        clear = np.abs(centres - bins) > half + self.guard_bins + _SKIRT_BINS
        return np.tile(clear.all(axis=1), self.buffers)

    def place(self, shared: SharedRound | None) -> Placement:
        """The round's shuffle; without shared randomness, one fixed order.

        Each symbol is equally likely to get any slot, and so sees the band's mean gain.
        """
        bands, size = self.buffers * self.subbands, self.data_cells + self.pilot_cells
        if shared is None:
            order = np.arange(bands * self.data_cells)
            within = np.tile(np.arange(size), (bands, 1))
            turns = np.zeros(bands * size, np.intp)
        else:
            order = shared.permutations("subband", 1, bands * self.data_cells)[0]
            within = shared.permutations("cell", bands, size)
            turns = shared.choices("polarity", bands * size, self.cell_slots)
        cells = (within + size * np.arange(bands)[:, None])[..., None]
        slots = self.cell_slots * cells + (turns[cells] + np.arange(self.cell_slots)) % (
            self.cell_slots
        )
        order = order[: self.cells]
        data = slots[:, : self.data_cells].reshape(-1, self.cell_slots)[order].T
        pilot = slots[:, self.data_cells :].reshape(bands, -1)
        return Placement(data, pilot, order // self.data_cells)


def divide_band(
    cell_slots: int, pilot_length: int, radio: RadioSettings, settings: WaveformSettings
) -> tuple[int, int, int]:
    """A buffer's subbands, the pilot cells in each, and the most data cells beside those."""
    low, high = usable_bins(settings.buffer_samples, radio, settings.max_offset_ppm)
    narrowest = cell_slots * (2 * _guard_bins(radio, settings) + _MIN_DITHER_BINS)
    subbands = max(1, min(settings.subbands, pilot_length // MIN_SLOTTED_PILOT))
    pilot_cells = math.ceil(pilot_length / (cell_slots * subbands))
    room = 2 * ((high - low) // narrowest) // subbands - pilot_cells
    return subbands, pilot_cells, max(room, 0)


def _guard_bins(radio: RadioSettings, settings: WaveformSettings) -> int:
    bins = settings.tolerance_hz * settings.buffer_samples / radio.sample_rate_hz
    return math.ceil(bins) + _SPREAD_BINS
