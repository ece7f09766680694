"""The overshoot guard, which keeps one strong frame from pulling a model past its neighbours'."""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Index, Real, State


@dataclass(frozen=True)
class OvershootGuard:
    """A cap on γ·|Λ̂|, the share of the way to the senders' mean model that one step covers.

    The cap depends on the frame, so the update is biased in the rounds in which it acts. To cap a
    strong link at both ends does no harm, but the weaker senders in that frame lose their weight
    too. Under the automatic step, η is shortened by the mean weight that they keep.
    """

    largest_share: float = 1.0
    """Share of the way that a step may cover. With 1 it ends on the senders' mean."""
    mutual_share: float = 0.8
    """The same where all nodes move at once. With 1, a close pair would swap models for ever."""
    averaged_frames: int = 50
    """Length of the running mean, in received frames."""

    def factors(self, consensus_steps: Real | float, gains: Real) -> Real:
        """Return the factor for each receiver's γ, given that γ and the frame's Λ̂."""
        shares: Real = consensus_steps * np.abs(gains)
        return self.largest_share / np.maximum(self.largest_share, shares)

    def mutual_gain(self, gains: Real, share: float) -> float:
        """Return the gain by which to cap all nodes of a scheme in which they all move at once.

        Such a node is capped in every round or in none, so only a common cap keeps the links
        symmetric. A scheme whose own ``share`` is longer than `mutual_share` keeps it.
        """
        return float(np.abs(gains).max()) * self.largest_share / max(self.mutual_share, share)

    def initial_state(self, nodes: int) -> State:
        """Return the mean weight that each node's uncapped links keep."""
        return {"mean_weight": np.ones(nodes)}

    def remember(self, state: State, rows: Index, factors: Real, senders: float) -> State:
        """Return the state after the nodes of ``rows`` have capped frames of that many senders.

        A capped frame counts for all its senders but the strong one, so a lone sender's is ignored.
        """
        mean, counted = state["mean_weight"].copy(), 1 - (1 - factors) / senders
        mean[rows] += (factors - counted * mean[rows]) / self.averaged_frames
        return {"mean_weight": mean}
