"""The `ofdm` receiver's defence against interference."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sdr_ncota.common.arrays import Real, State
from sdr_ncota.phy.excision import NARROW_LINES, Excision
from sdr_ncota.phy.waveforms.ofdm.grid import SUBCARRIERS
from sdr_ncota.scheme.interface import Reading

if TYPE_CHECKING:
    from sdr_ncota.phy.waveforms.ofdm.waveform import Ofdm, OfdmSpectrum


@dataclass(frozen=True)
class OfdmDefences:
    """Excision on an OFDM spectrum, in which the pilot counts as one more block of cells.

    Echoes and the senders' beats make some subcarriers far stronger than the median one. To excise
    those would shrink the link gains, so the threshold is set against a strong subcarrier.
    """

    waveform: "Ofdm"
    excision: Excision = field(default_factory=lambda: Excision(threshold=3.0))
    usual_quantile: float = 0.85
    """Quantile over the subcarriers at which the pilot's energy counts as the usual one."""

    def initial_state(self, nodes: int) -> State:
        cells = (self.waveform.blocks + 1) * len(SUBCARRIERS)
        return {NARROW_LINES: np.zeros((nodes, cells), np.float32)}

    def read(self, spectrum: "OfdmSpectrum", state: State) -> tuple[Reading, State]:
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
        """Each cell's fair share of the senders' energy, and the most that it can hold."""
        waveform, width = self.waveform, len(SUBCARRIERS)
        bounds = np.array([[waveform.fair_energy, 1], [waveform.peak_energy, 1]], np.float32)
        fair, peak = bounds.repeat([waveform.blocks * width, width], axis=1)
        return fair, peak
