"""The bias, the MSE and the pull of the receive chain's estimate, from rounds of frozen models.

The simulator and a bench each play the rounds in their own way, and `run_trials` judges them.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.common.provenance import Provenance, figure_note
from sdr_ncota.common.returns import returned_array
from sdr_ncota.common.widths import Width
from sdr_ncota.experiment.setup import PhySetup
from sdr_ncota.kernels import draws
from sdr_ncota.learning.problem import count
from sdr_ncota.scheme.interface import Round, Scheme, Terms

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_TRIALS = 2000
FEWEST_TRIALS = 10
_MOST_TRIALS = 10**9
_AGREED_NORM = 0.9
"""Norm of the model on which all nodes agree, over the radius. A long one shows the pull best."""


@dataclass(frozen=True, eq=False)
class Bias:
    """What `measure_bias` found. Its relative figures are norms over all nodes, against ‖truth‖.

    Attributes:
        trials: The number of rounds that were averaged.
        truth: The disagreement that the link gains give, ``[nodes, d]``. The gains are the channel
            model's own in the simulator, and the sounded ones on a bench.
        mean: The mean of the estimates, ``[nodes, d]``.
        stderr: The standard error of each entry of that mean.
        nmse: One frame's normalized MSE, Σ‖d̂ − d‖²/Σ‖d‖² over the receivers of all rounds with a
            sender. Here d is the disagreement with that round's senders.
        nmse_stderr: The standard error of ``nmse``.
        pull: The mean of d̂ along w when all nodes hold w, over Σ_j Λ_ij·‖w‖. It should be 0. For
            IR-NCOTA it is the relative error ε of the data's gain against the pilot's, so 0.05 dB
            gives 0.0116. It is NaN if it was not measured.
        pull_stderr: The standard error of ``pull``.
        pull_trials: The number of further rounds that were averaged for the pull.
        senders: The mean number of senders, in the rounds that had one.
        injected_jammer: The jammers that the receivers added to their captures, in words.
        provenance: When and on what radios it was measured.
        scheme: The name of the scheme.

    Example:
        >>> bias = Bias(100, np.array([[4.0]]), np.array([[5.0]]), np.array([[0.5]]))
        >>> bias.relative_bias, bias.relative_stderr, bias.max_z
        (0.25, 0.125, 2.0)
        >>> bias.plot(width="column").axes[0].get_ylabel()
        'Mean estimate'
    """

    trials: int
    truth: Real = field(repr=False)
    mean: Real = field(repr=False)
    stderr: Real = field(repr=False)
    nmse: float = math.nan
    nmse_stderr: float = math.nan
    pull: float = math.nan
    pull_stderr: float = math.nan
    pull_trials: int = 0
    senders: float = math.nan
    injected_jammer: str = ""
    provenance: Provenance | None = field(default=None, repr=False)
    scheme: str = ""

    @property
    def relative_bias(self) -> float:
        """‖mean − truth‖/‖truth‖. Without any bias it is close to `relative_stderr`."""
        return float(np.linalg.norm(self.mean - self.truth) / np.linalg.norm(self.truth))

    @property
    def relative_stderr(self) -> float:
        """‖stderr‖/‖truth‖."""
        return float(np.linalg.norm(self.stderr) / np.linalg.norm(self.truth))

    @property
    def excess_bias(self) -> float:
        """The part of `relative_bias` that the standard error does not explain."""
        return float(np.sqrt(max(0, self.relative_bias**2 - self.relative_stderr**2)))

    @property
    def max_z(self) -> float:
        """The largest error of any one entry, in its standard errors."""
        seen = self.stderr > 0
        return float(np.max(np.abs(self.mean - self.truth)[seen] / self.stderr[seen], initial=0))

    def plot(self, title: str = "", *, width: Width = None) -> "Figure":
        """Draw the mean estimate against the truth, and the errors against their expected spread.

        Args:
            title: The figure's title.
            width: The printed width: ``"column"``, ``"page"`` or a number of inches.

        Returns:
            A Matplotlib figure. Its ``savefig`` embeds TrueType fonts in a PDF or an SVG.

        Raises:
            InputError: The width is not valid.
        """
        from sdr_ncota.plots.bias import plot_bias

        radios = [self.provenance.radios] if self.provenance else []
        note = figure_note(radios, bool(self.injected_jammer))
        return plot_bias(self.truth, self.mean, self.stderr, title, width, note, self.scheme)


def frozen_models(terms: Terms, seed: int, nodes: range, agree: bool = False) -> Real:
    """Return ``[nodes, d]`` random points at about half the radius, or one on which all agree."""
    if agree:
        point = draws.normal(draws.keys_from(seed, "agreed"), 0, terms.dimension).real
        point = point * np.float32(_AGREED_NORM * terms.radius / np.linalg.norm(point))
        return np.repeat(point, len(nodes), axis=0)
    keys = draws.keys_from(seed, "frozen", nodes.stop)[nodes.start :]
    points = draws.normal(keys, 0, terms.dimension).real
    # Different norms keep the points distinct even in one dimension.
    norms = np.linspace(0.45, 0.55, terms.nodes, dtype=np.float32)[nodes] * terms.radius
    return np.asarray(points * (norms / np.linalg.norm(points, axis=1))[:, None])


@dataclass(frozen=True)
class Trial:
    """One round of frozen models, in which all the nodes but the ``receivers`` sent."""

    round: Round
    gains: Real
    """The gains Λ that count as true, ``[receiver, sender]``."""
    receivers: Index
    disagreement: Real
    """The estimates d̂, ``[receivers, d]``, times any make-up weight."""


Play = Callable[[bool], Trial | None]
"""A function that plays the next round, or returns None if a node missed it.

