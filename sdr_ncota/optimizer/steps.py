"""The schedule of the two step sizes: γ for consensus, and η for learning."""

import math
from dataclasses import dataclass
from typing import Self

from sdr_ncota.learning.problem import Problem
from sdr_ncota.optimizer.settings import OptimizerSettings


@dataclass(frozen=True)
class StepRule:
    """A scheme's choice of its step sizes, wherever the scenario says `auto`.

    The defaults suit IR-NCOTA. A `Scheme` gives its own as the class attribute ``step_rule``.

    Attributes:
        consensus_share: γ₀ times the median summed link gain, before the automatic step adapts it
            to noise and to unequal links.
        consensus_power: The power in γ_k = γ₀ / (1 + kδ)^power. With 0, γ is constant.
        pull: The largest μ·η₀ under the profile `tuned`. With more, the steps of a
            well-conditioned problem would decay before the nodes have agreed.
        noise_limit: The product of γ₀ and a frame's noise above which the noise guard acts.
        noise_in_ball: Whether the noise in d̂ scales with the radius, as IR-NCOTA's does. The
            noise limit is then multiplied by √δ.
        decays: Whether η falls, with δ = (4/5)·μ·η₀. Otherwise it is constant.
        equalised: Whether the estimate's weights already sum to about 1, so that γ₀ is
            ``consensus_share`` itself.
        follows_paper: Whether the scheme takes the paper's γ₀ on the paper's deployment, and the
            paper's η₀ under the profile `paper`.

    Example:
        >>> constant = StepRule(consensus_share=0.4, consensus_power=0, follows_paper=False)
        >>> constant.decays
        True
    """

    consensus_share: float = 0.2
    consensus_power: float = 0.75
    pull: float = 0.02
    noise_limit: float = 1.1
    noise_in_ball: bool = True
    decays: bool = True
    equalised: bool = False
    follows_paper: bool = True


@dataclass(frozen=True)
class Steps:
    """A run's schedule, γ_k = γ₀ / (1 + kδ)^power and η_k = η₀ / (1 + kδ), and its guards' limits.

    The coordinator sends it to the nodes, and a result stores it.
    """

    consensus_step: float
    learning_step: float
    decay: float
    overshoot_guard: bool
    consensus_power: float = 0.75
    noise_limit: float = 0.0
    """Product of γ₀ and a frame's noise above which the noise guard acts. With 0 it is off."""
    noise_slowing: float = 0.0
    """Power of the noise guard's mean factor on γ that multiplies η."""
    local_steps: int = 1
    """Gradient steps of size η in a round."""
    cooldown_rounds: float = 0.0
    """Rounds over which η also falls along half a cosine, to 0 in the round ``rounds``."""
    rounds: int = 0
    automatic: bool = False
    """Whether γ₀ is the automatic step, which changes during the run."""

    @classmethod
    def choose(
        cls,
        settings: OptimizerSettings,
        rule: StepRule,
        problem: Problem,
        consensus_step: float,
        rounds: int,
    ) -> Self:
        """Take each value from the scenario, or else the problem, or else the scheme's rule."""
        tuned, mu = settings.profile == "tuned" or not rule.follows_paper, problem.strong_convexity
        eta = _first_given(settings.learning_step, problem.learning_step)
        if eta is None:
            # With an exact L, 2/(μ + L) is at the edge of stability, and a constant γ tips it over.
            reach = 2 if rule.follows_paper or problem.smoothness_has_slack else 1
            eta = reach / (mu + problem.smoothness)
            eta = min(eta, rule.pull / mu) if tuned else eta
        # The paper prints δ = 5/(4μη₀), with which the steps vanish at once.
        each_step = _first_given(problem.decay, 0.8 * mu * eta * rule.decays) or 0.0
        decay = _first_given(settings.decay, each_step * settings.local_steps) or 0.0
        guard = tuned if settings.overshoot_guard is None else settings.overshoot_guard
        power = _first_given(settings.consensus_power, rule.consensus_power) or 0.0
        return cls(
            consensus_step,
            eta,
            decay,
            guard,
            power,
            local_steps=settings.local_steps,
            cooldown_rounds=settings.cooldown * rounds,
            rounds=rounds,
        )

    def at(self, round_index: int) -> tuple[float, float]:
        """Return γ_k and η_k, before any guard."""
        elapsed = 1 + round_index * self.decay
        eta = self.learning_step / elapsed
        if self.cooldown_rounds:
            # A straight line would end too steeply for the nodes' consensus to catch up with it.
            left = min(max(self.rounds - round_index, 0) / self.cooldown_rounds, 1)
            eta *= (1 - math.cos(math.pi * left)) / 2
        return self.consensus_step / elapsed**self.consensus_power, eta


def _first_given(*choices: float | None) -> float | None:
    return next((choice for choice in choices if choice is not None), None)
