"""The step sizes: their schedule, and the guards that shorten them at one node."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sdr_ncota.common.arrays import Index, Real, State
from sdr_ncota.learning.problem import Problem
from sdr_ncota.optimizer.settings import OptimizerSettings

_LEAST_DECAY = 1e-4
_SLOWING_IN_BALL = 0.5
_USUAL_FILL = 0.4
_GUARD_ROUNDS = 50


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
    noise_limit: float = 1.1
    """The noise guard acts once γ₀ times a reading's noise passes this, by √δ if in a ball."""
    noise_in_ball: bool = True
    """The noise in d̂ scales with the radius, and not with the learning step."""
    decays: bool = True
    """η falls with δ = (4/5)·μ·η₀. Otherwise it is constant."""
    equalised: bool = False
    """Its estimate's weights sum to about 1, so γ₀ is `consensus_share` itself."""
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
    noise_limit: float = 0.0
    noise_slowing: float = 0.0
    """The power of a node's mean guard that scales its learning step."""

    @classmethod
    def choose(
        cls,
        settings: OptimizerSettings,
        rule: StepRule,
        problem: Problem,
        consensus_step: float,
        noise_guard: bool,
    ) -> Self:
        tuned, mu = settings.profile == "tuned" or not rule.follows_paper, problem.strong_convexity
        eta = _first(settings.learning_step, problem.learning_step)
        if eta is None:
            # With an exact L, 2/(μ + L) is at the edge of stability, and a constant γ tips it over.
            reach = 2 if rule.follows_paper or problem.smoothness_has_slack else 1
            eta = reach / (mu + problem.smoothness)
            eta = min(eta, rule.pull / mu) if tuned else eta
        # The paper prints δ = 5/(4μη₀), with which the steps vanish at once.
        decay = _first(settings.decay, problem.decay, 0.8 * mu * eta * rule.decays) or 0.0
        guard = tuned if settings.overshoot_guard is None else settings.overshoot_guard
        power = _first(settings.consensus_power, rule.consensus_power) or 0.0
        limit, slowing = rule.noise_limit * noise_guard, 1.0
        if rule.noise_in_ball:
            # Noise builds up for as long as the gradient takes to pull a model back: 1/δ rounds.
            limit, slowing = limit * max(decay, _LEAST_DECAY) ** 0.5, _SLOWING_IN_BALL
        return cls(consensus_step, eta, decay, guard, power, limit, slowing)

    def at(self, round_index: int) -> tuple[float, float]:
        """γ_k and η_k."""
        elapsed = 1 + round_index * self.decay
        return self.consensus_step / elapsed**self.consensus_power, self.learning_step / elapsed

    def guarded(
        self,
        round_index: int,
        rows: Index,
        gain: Real,
        noise: Real,
        fill: Real | float,
        state: State,
    ) -> tuple[Real, Real]:
        """Each node's γ and η, as ``[nodes, 1]``. Those of ``rows`` measured this Λ̂ and noise.

        The noise guard shortens γ until the noise that builds up is what `noise_limit` allows. The
        overshoot guard divides it by max(1, γ·|Λ̂|), which is biased while it bites. A node that
        thus heeds the others less also shortens η, or its own data would count for too much.

        ``fill`` is ‖w‖/r. Noise in a ball scales with r, so a model that fills little of it would
        drown, and its γ is shorter again.
        """
        gamma, eta = self.at(round_index)
        gammas, etas = np.empty((2, len(state["guard"]), 1), np.float32)
        gammas[:], etas[:] = gamma, eta
        if not (self.noise_limit or self.overshoot_guard):
            return gammas, etas
        guard = loose = np.ones(len(rows))
        if self.noise_limit:
            excess = np.maximum(1, self.consensus_step * noise / self.noise_limit)
            guard = excess ** (-2 / (2 - self.noise_slowing))
            limit = self.noise_limit * np.clip(fill / _USUAL_FILL, 1e-3, 1)
            loose = excess / np.maximum(1, self.consensus_step * noise / limit)
        if self.overshoot_guard:
            guard = guard / np.maximum(1, gamma * guard * np.abs(gain))
        gammas[rows, 0] *= guard * loose
        if self.noise_limit:
            state["heard"][rows] = np.minimum(state["heard"][rows] + 1, _GUARD_ROUNDS)
            state["guard"][rows] += (guard - state["guard"][rows]) / state["heard"][rows]
            etas[:, 0] *= state["guard"] ** self.noise_slowing
        return gammas, etas


def initial_guards(nodes: int) -> State:
    """Each node's running mean of its guard, and the frames that it is over."""
    return {"guard": np.ones(nodes), "heard": np.zeros(nodes)}


def _first(*choices: float | None) -> float | None:
    return next((choice for choice in choices if choice is not None), None)
