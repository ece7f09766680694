"""The overshoot guard keeps one strong frame from pulling a model past its neighbours'."""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Real


@dataclass(frozen=True)
class OvershootGuard:
    """Caps γ·|Λ̂|, the share of the way to the senders' mean model that one step covers.

    The cap depends on the frame, so the update is biased in the rounds in which it acts.
    """

    largest_share: float = 1.0
    """A step may cover this share of the way. With 1 it ends on the senders' mean."""

    def factors(self, consensus_steps: Real, gains: Real) -> Real:
        """Return the factor for each receiver's γ, given that γ and the frame's Λ̂."""
        shares: Real = consensus_steps * np.abs(gains)
        return self.largest_share / np.maximum(self.largest_share, shares)
