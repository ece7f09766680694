"""Projected decentralised gradient descent: w ← Π(w + γ_k·d̂ − η_k·∇f(w))."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.kernels.compiler import compiled
from sdr_ncota.learning.problem import Problem
from sdr_ncota.optimizer.settings import OptimizerSettings

CONSENSUS_SHARE = 0.2
"""γ₀ times the median summed gain, where γ₀ comes from sounding."""
_TUNED_PULL = 0.02
"""The most that `tuned` lets μ·η₀ be. Beyond it, a well-conditioned problem's steps decay
before the nodes have agreed."""


@dataclass(frozen=True)
class Steps:
    """γ_k = γ₀ / (1 + kδ)^¾ and η_k = η₀ / (1 + kδ)."""

    consensus_step: float
    learning_step: float
    decay: float
    overshoot_guard: bool

    @classmethod
    def choose(cls, settings: OptimizerSettings, problem: Problem, consensus_step: float) -> Self:
        tuned, mu = settings.profile == "tuned", problem.strong_convexity
        learning_step = settings.learning_step
        if learning_step is None:
            learning_step = problem.learning_step
        if learning_step is None:
            learning_step = 2 / (mu + problem.smoothness)
            learning_step = min(learning_step, _TUNED_PULL / mu) if tuned else learning_step
        # The paper prints δ = 5/(4μη₀), with which the steps vanish at once.
        decay = problem.decay if settings.decay is None else settings.decay
        decay = 0.8 * mu * learning_step if decay is None else decay
        guard = tuned if settings.overshoot_guard is None else settings.overshoot_guard
        return cls(consensus_step, learning_step, decay, guard)

    def at(self, round_index: int) -> tuple[float, float]:
        """γ_k and η_k."""
        elapsed = 1 + round_index * self.decay
        return self.consensus_step / elapsed**0.75, self.learning_step / elapsed


def descend(
    models: Real,
    gradients: Real,
    receivers: Index,
    disagreement: Real,
    gain: Real,
    steps: Steps,
    round_index: int,
    radius: float,
) -> Real:
    """The next ``[nodes, d]`` models. Every node takes the gradient step.

    ``disagreement`` (d̂) and ``gain`` (Λ̂) have a row for each of ``receivers``. The overshoot
    guard divides γ by max(1, γ·|Λ̂|), which is biased while it bites.
    """
    gamma, eta = steps.at(round_index)
    gammas = np.full(len(receivers), gamma, np.float32)
    if steps.overshoot_guard:
        gammas /= np.maximum(1, gamma * np.abs(gain))
    rows = np.full(len(models), -1, np.intp)
    rows[receivers] = np.arange(len(receivers))
    out = np.empty_like(models)
    gradients, disagreement = (
        np.asarray(gradients, np.float32),
        np.asarray(disagreement, np.float32),
    )
    if not _descend(models, gradients, rows, disagreement, gammas, np.float32(eta), radius, out):
        raise InputError(
            f"round {round_index} made a model NaN or infinite: a gradient or a step size is "
            "too large for 32-bit arithmetic"
        )
    return out


def ideal_disagreement(gains: Real, models: Real) -> tuple[Real, Real]:
    """d_i = Σ_j Λ_ij·(w_j − w_i) and Σ_j Λ_ij, without noise: the yardstick."""
    summed = gains.sum(axis=1)
    return gains @ models - summed[:, None] * models, summed


@compiled
def _descend(
    models: Real,
    gradients: Real,
    rows: Index,
    disagreement: Real,
    gammas: Real,
    eta: np.float32,
    radius: float,
    out: Real,
) -> bool:
    for node in range(len(models)):
        model, gradient, moved = models[node], gradients[node], out[node]
        for index in range(len(model)):
            moved[index] = model[index] - eta * gradient[index]
        if rows[node] >= 0:
            gamma, pull = gammas[rows[node]], disagreement[rows[node]]
            for index in range(len(model)):
                moved[index] += gamma * pull[index]
        squared = np.float32(0)
        for index in range(len(model)):
            squared += moved[index] * moved[index]
        if not np.isfinite(squared):
            return False
        if squared > radius * radius:
            scale = np.float32(radius / np.sqrt(squared))
            for index in range(len(model)):
                moved[index] *= scale
    return True
