"""The doctor's check of the pull: the mean of d̂ along w when all the nodes hold w.

A pull ε moves every model by γ·Λ·ε·w in each round, and only the gradient's η·μ·w moves it back.
So a small error between the pilot's gain and the data's can spoil a run, whatever causes it.
"""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.experiment.bias import BiasTally, Play, frozen_models
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.sounding.calibration import balance

_ROUNDS = 200
_MOST_ROUNDS = 800
_SUSPECT_SIGMAS, _CERTAIN_SIGMAS = 2.0, 3.5
_TOLERATED_SHARE = 0.5
"""Most that the pull may move a model, as a share of what moves it back."""


@dataclass(frozen=True)
class Pull:
    """A measured pull, relative to Λ·w."""

    value: float
    stderr: float
    rounds: int
    limit: float
    """The pull from which learning suffers."""

    def exceeds_limit(self, sigmas: float = _CERTAIN_SIGMAS) -> bool:
        """Tell whether the pull is past the limit, and so many standard errors from zero."""
        return abs(self.value) > max(self.limit, sigmas * self.stderr)

    def __str__(self) -> str:
        return (
            f"{self.value:+.2%} ± {self.stderr:.2%} over {self.rounds} rounds, and this run "
            f"tolerates about {self.limit:.2%}"
        )


def pull_limit(setup: Setup, gains: Real) -> float:
    """Return the pull that spoils learning on links that have these gains as received.

    Without strong convexity nothing moves a model back, and the run's length sets the limit.
    """
    summed_gain = float(np.median(balance(gains) * gains.sum(axis=1)))
    steps = setup.choice.steps(setup.problem, summed_gain)
    restoring = steps.learning_step * steps.local_steps * setup.problem.strong_convexity
    share = steps.consensus_step * summed_gain
    return _TOLERATED_SHARE * max(restoring, 1 / setup.scenario.rounds) / share


def measure_pull(setup: Setup, play: Play, limit: float) -> Pull:
    """Play rounds in which the nodes agree, and more of them while a harmful pull is in doubt."""
    scheme = setup.baseband.scheme
    models = frozen_models(scheme.terms, setup.scenario.seed, range(scheme.terms.nodes), agree=True)
    tally = BiasTally(scheme, models)
    while True:
        wanted = tally.trials + _ROUNDS
        while tally.trials < wanted:
            if trial := play(True):
                tally.add(trial)
        pull = Pull(*tally.pull.result(), tally.trials, limit)
        if pull.exceeds_limit() == pull.exceeds_limit(_SUSPECT_SIGMAS) or wanted >= _MOST_ROUNDS:
            return pull


def pull_warnings(setup: Setup, pull: Pull | None) -> list[str]:
    """Return a list with one warning if the pull would spoil learning."""
    if pull is None or not pull.exceeds_limit():
        return []
    cure = "Lower optimizer.consensus_share in proportion, or use scheme = phase-ncota"
    if setup.scheme.biased_by_jammer and setup.scenario.is_jammed:
        cure = "A jammer does that to this scheme. Use scheme = ir-ncota"
    elif not setup.scheme.bounded:
        cure = "Lower optimizer.consensus_share in proportion"
    way = "away from" if pull.value > 0 else "toward"
    return [f"the estimate pulls the models of nodes that agree {way} zero, by {pull}. {cure}"]
