"""Blanking: muting the stretches of a slotted capture that hold an interferer's burst.

A time block's power is a sum over all the slots, so it tells nothing of the secret split within a
group, and interference keeps its zero mean.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import scipy.fft

from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.kernels.levels import block_powers
from sdr_ncota.phy.statistics import median
from sdr_ncota.phy.waveforms.slotted.slots import SlotPlan

if TYPE_CHECKING:
    from sdr_ncota.phy.waveforms.slotted.waveform import Slotted, SlottedSpectrum


@dataclass(frozen=True)
class Blanking:
    """A detector of the time blocks that hold a burst, and the spectrum taken without them."""

    blocks: int = 256
    """Number of time blocks in a buffer."""
    threshold: float = 2.5
    """Multiple of the median block's power above which a block holds a burst."""
    least_contrast: float = 0.01
    """Floor on the share of contrast that blanking leaves, which caps the slots' scaling."""

    def clear_blocks(self, iq: IQ) -> Real:
        """Return ``[..., blocks]`` for ``iq[..., samples]``: 0 in and beside a burst, or else 1."""
        powers = block_powers(iq, iq.shape[-1] // self.blocks)
        hit = powers > self.threshold * median(powers)
        if not hit.any():
            return np.ones(hit.shape, np.float32)
        before, after = np.roll(hit, 1, axis=-1), np.roll(hit, -1, axis=-1)
        return np.asarray(~(before | hit | after), np.float32)

    def blank(
        self, waveform: "Slotted", spectrum: "SlottedSpectrum", rows: Index, clear: Real
    ) -> "SlottedSpectrum":
        """Return the spectrum of these ``rows`` from their ``clear`` blocks alone.

        Its energies are scaled up to what a capture without gaps would have given.
        """
        block = waveform.samples // self.blocks
        # The gaps' edges slope over one block, which keeps their splatter close to each tone.
        ramp = np.linspace(0, 1, block, dtype=np.float32)
        edges = np.minimum(clear, np.roll(clear, 1, axis=-1))[..., None]
        gate = edges * (1 - ramp) + np.roll(edges, -1, axis=-2) * ramp
        iq = spectrum.iq[rows] * gate.reshape(*clear.shape[:2], -1)
        corrections, scale = spectrum.corrections.of(rows), spectrum.scale[rows]
        blanked = waveform.analyse(iq, spectrum.shared, corrections, scale)
        window = waveform.window[block // 2 :: block]
        whole = self._contrast(window, waveform.plan)
        left = self._contrast(window * gate.mean(axis=-1), waveform.plan)
        boost = np.asarray(whole / np.maximum(left, self.least_contrast * whole), np.float32)
        return replace(blanked, energies=blanked.energies * boost.repeat(waveform.plan.slots, 1))

    def _contrast(self, envelope: Real, plan: SlotPlan) -> Real:
        """Return how much of a tone's energy marks its own slot, under ``envelope[..., blocks]``.

        A gap in the envelope spreads the tone. What stays in its slot counts for it, and what lands
        in another slot of its group counts against it.
        """
        shifts = scipy.fft.fftfreq(self.blocks, 1 / self.blocks)[:, None]
        sent_on = np.arange(plan.guard_bins, plan.slot_bins - plan.guard_bins)
        slots_away = np.abs((sent_on + shifts) // plan.slot_bins)
        worth = (slots_away == 0).mean(axis=1) - (slots_away == 1).mean(axis=1) / plan.group_slots
        return np.asarray(np.vecdot(np.abs(scipy.fft.fft(envelope)) ** 2, worth))
