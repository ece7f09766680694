"""Turns the schedule's γ and η into each node's own, by applying the step defences in order."""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Index, Mask, Real, State
from sdr_ncota.optimizer.noise_guard import NoiseGuard
from sdr_ncota.optimizer.overshoot_guard import OvershootGuard
from sdr_ncota.optimizer.steps import Steps

NOISE_GUARD, OVERSHOOT_GUARD = NoiseGuard(), OvershootGuard()


@dataclass(frozen=True)
class FrameQuality:
    """Describes a round's frames to the step defences. Each array has an entry a frame."""

    rows: Index
    """These nodes received the frames."""
    gain: Real
    """Each frame showed this Λ̂."""
    noise: Real
    """Each frame had this noise, in the units of Λ̂."""
    make_up: Real
    """Each receiver has this make-up weight, which is 1 unless it has skipped captures."""
    fill: Real | float = 1.0
    """Each receiver's model has this ‖w‖/r. It is 1 if the scheme has no ball."""

    def of(self, usable: Mask) -> "FrameQuality":
        """Return the quality of the ``usable`` frames alone."""
        arrays = self.gain[usable], self.noise[usable], self.make_up[usable]
        return FrameQuality(self.rows[usable], *arrays)


def limit_steps(
    steps: Steps, round_index: int, frames: FrameQuality, guard_state: State
) -> tuple[Real, Real, State]:
    """Return every node's γ and η as ``[nodes, 1]``, and the noise guard's next state.

    The noise guard judges a frame before the make-up weight, and so does not take that weight
    back. The overshoot guard comes last, because it must bound the step that is really taken.
    """
    gamma, eta = steps.at(round_index)
    gammas, etas = np.empty((2, len(guard_state["frames"]), 1), np.float32)
    gammas[:], etas[:] = gamma, eta
    factor: Real = np.ones(len(frames.rows))
    for_fill = factor
    if steps.noise_limit:
        factor, for_fill = NOISE_GUARD.factors(steps, frames.noise, frames.fill)
    if steps.overshoot_guard:
        factor = factor * OVERSHOOT_GUARD.factors(gamma * factor * frames.make_up, frames.gain)
    gammas[frames.rows, 0] = gamma * factor * for_fill * frames.make_up
    if steps.noise_limit:
        guard_state = NOISE_GUARD.remember(guard_state, frames.rows, factor)
        etas[:, 0] *= NOISE_GUARD.learning_factors(steps, guard_state)
    return gammas, etas, guard_state
