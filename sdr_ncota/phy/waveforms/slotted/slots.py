"""The layout of the slotted waveform's symbols in the band.

A slot is a run of adjacent FFT bins that carries one symbol; it is not a time slot. The symbols of
one coordinate lie in a group of adjacent slots, so interference that is smooth in frequency hits
them alike. The groups form subbands, each with its share of the data and of the pilot.

    bins     . . . | . . . . . . . | . . . . . . . | . . . . . . . | . . . . . . . | . . .
    slots          |  tone of +w₁  |  tone of −w₁  |   pilot, on   |   pilot, off  |
    groups         |          a data group         |         a pilot group         |

A wide slot holds all of its tone, and has a bin for each sender. A narrow one, of as few as
three bins, gives up both of those for room.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sdr_ncota.common.arrays import Index
from sdr_ncota.common.errors import InputError
from sdr_ncota.phy.band import usable_bins
from sdr_ncota.phy.settings import (
    BUDGET_BUFFERS,
    NARROWEST_SLOT_BINS,
    RadioSettings,
    WaveformSettings,
)
from sdr_ncota.phy.waveforms.slotted.loops import turn_groups
from sdr_ncota.scheme.shared import SharedRound

MIN_PILOT_SLOTS = 16
"""Fewest pilot slots. A shorter pilot can be nearly flat, and Λ̂ divides by its variance."""
_SPREAD_BINS = 3
"""Most bins by which the window, the sample-clock offset and whole-bin CFO correction move a tone.
"""
_MIN_DITHER_BINS = 17
"""Fewest bins of a wide slot on which the senders' tones may lie."""
_MAX_DITHER_BINS = 241
"""Most such bins. A wider slot would only gather more noise."""
_NARROW_GUARD_SHARE = 1 / 6
"""Share of a narrow slot that each guard takes, unless the tolerated CFO needs more."""


@dataclass(frozen=True)
class Placement:
    """One round's assignment of slots, which are numbered through all the frame's buffers."""

    data: Index
    """Slots of each data group's symbols, ``[group_slots, groups]``."""
    pilot: Index
    """Slots of the pilot, ``[subbands of the frame, slots]``, group after group."""
    groups: Index
    """Index of each data group among the frame's groups, after interleaving."""
    subband: Index
    """Index of each data group's subband."""


