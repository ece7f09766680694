"""The `slotted` receiver's defences against interference.

All of them need a pilot, whose Λ̂ takes the same weights as the data. They also need interleaving,
without which they would drop the same coordinates in every round.
"""

from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING

import numpy as np

from sdr_ncota.common.arrays import Index, Real, State
from sdr_ncota.phy.excision import NARROW_LINES, Excision
from sdr_ncota.phy.statistics import median, sum_groups
from sdr_ncota.phy.waveforms.slotted.blanking import Blanking
from sdr_ncota.phy.waveforms.slotted.notch import Notch
from sdr_ncota.phy.waveforms.slotted.pattern import SteadyPattern
from sdr_ncota.scheme.interface import Reading

if TYPE_CHECKING:
    from sdr_ncota.phy.waveforms.slotted.waveform import Slotted, SlottedSpectrum


@dataclass(frozen=True)
class SlottedDefences:
    """The notch, the steady pattern's subtraction, excision, and blanking where that helps."""

    waveform: "Slotted"
    notch: Notch = field(default_factory=Notch)
    excision: Excision = field(default_factory=Excision)
    blanking: Blanking = field(default_factory=Blanking)
    pattern: SteadyPattern = field(default_factory=SteadyPattern)

    def initial_state(self, nodes: int) -> State:
        plan, settings, state = self.waveform.plan, self.waveform.settings, {}
        if settings.discount and settings.revision > 1:
            state = self.pattern.initial_state(nodes, plan.slots)
        if settings.discount:
            state[NARROW_LINES] = np.zeros((nodes, plan.frame_groups), np.float32)
        return state

    def read(self, spectrum: "SlottedSpectrum", state: State) -> tuple[Reading, State]:
        if not self.waveform.settings.discount:
            unnotched = self.notch.weights(self.waveform, spectrum.corrections)
            return self.waveform.read(spectrum, unnotched), state
        rest = spectrum.energies
        learned: State = {}
        if self.waveform.settings.revision > 1:
            size = self.waveform.plan.group_slots
            rest, learned = self.pattern.subtract(rest, spectrum.scale, size, state)
        reading, marked = self._excise(spectrum, rest, state[NARROW_LINES])
        clear = self.blanking.clear_blocks(spectrum.iq)
        if len(rows := np.flatnonzero(clear.min(axis=(1, 2)) == 0)):
            blanked = self.blanking.blank(self.waveform, spectrum, rows, clear[rows])
            second, second_marked = self._excise(
                blanked, blanked.energies, state[NARROW_LINES][rows]
            )
            kept = (1 - second.discounted) * clear[rows].mean(axis=(1, 2))
            # Blanking spreads the tones, so it is used only where the pilot comes out cleaner.
            better = np.flatnonzero(second.noise < reading.noise[rows])
            reading = _with_rows(
                reading, rows[better], replace(second, discounted=1 - kept), better
            )
            marked[rows[better]] = second_marked[better]
        return reading, learned | {NARROW_LINES: marked}

    def _excise(
        self, spectrum: "SlottedSpectrum", rest: Real, marked: Real
    ) -> tuple[Reading, Real]:
        """Read the energies ``rest``, weighted by the groups' totals as they were received."""
        waveform, layout = self.waveform, self.waveform.layout(spectrum.shared)
        totals = sum_groups(spectrum.energies, waveform.plan.group_slots)
        usual = median(totals[:, layout.pilot_groups])
        weights, marked = self.excision.weigh(totals, usual, layout.fair, layout.peak, marked)
        unnotched = self.notch.weights(waveform, spectrum.corrections)
        return waveform.read(replace(spectrum, energies=rest), unnotched, weights), marked


def _with_rows(reading: Reading, rows: Index, source: Reading, source_rows: Index) -> Reading:
    """Return a copy of ``reading`` in which some rows come from ``source``."""
    arrays = {each.name: getattr(reading, each.name).copy() for each in fields(reading)}
    for name, values in arrays.items():
        values[rows] = getattr(source, name)[source_rows]
    return Reading(**arrays)
