"""The receiver's interference stage reads a spectrum through the defences that are on."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from sdr_ncota.common.arrays import Index, Real, State
from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.phy.excision import Excision
from sdr_ncota.phy.statistics import median, sum_groups
from sdr_ncota.phy.waveforms.base import Spectrum, Waveform
from sdr_ncota.phy.waveforms.ofdm.waveform import SUBCARRIERS, Ofdm
from sdr_ncota.phy.waveforms.slotted.blanking import Blanking
from sdr_ncota.phy.waveforms.slotted.notch import Notch
from sdr_ncota.phy.waveforms.slotted.waveform import Slotted
from sdr_ncota.scheme.interface import Reading

NARROW_LINES = "narrow_lines"
"""Checkpoints and recordings store the state of `Excision` under this name."""


class InterferenceStage(Protocol):
    """Turns a spectrum into a reading, and may remember where interference has been."""

    def initial_state(self, nodes: int) -> State:
        """Return what it remembers before the first frame, with a row for each node."""

    def read(self, spectrum: Spectrum, state: State) -> tuple[Reading, State]:
        """Return the reading and the next state."""


def interference_stage(baseband: Baseband) -> InterferenceStage:
    """Choose the defences that apply to this scheme and waveform, and that the scenario wants.

    All of them need a pilot, whose Λ̂ takes the same weights as the data. They also need
    interleaving, without which they would drop the same coordinates in every round.
    """
    waveform, settings = baseband.waveform, baseband.settings
    if baseband.symbols.pilot and settings.shuffle:
        if isinstance(waveform, Slotted):
            return SlottedDefences(waveform) if settings.discount else NotchOnly(waveform)
        if isinstance(waveform, Ofdm) and settings.discount:
            return OfdmDefences(waveform)
    return Undefended(waveform)


@dataclass(frozen=True)
class Undefended:
    """Reads the spectrum as it is, which is what the paper's receiver does."""

    waveform: Waveform

    def initial_state(self, nodes: int) -> State:
        return {}

    def read(self, spectrum: Spectrum, state: State) -> tuple[Reading, State]:
        return self.waveform.read(spectrum), state


@dataclass(frozen=True)
class NotchOnly(Undefended):
    """Reads a slotted spectrum without the groups that lie under a known tone."""

    waveform: Slotted
    notch: Notch = field(default_factory=Notch)

    def read(self, spectrum: Spectrum, state: State) -> tuple[Reading, State]:
        unnotched = self.notch.weights(self.waveform, spectrum.corrections)
        return self.waveform.read(spectrum, unnotched), state


@dataclass(frozen=True)
class SlottedDefences:
    """Reads a slotted spectrum through the notch and excision, and blanking where that helps."""

    waveform: Slotted
    notch: Notch = field(default_factory=Notch)
    excision: Excision = field(default_factory=Excision)
    blanking: Blanking = field(default_factory=Blanking)

    def initial_state(self, nodes: int) -> State:
        return {NARROW_LINES: np.zeros((nodes, self.waveform.plan.frame_groups), np.float32)}

    def read(self, spectrum: Spectrum, state: State) -> tuple[Reading, State]:
        reading, marked = self._excise(spectrum, state[NARROW_LINES])
        clear = self.blanking.clear_blocks(spectrum.iq)
        if len(rows := np.flatnonzero(clear.min(axis=(1, 2)) == 0)):
            blanked = self.blanking.blank(self.waveform, spectrum, rows, clear[rows])
            second, second_marked = self._excise(blanked, state[NARROW_LINES][rows])
            kept = (1 - second.discounted) * clear[rows].mean(axis=(1, 2))
            # Blanking spreads the tones, so it is used only where the pilot comes out cleaner.
            better = np.flatnonzero(second.noise < reading.noise[rows])
            reading = _with_rows(
                reading, rows[better], replace(second, discounted=1 - kept), better
            )
            marked[rows[better]] = second_marked[better]
        return reading, {NARROW_LINES: marked}

    def _excise(self, spectrum: Spectrum, marked: Real) -> tuple[Reading, Real]:
        waveform, layout = self.waveform, self.waveform.layout(spectrum.shared)
        totals = sum_groups(spectrum.energies, waveform.plan.group_slots)
        usual = median(totals[:, layout.pilot_groups])
        weights, marked = self.excision.weigh(totals, usual, layout.fair, layout.peak, marked)
        unnotched = self.notch.weights(waveform, spectrum.corrections)
        return waveform.read(spectrum, unnotched, weights), marked


@dataclass(frozen=True)
class OfdmDefences:
    """Reads an OFDM spectrum through excision, which takes the pilot for one more block of cells.

    Echoes and the senders' beats make some subcarriers far stronger than the median one. To excise
    those would shrink the link gains, so the threshold is set against a strong subcarrier.
    """

    waveform: Ofdm
    excision: Excision = field(default_factory=lambda: Excision(threshold=3.0))
    usual_quantile: float = 0.85
    """The pilot's energy at this quantile over the subcarriers counts as the usual one."""

    def initial_state(self, nodes: int) -> State:
        cells = (self.waveform.blocks + 1) * len(SUBCARRIERS)
        return {NARROW_LINES: np.zeros((nodes, cells), np.float32)}

    def read(self, spectrum: Spectrum, state: State) -> tuple[Reading, State]:
        pilot, marked = self.waveform.measure_pilot(spectrum), state[NARROW_LINES]
        of_pilot = pilot.gains + pilot.noise
        totals = np.hstack([self.waveform.cell_energies(spectrum), of_pilot[:, None]])
        usual = np.sort(of_pilot)[:, int(self.usual_quantile * len(SUBCARRIERS)), None]
        flat = totals.reshape(marked.shape)
        weights, marked = self.excision.weigh(flat, usual, *self._bounds, marked)
        # A cell needs its subcarrier's Λ̂, so it counts no more than that subcarrier's pilot does.
        weights = weights.reshape(totals.shape)
        weights = np.minimum(weights[:, :-1], weights[:, -1:])
        return self.waveform.read_weighted(spectrum, pilot, weights), {NARROW_LINES: marked}

    @cached_property
    def _bounds(self) -> tuple[Real, Real]:
        """Return each cell's fair share of the senders' energy, and the most that it can hold."""
        waveform, width = self.waveform, len(SUBCARRIERS)
        bounds = np.array([[waveform.fair_energy, 1], [waveform.peak_energy, 1]], np.float32)
        fair, peak = bounds.repeat([waveform.blocks * width, width], axis=1)
        return fair, peak


def _with_rows(reading: Reading, rows: Index, source: Reading, source_rows: Index) -> Reading:
    """Return a copy of ``reading`` in which some rows come from ``source``."""
    arrays = {each.name: getattr(reading, each.name).copy() for each in fields(reading)}
    for name, values in arrays.items():
        values[rows] = getattr(source, name)[source_rows]
    return Reading(**arrays)
