"""Detection of an earlier burst in a capture of narrow slots.

Narrow slots have no quiet bins between them, so lost samples leave no trace that could be told from
a jammer's click. They only add noise of zero mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Mask, Real
from sdr_ncota.phy.evidence import KnownBurst
from sdr_ncota.phy.sounding.sounder import Sounder
from sdr_ncota.phy.statistics import pilot_match
from sdr_ncota.phy.waveforms.slotted.evidence import SlottedThresholds
from sdr_ncota.scheme.shared import SharedRound

if TYPE_CHECKING:
    from sdr_ncota.phy.waveforms.slotted.waveform import Slotted, SlottedSpectrum


@dataclass(frozen=True)
class NarrowThresholds(SlottedThresholds):
    """Further thresholds for narrow slots."""

    leakage: float = 0.05
    """Share of the mean under which a quarter of the off pilot slots lie, if a burst is alone."""
    probe_leakage: float = 0.02
    """Share of the mean under which the median slot lies, if a probe is alone."""


class NarrowEvidence:
    """A test of the pilot slots' energies against the secret patterns of recent bursts."""

    def __init__(self, waveform: "Slotted", limits: NarrowThresholds = NarrowThresholds()) -> None:
        self._waveform, self._sounder, self._limits = waveform, Sounder(waveform), limits
        self._pilots = lru_cache(8)(self._draw_pilots)

    def judge(
        self, spectrum: "SlottedSpectrum", buffer: int, noise: Real, earlier: Sequence[KnownBurst]
    ) -> tuple[Mask, Mask]:
        energies = spectrum.energies.reshape(len(noise), self._waveform.buffers, -1)[:, buffer]
        present = self._match(energies, spectrum.shared, buffer) > self._limits.present_z
        stale = np.zeros_like(present)
        for row in np.flatnonzero(~present):
            stale[row] = any(
                self._holds_only_probe(energies[row], spectrum.iq[row, buffer], burst.shared)
                if burst.buffer is None
                else self._holds_only(energies[row], burst.shared, burst.buffer)
                for burst in earlier
            )
        return stale, np.zeros_like(present)

    def _match(self, energies: Real, shared: SharedRound, buffer: int) -> Real:
        """Return the z-score with which ``energies[..., slots]`` follow this buffer's pilot."""
        slots, powers = (each[buffer] for each in self._pilots(shared))
        centred = powers - powers.mean(axis=-1, keepdims=True)
        return pilot_match(energies.take(slots, axis=-1), centred)

    def _holds_only(self, energies: Real, shared: SharedRound, buffer: int) -> bool:
        """Return whether the slots hold this earlier buffer, and no other signal."""
        limits = self._limits
        slots, powers = (each[buffer] for each in self._pilots(shared))
        pilot = energies[slots]
        unlit = pilot[powers <= max(limits.off_power, powers.min())]
        is_alone = np.quantile(unlit, 0.25) < limits.leakage * pilot.mean()
        return bool(is_alone and self._match(energies, shared, buffer) >= limits.stale_z)

    def _holds_only_probe(self, energies: Real, capture: IQ, shared: SharedRound) -> bool:
        """Return whether the capture holds this earlier probe, and no other signal."""
        is_alone = np.median(energies) < self._limits.probe_leakage * energies.mean()
        return bool(is_alone and self._sounder.measure(capture, shared).heard)

    def _draw_pilots(self, shared: SharedRound) -> tuple[Index, Real]:
        """Return the pilot's slots and their powers, each as ``[buffers, groups, slots]``."""
        layout, plan = self._waveform.layout(shared), self._waveform.plan
        shape = plan.buffers, -1, plan.group_slots
        return layout.placement.pilot.reshape(shape) % plan.slots, layout.pilot.reshape(shape)
