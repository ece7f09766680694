"""Where the slotted waveform's symbols lie in the band.

A slot is a run of adjacent FFT bins that carries one symbol; it is not a time slot. The symbols of
one coordinate lie in a group of adjacent slots, so interference that is smooth in frequency hits
them alike. The groups form subbands, each with its share of the data and of the pilot.

    bins     . . . | . . . . . . . | . . . . . . . | . . . . . . . | . . . . . . . | . . .
    slots          |  tone of +w₁  |  tone of −w₁  |   pilot, on   |   pilot, off  |
    groups         |          a data group         |         a pilot group         |
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sdr_ncota.common.arrays import Index
from sdr_ncota.common.errors import InputError
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.base import PASSBAND
from sdr_ncota.waveform.settings import MIN_SLOTTED_PILOT, RadioSettings, WaveformSettings

DRIFT_MARGIN = 1.25
"""As it warms, a radio may wander to this many times `max_offset_ppm`."""
_SPREAD_BINS = 3
"""The window, the sample-clock offset and whole-bin CFO correction move a tone by this much."""
_MIN_DITHER_BINS = 17
"""A sender picks its tone's bin from at least this many, so that two senders seldom collide."""
_MAX_DITHER_BINS = 241
"""A slot with more bins than this would only gather more noise, since collisions are rare."""
_DC_BINS = 16
"""The slots keep this many bins clear of DC, where a radio has its offset and carrier leak."""


def usable_bins(samples: int, radio: RadioSettings, max_offset_ppm: float) -> tuple[int, int]:
    """Return the lowest and the highest FFT bin above DC that every radio passes.

    Those bins and their mirror image avoid each radio's DC and band edge, whatever its CFO.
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
    """Which slots carry what in one round. Slots are numbered through all the frame's buffers."""

    data: Index
    """Each data group's symbols lie in these slots, ``[group_slots, groups]``."""
    pilot: Index
    """The pilot lies in these slots, ``[subbands of the frame, slots]``, group after group."""
    subband: Index
    """Each data group lies in this subband."""


@dataclass(frozen=True)
class SlotPlan:
    """A frame's dimensions, which follow from the symbols, the rate and the tolerated CFO."""

    groups: int
    """The frame carries this many data groups."""
    group_slots: int
    buffers: int
    subbands: int
    """Each buffer has this many subbands."""
    data_groups: int
    """Each subband has room for this many data groups. A few of a frame's may stay empty."""
    pilot_groups: int
    """Each subband has this many pilot groups."""
    slot_bins: int
    guard_bins: int
    """No tone is sent on this many bins at each end of a slot."""
    low_bin: int

    @classmethod
    def fit(
        cls,
        groups: int,
        group_slots: int,
        pilot_length: int,
        radio: RadioSettings,
        settings: WaveformSettings,
    ) -> Self:
        """Return the plan with the fewest buffers, and then the widest slots."""
        low, high = usable_bins(settings.buffer_samples, radio, settings.max_offset_ppm)
        guard = _guard_bins(radio, settings)
        subbands, pilot_groups, room = divide_band(group_slots, pilot_length, radio, settings)
        capacity = room * subbands * settings.max_buffers
        if groups > capacity:
            raise InputError(
                f"the model does not fit the band: every node needs {groups} groups of "
                f"{group_slots} slots, and {settings.max_buffers} buffers hold {capacity}"
                " beside the pilot. Raise waveform.max_buffers or waveform.buffer_samples, lower "
                "waveform.pilot_length or waveform.tolerance_hz, or use a smaller model"
            )
        buffers = math.ceil(groups / (room * subbands))
        data_groups = math.ceil(groups / (buffers * subbands))
        side = math.ceil(subbands * (data_groups + pilot_groups) / 2)
        bins = min((high - low) // (group_slots * side), 2 * guard + _MAX_DITHER_BINS)
        return cls(
            groups, group_slots, buffers, subbands, data_groups, pilot_groups, bins, guard, low
        )

    @property
    def slots(self) -> int:
        """Return the number of slots in each buffer."""
        return self.group_slots * self.subbands * (self.data_groups + self.pilot_groups)

    @property
    def frame_groups(self) -> int:
        """Return the number of groups in the whole frame, those of the pilot included."""
        return self.buffers * self.slots // self.group_slots

    @cached_property
    def first_bins(self) -> Index:
        """Return each slot's lowest FFT bin, in ascending order from below DC."""
        below = self.group_slots * (self.slots // (2 * self.group_slots))
        steps = (np.arange(self.slots) - below) * self.slot_bins
        return np.where(steps < 0, steps - self.low_bin, steps + self.low_bin)

    def place(self, shared: SharedRound | None) -> Placement:
        """Interleave the round's symbols over the slots. Given None, use a fixed order.

        With interleaving, each symbol is equally likely to get any slot, and sees the mean gain.
        """
        bands, size = self.buffers * self.subbands, self.data_groups + self.pilot_groups
        if shared is None:
            order = np.arange(bands * self.data_groups)
            within = np.tile(np.arange(size), (bands, 1))
            turns = np.zeros(bands * size, np.intp)
        else:
            order = shared.permutations("subband", 1, bands * self.data_groups)[0]
            within = shared.permutations("cell", bands, size)
            turns = shared.choices("polarity", bands * size, self.group_slots)
        groups = (within + size * np.arange(bands)[:, None])[..., None]
        slots = self.group_slots * groups + (turns[groups] + np.arange(self.group_slots)) % (
            self.group_slots
        )
        order = order[: self.groups]
        data = slots[:, : self.data_groups].reshape(-1, self.group_slots)[order].T
        pilot = slots[:, self.data_groups :].reshape(bands, -1)
        return Placement(data, pilot, order // self.data_groups)


def divide_band(
    group_slots: int, pilot_length: int, radio: RadioSettings, settings: WaveformSettings
) -> tuple[int, int, int]:
    """Return a buffer's subbands, and the pilot groups and the most data groups in each."""
    low, high = usable_bins(settings.buffer_samples, radio, settings.max_offset_ppm)
    narrowest = group_slots * (2 * _guard_bins(radio, settings) + _MIN_DITHER_BINS)
    subbands = max(1, min(settings.subbands, pilot_length // MIN_SLOTTED_PILOT))
    pilot_groups = math.ceil(pilot_length / (group_slots * subbands))
    room = 2 * ((high - low) // narrowest) // subbands - pilot_groups
    return subbands, pilot_groups, max(room, 0)


def _guard_bins(radio: RadioSettings, settings: WaveformSettings) -> int:
    bins = settings.tolerance_hz * settings.buffer_samples / radio.sample_rate_hz
    return math.ceil(bins) + _SPREAD_BINS
