"""The noise guard, which shortens a node's steps while its frames are noisy."""

from dataclasses import dataclass, replace

import numpy as np

from sdr_ncota.common.arrays import Index, Real, State
from sdr_ncota.optimizer.steps import StepRule, Steps


@dataclass(frozen=True)
class NoiseGuard:
    """A limit, `Steps.noise_limit`, on the noise that γ lets build up in a model.

    A node with a shorter γ heeds the others less, so its own data would count for too much. The
    guard therefore shortens η too, by a running mean of the factors that γ got.

    This part acts at once, on one frame's pilot. `AutomaticStep` deals with noise that lasts.
    """

    averaged_frames: int = 50
    """Length of the running mean, in received frames."""
    slowing_in_ball: float = 0.5
    """Power of the running mean that multiplies η, where noise scales with the radius."""
    least_decay: float = 1e-4
    """Floor of δ in the limit, since noise builds up for 1/δ rounds."""
    usual_fill: float = 0.4
    """The ‖w‖/r under which γ shrinks further, lest noise that scales with r drown the model."""
    least_fill: float = 1e-3
    """Least share of itself to which the limit shrinks with the fill."""

    def set_limits(self, steps: Steps, rule: StepRule) -> Steps:
        """Return the schedule with this guard turned on, at the limit that the scheme asks for."""
        if not rule.noise_in_ball:
            return replace(steps, noise_limit=rule.noise_limit, noise_slowing=1.0)
        limit = rule.noise_limit * max(steps.decay, self.least_decay) ** 0.5
        return replace(steps, noise_limit=limit, noise_slowing=self.slowing_in_ball)

    def initial_state(self, nodes: int) -> State:
        """Return each node's running mean of its factors, and the frames that the mean covers."""
        return {"mean_factor": np.ones(nodes), "frames": np.zeros(nodes)}

    def factors(self, steps: Steps, noise: Real, fill: Real | float) -> tuple[Real, Real]:
        """Return two factors for each receiver's γ: for its noise, and for a small ``fill``, ‖w‖/r.

        Only the first also shortens η, since every model starts small.
        """
        noise_step = steps.consensus_step * noise
        excess = np.maximum(1, noise_step / steps.noise_limit)
        limit = steps.noise_limit * np.clip(fill / self.usual_fill, self.least_fill, 1)
        return excess ** (-2 / (2 - steps.noise_slowing)), excess / np.maximum(
            1, noise_step / limit
        )

    def remember(self, state: State, rows: Index, factors: Real, capped: Real) -> State:
        """Return the state after the nodes of ``rows`` have shortened γ by these ``factors``.

        The part ``capped`` of each is the overshoot guard's to remember.
        """
        mean, frames = state["mean_factor"].copy(), state["frames"].copy()
        frames[rows] = np.minimum(frames[rows] + 1, self.averaged_frames)
        mean[rows] += (factors - capped * mean[rows]) / frames[rows]
        return {"mean_factor": mean, "frames": frames}

    def learning_factors(self, steps: Steps, state: State) -> Real:
        """Return the factor for every node's η, whether it received in this round or not."""
        return state["mean_factor"] ** steps.noise_slowing