@dataclass(frozen=True)
class SlotPlan:
    """A frame's dimensions, which follow from the symbols, the rate and the tolerated CFO."""

    groups: int
    """Number of data groups in the frame."""
    group_slots: int
    buffers: int
    subbands: int
    """Number of subbands in each buffer."""
    data_groups: int
    """Number of data groups for which each subband has room. A few of a frame's may stay empty."""
    pilot_groups: int
    """Number of pilot groups in each subband."""
    slot_bins: int
    guard_bins: int
    """Number of bins at each end of a slot on which no tone is sent."""
    low_bin: int
    narrow: bool = False
    """Whether the slots are narrow, so that a tone leaks into its neighbours and needs tracking."""
    gap_bins: int = 0
    """Number of unused bins between two groups, which lets narrow slots span the whole band."""

    @classmethod
    def fit(
        cls,
        groups: int,
        group_slots: int,
        pilot_length: int,
        radio: RadioSettings,
        settings: WaveformSettings,
        may_narrow: bool = False,
    ) -> Self:
        """Return the plan with the fewest buffers, and then the widest slots.

        With ``may_narrow``, a frame that overflows `BUDGET_BUFFERS` gets narrower slots first.
        """
        low, high = usable_bins(settings.buffer_samples, radio, settings.max_offset_ppm)
        budget = min(BUDGET_BUFFERS, settings.max_buffers)
        wide = _wide_slot_bins(radio, settings)
        least = least_slot_bins(radio, settings, may_narrow)
        for width in (wide if settings.slot_bins == "auto" else least, least):
            subbands, pilot_groups, room = divide_band(
                group_slots, width, pilot_length, radio, settings
            )
            if groups <= room * subbands * budget:
                break
        capacity = room * subbands * settings.max_buffers
        if groups > capacity:
            spacing = "slot_bins" if isinstance(settings.slot_bins, int) else "tolerance_hz"
            raise InputError(
                f"the model does not fit the band: every node needs {groups} groups of "
                f"{group_slots} slots, and {settings.max_buffers} buffers hold {capacity}"
                " beside the pilot. Raise waveform.max_buffers or waveform.buffer_samples, lower "
                f"waveform.pilot_length or waveform.{spacing}, or use a smaller model"
            )
        buffers = math.ceil(groups / (room * subbands))
        if width < wide and settings.slot_bins == "auto":
            buffers = max(buffers, budget)
        data_groups = math.ceil(groups / (buffers * subbands))
        side = math.ceil(subbands * (data_groups + pilot_groups) / 2)
        pitch, guard = (high - low) // side, _guard_bins(radio, settings)
        if not isinstance(settings.slot_bins, int):
            width = min(pitch // group_slots, 2 * guard + _MAX_DITHER_BINS)
        sizes = groups, group_slots, buffers, subbands, data_groups, pilot_groups, width
        if width >= wide:
            return cls(*sizes, guard, low)
        wanted = max(_tolerance_bins(radio, settings), int(_NARROW_GUARD_SHARE * width), 1)
        guard = min(guard, wanted, (width - 1) // 2)
        return cls(*sizes, guard, low, narrow=True, gap_bins=pitch - group_slots * width)

    @property
    def slots(self) -> int:
        """Number of slots in each buffer."""
        return self.group_slots * self.subbands * (self.data_groups + self.pilot_groups)

    @property
    def frame_groups(self) -> int:
        """Number of groups in the whole frame, those of the pilot included."""
        return self.buffers * self.slots // self.group_slots

    @cached_property
    def first_bins(self) -> Index:
        """Lowest FFT bin of each slot, in ascending order from below DC."""
        below = self.group_slots * (self.slots // (2 * self.group_slots))
        slots = np.arange(self.slots) - below
        steps = slots * self.slot_bins + slots // self.group_slots * self.gap_bins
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
        groups, order = within + size * np.arange(bands)[:, None], order[: self.groups]
        data_groups = groups[:, : self.data_groups].ravel().take(order)
        data = turn_groups(data_groups, turns, self.group_slots)
        pilot = turn_groups(groups[:, self.data_groups :].ravel(), turns, self.group_slots)
        return Placement(data, pilot.T.reshape(bands, -1), data_groups, order // self.data_groups)


def least_slot_bins(radio: RadioSettings, settings: WaveformSettings, may_narrow: bool) -> int:
    """Return the width of the narrowest slot that the settings allow this scheme."""
    wide = _wide_slot_bins(radio, settings)
    if isinstance(settings.slot_bins, int):
        if settings.slot_bins < wide and not may_narrow:
            raise InputError(
                f"waveform.slot_bins = {settings.slot_bins} is too narrow for this scheme, which "
                f'needs {wide} bins here. Set it to "auto", or use scheme = "phase-ncota"'
            )
        return settings.slot_bins
    if may_narrow and settings.slot_bins == "auto":
        return max(2 * _tolerance_bins(radio, settings) + 1, NARROWEST_SLOT_BINS)
    return wide


def divide_band(
    group_slots: int,
    slot_bins: int,
    pilot_length: int,
    radio: RadioSettings,
    settings: WaveformSettings,
) -> tuple[int, int, int]:
    """Return a buffer's subbands, and the pilot groups and the most data groups in each."""
    low, high = usable_bins(settings.buffer_samples, radio, settings.max_offset_ppm)
    subbands = max(1, min(settings.subbands, pilot_length // MIN_PILOT_SLOTS))
    pilot_groups = math.ceil(pilot_length / (group_slots * subbands))
    room = 2 * ((high - low) // (group_slots * slot_bins)) // subbands - pilot_groups
    return subbands, pilot_groups, max(room, 0)


def _wide_slot_bins(radio: RadioSettings, settings: WaveformSettings) -> int:
    return 2 * _guard_bins(radio, settings) + _MIN_DITHER_BINS


def _guard_bins(radio: RadioSettings, settings: WaveformSettings) -> int:
    return _tolerance_bins(radio, settings) + _SPREAD_BINS


def _tolerance_bins(radio: RadioSettings, settings: WaveformSettings) -> int:
    return math.ceil(settings.tolerance_hz * settings.buffer_samples / radio.sample_rate_hz)
