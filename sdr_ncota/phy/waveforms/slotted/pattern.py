"""The steady pattern that a repeating interferer leaves in the slots, and its subtraction.

A radio that loops a short buffer has a comb for its spectrum, so the slots of one group get
different energies, the same in every frame. The secret gives that difference a mean of zero, but it
is far noisier than white interference. What is subtracted comes from earlier frames alone. It knows
no more of this round's secret than a jammer does, so it adds no bias.
"""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Real, State
from sdr_ncota.kernels.compiler import compiled

_NAMES = "pattern_mean", "pattern_square", "pattern_frames"
_MEDIAN_SQUARE = 0.455
"""Median of the square of a standard normal number."""
_JUDGED_SLOTS = 512
"""Approximate number of slots that are sampled to estimate the whole pattern's power."""


@dataclass(frozen=True)
class SteadyPattern:
    """A running mean of each slot's energy less the band's, and the part of it to subtract.

    Let m be that mean less its group's, and v the variance of m. A comb shows as a power P of m
    over the whole band, and the share P/(P + v) of each slot's mean is subtracted. What a group's
    slots have in common cancels in the estimate, but would pass for noise in the pilot.

    A slot that is steady by itself loses 1 − `lone_threshold`·s²/m² of m if that is more, where s²
    is its variance from frame to frame. Packets on one channel also leave a mean, but they come and
    go, and subtracting it would spoil the frames between them.
    """

    averaged_frames: int = 100
    """Number of frames that the running mean covers."""
    fewest_frames: int = 12
    """Number of frames before which nothing is subtracted, since v is not yet known well."""
    band_threshold: float = 1.5
    """Multiple of the typical v that the typical m² must pass. P is the excess."""
    lone_threshold: float = 4.0
    """Multiple of its own s² from which one slot's m² counts."""

    def initial_state(self, nodes: int, slots: int) -> State:
        """Return each slot's running mean and mean square, and the number of frames they cover."""
        arrays = *np.zeros((2, nodes, slots), np.float32), np.zeros(nodes, np.float32)
        return dict(zip(_NAMES, arrays, strict=True))

    def subtract(
        self, energies: Real, scale: Real, group_slots: int, state: State
    ) -> tuple[Real, State]:
        """Return ``energies[nodes, slots of the frame]`` less the pattern, and the next state.

        The energies were multiplied by ``scale[nodes, 1]``, which may change between frames.
        """
        mean, square, frames = (state[name].copy() for name in _NAMES)
        rest = energies.reshape(len(mean), -1, mean.shape[1]).astype(np.float32)
        for node, heard in enumerate(frames.tolist()):
            # Once it forgets, a running mean is as steady as a plain mean of twice its frames.
            effective = min(heard, 2 * self.averaged_frames) * (heard >= self.fewest_frames)
            weight = max(1 / (heard + 1), 1 / self.averaged_frames)
            pattern = _steady_part(
                mean[node],
                square[node],
                group_slots,
                effective,
                self.band_threshold,
                self.lone_threshold,
            )
            _learn(rest[node], 1 / scale[node, 0], group_slots, weight, mean[node], square[node])
            rest[node] -= scale[node, 0] * pattern
        after = mean, square, np.minimum(frames + 1, 2 * self.averaged_frames)
        return rest.reshape(energies.shape), dict(zip(_NAMES, after, strict=True))


@compiled
def _steady_part(
    mean: Real, square: Real, size: int, frames: float, band: float, lone: float
) -> Real:
    pattern = np.zeros(len(mean), np.float32)
    if frames:
        levels = (mean.reshape(-1, size).sum(axis=1) / np.float32(size)).repeat(size)
        within = mean - levels
        variances = np.maximum(square - within * within, np.float32(0)) / np.float32(frames - 1)
        # Medians, since a few slots that a burst has hit say nothing of the others.
        step = len(mean) // _JUDGED_SLOTS | 1
        excess = np.median(within[::step] ** 2) / _MEDIAN_SQUARE - band * np.median(
            variances[::step]
        )
        power = np.maximum(excess, 0.0)
        for slot in range(len(mean)):
            m, v = float(within[slot]), variances[slot] + 1e-60
            share = power / (power + v)
            pattern[slot] = share * levels[slot] + m * max(
                share, 1 - lone * frames * v / (m * m + 1e-60)
            )
    return pattern


@compiled
def _learn(energies: Real, unit: float, size: int, weight: float, mean: Real, square: Real) -> None:
    """Add one frame's ``energies[buffers, slots]``, times ``unit``, to the running means."""
    totals = energies.sum(axis=0) * np.float32(unit / len(energies))
    totals -= totals.mean()
    for first in range(0, len(mean), size):
        level = totals[first : first + size].sum() / size
        for slot in range(first, first + size):
            difference = totals[slot] - level
            mean[slot] += weight * (totals[slot] - mean[slot])
            square[slot] += weight * (difference * difference - square[slot])
