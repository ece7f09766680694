"""Each node's own γ and η: the schedule's, after the step defences in their order."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sdr_ncota.common.arrays import Index, Mask, Real, State
from sdr_ncota.optimizer.noise_guard import NoiseGuard
from sdr_ncota.optimizer.overshoot_guard import OvershootGuard
from sdr_ncota.optimizer.steps import Steps

NOISE_GUARD, OVERSHOOT_GUARD = NoiseGuard(), OvershootGuard()
GuardStates = dict[str, State]
"""The guards' running means, filed under their owner."""


@dataclass(frozen=True)
class FrameQuality:
    """A round's frames as the step defences see them. Each array has an entry for each frame."""

    rows: Index
    """The nodes that received the frames."""
    gain: Real
    """The scheme's Λ̂."""
    full_gain: Real
    """The gain whatever the models are, such as the pilot's, or NaN. The phase codebook's own Λ̂
    falls to 0 out of lock, when a step is most apt to overshoot."""
    noise: Real
    """The noise, in the units of Λ̂."""
    make_up: Real
    """The make-up weight, which is 1 unless the receiver has skipped captures."""
    senders: float = math.inf
    """Number of senders. Under private coins, one sender's presence says nothing of another's,
    which is also true of infinitely many."""
    fill: Real | float = 1.0
    """The receiver's ‖w‖/r, or 1 if the scheme has no ball."""

    def of(self, usable: Mask) -> "FrameQuality":
        """Return the quality of the ``usable`` frames alone."""
        arrays = "rows", "gain", "full_gain", "noise", "make_up"
        return replace(self, **{name: getattr(self, name)[usable] for name in arrays})


def initial_states(nodes: int) -> GuardStates:
    """Return the guards' states before the first frame."""
    return {
        "noise_guard": NOISE_GUARD.initial_state(nodes),
        "overshoot_guard": OVERSHOOT_GUARD.initial_state(nodes),
    }


def learning_factors(steps: Steps, states: GuardStates) -> Real:
    """Return the factor for every node's η, whether it received in this round or not."""
    for_noise = NOISE_GUARD.learning_factors(steps, states["noise_guard"])
    return np.asarray(for_noise * states["overshoot_guard"]["mean_weight"])


def limit_steps(
    steps: Steps, round_index: int, frames: FrameQuality, states: GuardStates
) -> tuple[Real, Real, GuardStates]:
    """Return every node's γ and η as ``[nodes, 1]``, and the guards' next states.

    The noise guard judges a frame before the make-up weight, and so does not take that weight
    back. The overshoot guard comes last, because it must bound the step that is really taken.
    """
    gamma, eta = steps.at(round_index)
    for_noise, for_overshoot = states["noise_guard"], states["overshoot_guard"]
    gammas, etas = np.empty((2, len(for_noise["frames"]), 1), np.float32)
    gammas[:], etas[:] = gamma, eta
    factor: Real = np.ones(len(frames.rows))
    for_fill, capped, gain = factor, factor, frames.gain
    if steps.automatic and steps.overshoot_guard:
        gain = np.fmax(np.abs(gain), frames.full_gain)
        capped = OVERSHOOT_GUARD.factors(gamma, gain)
        for_overshoot = OVERSHOOT_GUARD.remember(for_overshoot, frames.rows, capped, frames.senders)
    if steps.noise_limit:
        factor, for_fill = NOISE_GUARD.factors(steps, frames.noise, frames.fill)
    if steps.overshoot_guard:
        factor = factor * OVERSHOOT_GUARD.factors(gamma * factor * frames.make_up, gain)
    gammas[frames.rows, 0] = gamma * factor * for_fill * frames.make_up
    if steps.noise_limit:
        for_noise = NOISE_GUARD.remember(for_noise, frames.rows, factor, capped)
    states = states | {"noise_guard": for_noise, "overshoot_guard": for_overshoot}
    if steps.noise_limit or steps.automatic:
        etas[:, 0] *= learning_factors(steps, states)
    return gammas, etas, states