Its argument is the ``agree`` of `frozen_models`.
"""


@dataclass(frozen=True)
class TrialCounts:
    """The numbers of rounds with different models, and of those with one model."""

    bias: int
    pull: int

    @classmethod
    def asked_for(cls, trials: int, pull_trials: int | None) -> "TrialCounts":
        """Check a user's numbers. The pull gets a quarter as many rounds by default."""
        trials = count("trials", trials, FEWEST_TRIALS, _MOST_TRIALS)
        if pull_trials is None:
            pull_trials = max(trials // 4, FEWEST_TRIALS)
        if count("pull_trials", pull_trials, 0, _MOST_TRIALS):
            count("pull_trials, unless it is 0,", pull_trials, FEWEST_TRIALS, _MOST_TRIALS)
        return cls(trials, int(pull_trials))

    @property
    def total(self) -> int:
        """The number of all rounds."""
        return self.bias + self.pull

    def are_met_by(self, found: Bias) -> bool:
        """Tell whether a measurement ran to its end."""
        return found.trials + found.pull_trials == self.total


class _Ratio:
    """Σa/Σb over independent rounds, with its standard error."""

    def __init__(self) -> None:
        self._rounds, self._sums, self._products = 0, np.zeros(2), np.zeros((2, 2))

    def add(self, a: float, b: float) -> None:
        pair = np.array([a, b])
        self._rounds += 1
        self._sums += pair
        self._products += np.outer(pair, pair)

    def result(self) -> tuple[float, float]:
        (a, b), rounds = self._sums, self._rounds
        if rounds < 2 or not b > 0:
            return math.nan, math.nan
        residual = np.array([1, -a / b])
        squares = max(residual @ self._products @ residual, 0)
        return float(a / b), float(math.sqrt(squares * rounds / (rounds - 1)) / b)


class BiasTally:
    """Sums of the errors of d̂ at frozen ``models``, against what the gains and the roles give."""

    def __init__(self, scheme: Scheme, models: Real) -> None:
        self._scheme, self._models = scheme, models
        self._truth, self._total, self._squares = np.zeros((3, *models.shape))
        self._lengths = np.sum(models.astype(float) ** 2, axis=1)
        self.trials = 0
        self.nmse, self.pull, self._senders = _Ratio(), _Ratio(), _Ratio()

    def add(self, trial: Trial) -> None:
        """Count one round."""
        round, receivers = trial.round, trial.receivers
        active = trial.gains / round.duty
        active[:, receivers] = 0
        self._truth += self._expected(trial.gains, round)
        wanted = self._expected(active, round)[receivers]
        error = trial.disagreement - wanted
        squares = error**2
        self._total[receivers] += error
        self._squares[receivers] += squares
        self.trials += 1
        # A round without a sender has no frame, but what the receivers hear in it still pulls.
        gains = active[receivers].sum(axis=1)
        self.pull.add(np.sum(error * self._models[receivers]), gains @ self._lengths[receivers])
        if len(receivers) and (senders := len(self._models) - len(receivers)):
            self.nmse.add(squares.sum(), float(np.sum(wanted**2)))
            self._senders.add(senders, 1)

    def _expected(self, gains: Real, round: Round) -> Real:
        given = self._scheme.expected(gains, self._models, round)
        return returned_array(
            f"expected() of the scheme {self._scheme.name}", given, self._models.shape
        )

    def bias(self) -> Bias:
        """Return all that rounds of different models show."""
        done, truth, total = self.trials, self._truth, self._total
        variance = np.maximum(self._squares - total**2 / done, 0) / (done - 1)
        mean, stderr = (truth + total) / done, np.sqrt(variance / done)
        (nmse, nmse_stderr), (senders, _) = self.nmse.result(), self._senders.result()
        return Bias(done, truth / done, mean, stderr, nmse, nmse_stderr, senders=senders)


def run_trials(
    setup: PhySetup,
    play: Play,
    counts: TrialCounts,
    stop: threading.Event,
    progress: Callable[[int], None] | None = None,
) -> Bias:
    """Play the rounds of different models, and then those in which the nodes agree.

    ``stop`` ends it once there are enough rounds for a result. ``progress`` counts both kinds.
    """
    scheme, scenario = setup.baseband.scheme, setup.scenario
    apart, agreed = (
        BiasTally(scheme, frozen_models(scheme.terms, scenario.seed, range(scheme.terms.nodes), a))
        for a in (False, True)
    )
    while (done := apart.trials + agreed.trials) < counts.total:
        if stop.is_set() and done >= FEWEST_TRIALS:
            break
        agree = done >= counts.bias
        if trial := play(agree):
            (agreed if agree else apart).add(trial)
            if progress:
                progress(done + 1)
    found = replace(apart.bias(), injected_jammer=scenario.injected_jammers, scheme=scenario.scheme)
    if agreed.trials < FEWEST_TRIALS:
        return found
    pull, stderr = agreed.pull.result()
    return replace(found, pull=pull, pull_stderr=stderr, pull_trials=agreed.trials)
