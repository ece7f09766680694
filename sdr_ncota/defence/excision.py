"""Excision gives less weight to the parts of the band that an interferer has hit.

It sees only each group's total energy, and never how that is split among the group's slots. The
shared secret decides the split, so interference keeps its zero mean whatever the weights are.
"""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.defence.statistics import neighbours


@dataclass(frozen=True)
class Excision:
    """Weighs each group by min(1, fair/t)², where t is its total with the interference near it.

    A group is judged by its own total only once that passes what any model could put there.
    Otherwise it is judged by its neighbours', which interleaving makes a matter of chance. So a
    large coordinate does not lower its own weight.

    That rule misses a spectral line too narrow to reach the neighbours. So the defence's state
    marks the groups in which such a line has lately stood, and those are judged by their own total.
    """

    threshold: float = 2.0
    """Energy counts as interference past this many times the fair share. Multipath stays under."""
    lone_threshold: float = 3.0
    """A single adjacent group counts as interference at this many times the threshold."""
    memory_frames: int = 300
    """A group stays marked for this many frames after it has held a narrow line."""

    def weigh(
        self, totals: Real, usual: Real, fair: Real, peak: Real, marked: Real
    ) -> tuple[Real, Real]:
        """Return each group's weight, and the next frame's ``marked``.

        Args:
            totals: Each group's energy, ``[nodes, groups]``, in the order of frequency.
            usual: The median energy of a pilot group, ``[nodes, 1]``.
            fair: Each group's even share of the senders' energy, against a pilot group's.
            peak: The most that any model can put into each group, in the same unit.
            marked: For how many more frames each group is marked, ``[nodes, groups]``.

        >>> ones, totals = np.ones(6), np.array([[1.0, 1, 1, 24, 1, 1]])
        >>> for marked in (0 * totals, 1 + 0 * totals):
        ...     print(Excision().weigh(totals, ones[:1, None], ones, 99 * ones, marked)[0].round(2))
        [[1.   1.   0.01 1.   0.01 1.  ]]
        [[1.   1.   0.01 0.01 0.01 1.  ]]
        """
        level = np.maximum(self.threshold * usual, 1e-30)
        over_fair, over_peak = totals - level * fair, totals - level * peak
        far_below, below, above, far_above = neighbours(over_fair, 2)
        # One loud neighbour may be a large coordinate, but two in a row hardly are.
        pairs = np.maximum(
            np.minimum(below, np.maximum(far_below, above)), np.minimum(above, far_above)
        )
        very_loud = totals - level * np.minimum(self.lone_threshold * fair, peak)
        lone = np.maximum(*neighbours(very_loud, 1))
        # Where no model can raise a group's total, that total is all the evidence needed.
        beside = np.where(peak > fair, np.maximum(pairs, lone), 0).clip(0)
        interference = np.maximum(np.where(marked > 0, over_fair, over_peak), beside)
        weights = np.asarray((1 + interference / (level * fair)) ** -2, np.float32)
        is_line = over_peak > np.maximum(level, self.lone_threshold * np.maximum(below, above))
        return weights, np.where(is_line, self.memory_frames, np.maximum(marked - 1, 0))
