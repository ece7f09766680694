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
from sdr_ncota.phy.statistics import median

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
        # Once it forgets, a running mean is as steady as a plain mean of twice its frames.
        effective = np.minimum(frames, 2 * self.averaged_frames) * (frames >= self.fewest_frames)
        weights = np.maximum(1 / (frames + 1), 1 / self.averaged_frames)
        within, variances = _deviations(mean, square, group_slots, effective)
        # Medians, since a few slots that a burst has hit say nothing of the others.
        judged = np.s_[:, :: mean.shape[1] // _JUDGED_SLOTS | 1]
        typical, spread = median(np.stack([within[judged] ** 2, variances[judged]]))
        power = np.maximum(typical / _MEDIAN_SQUARE - self.band_threshold * spread, 0)
        pattern = _steady_part(mean, within, variances, power, self.lone_threshold * effective)
        _learn(rest, 1 / scale, group_slots, weights, mean, square)
        rest -= (scale * (effective[:, None] > 0) * pattern)[:, None]
        after = mean, square, np.minimum(frames + 1, 2 * self.averaged_frames)
        return rest.reshape(energies.shape), dict(zip(_NAMES, after, strict=True))


@compiled
def _deviations(mean: Real, square: Real, size: int, frames: Real) -> tuple[Real, Real]:
    """Return m and v, each as ``[nodes, slots]``."""
    within, variances = np.empty_like(mean), np.empty_like(mean)
    for node in range(len(mean)):
        _less_group_means(mean[node], size, within[node])
        others = np.float32(max(frames[node] - 1, 1))
        for slot in range(mean.shape[1]):
            spread = square[node, slot] - within[node, slot] * within[node, slot]
            variances[node, slot] = max(spread, np.float32(0)) / others
    return within, variances


@compiled
def _steady_part(mean: Real, within: Real, variances: Real, power: Real, lone: Real) -> Real:
    pattern = np.empty_like(mean)
    for node in range(len(mean)):
        for slot in range(mean.shape[1]):
            m, v = np.float64(within[node, slot]), variances[node, slot] + 1e-60
            share = power[node, 0] / (power[node, 0] + v)
            own = max(share, 1 - lone[node] * v / (m * m + 1e-60))
            pattern[node, slot] = share * (mean[node, slot] - m) + own * m
    return pattern


@compiled
def _learn(energies: Real, units: Real, size: int, weights: Real, mean: Real, square: Real) -> None:
    """Add a frame's ``energies[nodes, buffers, slots]``, times ``units``, to the running means."""
    totals, within = np.empty((2, mean.shape[1]), np.float32)
    for node, weight in enumerate(weights):
        totals[:], unit = 0, np.float32(units[node, 0] / energies.shape[1])
        for buffer in range(energies.shape[1]):
            for slot in range(len(totals)):
                totals[slot] += unit * energies[node, buffer, slot]
        _less_group_means(totals, size, within)
        band = np.float32(totals.mean())
        for slot in range(len(totals)):
            mean[node, slot] += weight * (totals[slot] - band - mean[node, slot])
            square[node, slot] += weight * (within[slot] * within[slot] - square[node, slot])


@compiled
def _less_group_means(values: Real, size: int, out: Real) -> None:
    for first in range(0, len(values), size):
        total = np.float32(0)
        for slot in range(np.uintp(first), np.uintp(first + size)):
            total += values[slot]
        for slot in range(np.uintp(first), np.uintp(first + size)):
            out[slot] = values[slot] - total / np.float32(size)
