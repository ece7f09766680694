"""The rule for a consensus step that is left on `auto`, the same for every scheme and waveform.

    γ₀ = share · stretch · shortening / the median summed gain

The stretch serves the weakly linked nodes, while the overshoot guard keeps the strongly linked ones
stable. The shortening is the noise guard's answer to lasting noise. Both are common to all nodes,
because DGD finds a weighted optimum unless γ/η is the same everywhere.
"""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.optimizer.steps import Steps


@dataclass(frozen=True)
class AutomaticParameters:
    """The constants of `AutomaticStep`."""

    weak_ratio: float = 2.0
    """Most that the gain which sets γ₀ may be, over the lower quartile of the summed gains."""
    most_stretch: float = 100.0
    """Limit of the stretch, so that a node which hears almost nothing does not set the pace."""
    budget: float = 0.18
    """Largest share · shortening · R for each node, where R is the ratio in `AutomaticStep`."""
    review_rounds: int = 25
    """Rounds between two changes of the shortening."""
    review_weight: float = 0.5
    """Part of the way to its target, in dB, that the shortening goes in one review."""
    least_progress: float = 2.0
    """Floor of share · shortening · k, so that nodes agree even if their gradients are zero."""


class AutomaticStep:
    """The network's factor on γ₀, from its sounded gains and from how far its nodes move.

    A long step lets noise build up in the mean model, and a short one lets the nodes' gradients
    pull them apart. The ratio R = Σ‖γ₀·d̂‖² / Σ‖η₀·∇f‖² compares the two, and needs neither a pilot
    nor the true disagreement. For a share s and N nodes, the rule keeps s·R under ``budget``·N.

    R grows as s², so s falls as the cube root of the power in d̂. The theory of a quadratic problem
    has the fourth root of the noise alone, but that power includes the disagreement itself, which
    is most of it on a quiet channel. The cube root fits both ends.
    """

    def __init__(
        self, share: float, parameters: AutomaticParameters = AutomaticParameters()
    ) -> None:
        self._share, self._parameters = share, parameters
        self.stretch = 1.0
        self.shortening = 1.0
        """The factor for noise, at most 1. A checkpoint holds it."""
        self._moves, self._schedule = np.zeros((2, 2))

    @property
    def factor(self) -> float:
        """The factor on the γ₀ that the scheme's share of the median gain gives."""
        return self.stretch * self.shortening

    def fit_gains(self, summed_gains: Real) -> None:
        """Set the stretch from each node's Σ_j Λ_ij.

        Among three or four nodes, one close pair sets the median, which would starve the others.

        >>> step = AutomaticStep(share=0.2)
        >>> step.fit_gains(np.array([100.0, 100.0, 2.0]))
        >>> step.factor
        25.0
        """
        rules, median = self._parameters, float(np.median(summed_gains))
        weak = rules.weak_ratio * float(np.quantile(summed_gains, 0.25, method="lower"))
        self.stretch = median / max(min(median, weak), median / rules.most_stretch)

    def follow(self, round_index: int, steps: Steps, moves: Real) -> None:
        """Take in a round that ran with ``steps``, and review the shortening if that is due.

        ``moves[nodes, 2]`` are the squared lengths of each node's consensus and learning moves.
        """
        if not steps.learning_step:
            return
        self._moves += moves.sum(axis=0)
        # The schedule already lets γ/η grow as the theory asks, so R is referred to round 0.
        first = np.array([steps.consensus_step, steps.learning_step])
        self._schedule += (steps.at(round_index) / first) ** 2
        rules, done = self._parameters, round_index + 1
        if done % rules.review_rounds:
            return
        if self._moves.all() and self._schedule.all():
            consensus, learning = self._moves / self._schedule
            excess = self._share * self.shortening * consensus / learning / len(moves)
            target = self.shortening * (rules.budget / excess) ** (1 / 3)
            target = min(max(target, rules.least_progress / done / self._share), 1)
            weight = max(rules.review_weight, rules.review_rounds / done)
            self.shortening = float(self.shortening ** (1 - weight) * target**weight)
        self._moves, self._schedule = np.zeros((2, 2))


def squared_moves(models: Real, moved: Real, consensus_moves: Real) -> Real:
    """Return ``[nodes, 2]``: ‖γ·d̂‖², and the squared length of the rest of each node's update.

    The rest is η·∇f under DGD, and whatever stands for it under another optimizer.

    >>> squared_moves(*np.array([[[1.0, 1.0]], [[4.0, 3.0]], [[3.0, 0.0]]])).tolist()
    [[9.0, 4.0]]
    """
    both = np.stack([consensus_moves, moved - models - consensus_moves], axis=1)
    return np.asarray(np.einsum("nkd,nkd->nk", both, both, dtype=float))
