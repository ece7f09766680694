"""Interference excision: lower weights for the parts of the band that an interferer has hit.

It sees only each group's total energy, and never how that is split among the group's slots. The
shared secret decides the split, so interference keeps its zero mean whatever the weights are.
"""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.kernels.compiler import compiled

NARROW_LINES = "narrow_lines"
"""Name under which checkpoints and recordings store the state of `Excision`."""


def renormalised(weights: Real, kept: Real) -> Real:
    """Scale each node's ``weights`` up by the share ``kept[nodes]`` of the data that they keep.

    Interleaving makes every group as likely to be hit as any other, so this leaves no bias.
    """
    return np.asarray(weights.T / np.maximum(kept, 1e-12)).T


@dataclass(frozen=True)
class Excision:
    """The weight min(1, fair/t)² of a group, where t is its total with the interference near it.

    A group is judged by its own total only once that passes what any model could put there.
    Otherwise it is judged by its neighbours', which interleaving makes a matter of chance. So a
    large coordinate does not lower its own weight.

    That rule misses a spectral line too narrow to reach the neighbours. So the defence's state
    marks the groups in which such a line has lately stood, and those are judged by their own total.
    """

    threshold: float = 2.0
    """Multiple of the fair share above which energy counts as interference. Multipath stays under.
    """
    lone_threshold: float = 3.0
    """Multiple of `threshold` above which a single adjacent group counts as interference."""
    memory_frames: int = 300
    """Number of frames for which a group stays marked after it has held a narrow line."""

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
        levels = np.maximum(self.threshold * usual[:, 0], 1e-30)
        return _weigh(totals, levels, fair, peak, marked, self.lone_threshold, self.memory_frames)


@compiled
def _weigh(
    totals: Real, levels: Real, fair: Real, peak: Real, marked: Real, lone: float, frames: int
) -> tuple[Real, Real]:
    weights, next_marked = np.empty(totals.shape, np.float32), np.empty_like(marked)
    groups, zero, one, lone_times = len(fair), np.float32(0), np.float32(1), np.float32(lone)
    # These two have two more groups at each end, since the neighbours wrap around.
    over_fair, very_loud = np.empty((2, groups + 4), np.float32)
    for node in range(len(totals)):
        level, total, mark = levels[node], totals[node], marked[node]
        for g in range(groups):
            over_fair[g + 2] = total[g] - level * fair[g]
            very_loud[g + 2] = total[g] - level * min(lone_times * fair[g], peak[g])
        for end in (0, 1, groups + 2, groups + 3):
            source = (end - 2) % groups + 2
            over_fair[end], very_loud[end] = over_fair[source], very_loud[source]
        for g in range(groups):
            below, own, above = over_fair[g + 1], over_fair[g + 2], over_fair[g + 3]
            # One loud neighbour may be a large coordinate, but two in a row hardly are.
            pairs = max(min(below, max(over_fair[g], above)), min(above, over_fair[g + 4]))
            # Where no model can raise a group's total, that total is all the evidence needed.
            beside = max(pairs, very_loud[g + 1], very_loud[g + 3]) if peak[g] > fair[g] else zero
            over_peak = total[g] - level * peak[g]
            interference = max(own if mark[g] > 0 else over_peak, beside, zero)
            share = one / (one + interference / (level * fair[g]))
            weights[node, g] = share * share
            is_line = over_peak > max(level, lone_times * max(below, above))
            next_marked[node, g] = np.float32(frames) if is_line else max(mark[g] - one, zero)
    return weights, next_marked
