"""The step sizes: their schedule, and the guards that shorten them at one node."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.learning.problem import Problem
from sdr_ncota.optimizer.settings import OptimizerSettings


@dataclass(frozen=True)
class StepRule:
    """How a scheme would have its steps chosen, where the scenario says `auto`."""

    consensus_share: float = 0.2
    """γ₀ times the median summed gain."""
    consensus_power: float = 0.75
    """γ_k = γ₀ / (1 + kδ)^power."""
    pull: float = 0.02
    """The most that `tuned` lets μ·η₀ be. Beyond it, a well-conditioned problem's steps decay
    before the nodes have agreed."""
    follows_paper: bool = True
    """It takes the paper's γ₀ on the paper's deployment, and profile `paper` at its word."""


@dataclass(frozen=True)
class Steps:
    """γ_k = γ₀ / (1 + kδ)^¾, or to another power, and η_k = η₀ / (1 + kδ)."""

    consensus_step: float
    learning_step: float
    decay: float
    overshoot_guard: bool
    consensus_power: float = 0.75

    @classmethod
    def choose(
        cls, settings: OptimizerSettings, rule: StepRule, problem: Problem, consensus_step: float
    ) -> Self:
        tuned, mu = settings.profile == "tuned" or not rule.follows_paper, problem.strong_convexity
        eta = _first(settings.learning_step, problem.learning_step)
        if eta is None:
            eta = 2 / (mu + problem.smoothness)
            eta = min(eta, rule.pull / mu) if tuned else eta
        # The paper prints δ = 5/(4μη₀), with which the steps vanish at once.
        decay = _first(settings.decay, problem.decay, 0.8 * mu * eta) or 0.0
        guard = tuned if settings.overshoot_guard is None else settings.overshoot_guard
        power = _first(settings.consensus_power, rule.consensus_power) or 0.0
        return cls(consensus_step, eta, decay, guard, power)

    def at(self, round_index: int) -> tuple[float, float]:
        """γ_k and η_k."""
        elapsed = 1 + round_index * self.decay
        return self.consensus_step / elapsed**self.consensus_power, self.learning_step / elapsed

    def guarded(self, round_index: int, gain: Real) -> tuple[Real, Real]:
        """Each node's γ and η, from its Λ̂. All are ``[nodes, 1]``.

        The overshoot guard divides γ by max(1, γ·|Λ̂|), which is biased while it bites.
        """
        gamma, eta = (np.full(gain.shape, step, np.float32) for step in self.at(round_index))
        if self.overshoot_guard:
            gamma /= np.maximum(1, gamma * np.abs(gain))
        return gamma, eta


def _first(*choices: float | None) -> float | None:
    return next((choice for choice in choices if choice is not None), None)
