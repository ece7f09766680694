"""The notch, which drops the slot groups under a strong tone that sounding has found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.phy.spectrum import Corrections

if TYPE_CHECKING:
    from sdr_ncota.phy.waveforms.slotted.waveform import Slotted


@dataclass(frozen=True)
class Notch:
    """A weight of 0 for every group that a tone reaches. The tones are in `Corrections`."""

    skirt_bins: int = 16
    """Number of FFT bins on each side over which the receiver's window spreads a strong tone."""

    def weights(self, waveform: "Slotted", corrections: Corrections) -> Real:
        """Return ``[nodes, groups of the frame]``: 0 under a tone, and 1 elsewhere."""
        plan = waveform.plan
        weights = np.ones((len(corrections.offset_hz), plan.frame_groups), np.float32)
        for node, tones_hz in enumerate(corrections.tones_hz):
            if tones_hz and waveform.settings.notch:
                half = plan.group_slots * plan.slot_bins / 2
                bins = waveform.to_bins(np.add(tones_hz, corrections.offset_hz[node]))
                distances = np.abs(plan.first_bins[:: plan.group_slots, None] + half - bins)
                clear = distances > half + plan.guard_bins + self.skirt_bins
                weights[node] = np.tile(clear.all(axis=1), plan.buffers)
        return weights
