"""Measures the bias of the receive chain's estimate, against the channel model's own gains."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.common.returns import returned_array
from sdr_ncota.common.stopping import stop_requests
from sdr_ncota.common.threads import using
from sdr_ncota.common.widths import Width
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.kernels import draws
from sdr_ncota.learning.problem import Problem, count
from sdr_ncota.scenario.files import ScenarioLike
from sdr_ncota.scheme.interface import Round, Scheme, Terms
from sdr_ncota.scheme.scalars import frozen
from sdr_ncota.simulation.network import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_TRIALS = 2000
FEWEST_TRIALS = 10


@dataclass(frozen=True, eq=False)
class Bias:
    """Holds what `measure_bias` found.

    Its relative figures are norms over all nodes, against ‖truth‖.

    Attributes:
        trials: The number of rounds that were averaged.
        truth: The disagreement that the channel model's own gains give, ``[nodes, d]``.
        mean: The mean of the estimates, ``[nodes, d]``.
        stderr: The standard error of each entry of that mean.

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

    @property
    def relative_bias(self) -> float:
        """This is ‖mean − truth‖/‖truth‖. Without any bias it is close to `relative_stderr`."""
        return float(np.linalg.norm(self.mean - self.truth) / np.linalg.norm(self.truth))

    @property
    def relative_stderr(self) -> float:
        """This is ‖stderr‖/‖truth‖."""
        return float(np.linalg.norm(self.stderr) / np.linalg.norm(self.truth))

    @property
    def excess_bias(self) -> float:
        """This is the part of `relative_bias` that the standard error does not explain."""
        return float(np.sqrt(max(0, self.relative_bias**2 - self.relative_stderr**2)))

    @property
    def max_z(self) -> float:
        """This is the largest error of any one entry, in its standard errors."""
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

        return plot_bias(self.truth, self.mean, self.stderr, title, width)


def frozen_models(terms: Terms, seed: int, nodes: range) -> Real:
    """Return ``[nodes, d]`` random points, at about half the radius."""
    keys = draws.keys_from(seed, "frozen", nodes.stop)[nodes.start :]
    points = draws.normal(keys, 0, terms.dimension).real
    # Different norms keep the points distinct even in one dimension.
    norms = np.linspace(0.45, 0.55, terms.nodes, dtype=np.float32)[nodes] * terms.radius
    return np.asarray(points * (norms / np.linalg.norm(points, axis=1))[:, None])


class BiasTally:
    """Sums the errors of d̂ at frozen ``models``, against what the gains and the roles give."""

    def __init__(self, scheme: Scheme, models: Real) -> None:
        self._scheme, self._models = scheme, models
        self._truth, self._total, self._squares = np.zeros((3, *models.shape))
        self.trials = 0

    def add(self, round: Round, gains: Real, receivers: Index, disagreement: Real) -> None:
        """Count one round, in which all the nodes but the ``receivers`` sent."""
        active = gains / round.duty
        active[:, receivers] = 0
        self._truth += self._expected(gains, round)
        error = disagreement - self._expected(active, round)[receivers]
        self._total[receivers] += error
        self._squares[receivers] += error**2
        self.trials += 1

    def _expected(self, gains: Real, round: Round) -> Real:
        given = self._scheme.expected(gains, self._models, round)
        return returned_array(
            f"expected() of the scheme {self._scheme.name}", given, self._models.shape
        )

    def bias(self) -> Bias:
        done, truth, total = self.trials, self._truth, self._total
        variance = np.maximum(self._squares - total**2 / done, 0) / (done - 1)
        return Bias(done, truth / done, (truth + total) / done, np.sqrt(variance / done))


def measure_bias(
    scenario: ScenarioLike,
    problem: Problem | None = None,
    *,
    trials: int = DEFAULT_TRIALS,
    progress: Callable[[int], None] | None = None,
    threads: int | None = None,
) -> Bias:
    """Measure the bias of the disagreement estimate d̂, through the whole IQ chain.

    The models are frozen at random points of about half the radius, and d̂ is averaged over many
    rounds. The random roles have a known effect of zero mean on a perfect receiver. That effect is
    subtracted, which leaves the same mean with a smaller standard error.

    Args:
        scenario: A built-in scenario's name, a TOML file, or a `Scenario`.
        problem: A problem that replaces the scenario's task. Only its sizes matter here.
        trials: How many rounds to average, at least 10. Ctrl-C ends the measurement early.
        progress: A function that is called after each round with the number completed.
        threads: How many threads to use. The default is one for each core, up to four.

    Returns:
        The `Bias`, with the mean estimate, the true disagreement and the standard error.

    Raises:
        InputError: The scenario is not valid, or its scheme sends no IQ.
        BenchError: Sounding found a fault, such as a node that no other hears.

    Example:
        >>> from sdr_ncota import consensus
        >>> bias = measure_bias("paper", consensus([[1.0], [2.0], [3.0]]), trials=20)
        >>> bias.trials, bias.mean.shape
        (20, (3, 1))
    """
    count("trials", trials, FEWEST_TRIALS, 10**9)
    with using(threads):
        setup = Setup.of(scenario, problem)
        setup.require_iq("no receive chain, and no bias to measure")
        simulation = Simulation(setup)
        scheme, everyone = setup.baseband.scheme, range(setup.problem.nodes)
        models = frozen_models(scheme.terms, setup.scenario.seed, everyone)
        simulation.learners.models, simulation.scalars = models, frozen(scheme)
        tally = BiasTally(scheme, models)
        with stop_requests() as stop:
            while tally.trials < trials and not (stop.is_set() and tally.trials >= FEWEST_TRIALS):
                round, receivers, estimate = simulation.exchange()
                gains = simulation.air.links.gains.astype(float)
                tally.add(round, gains, receivers, estimate.disagreement)
                if progress:
                    progress(tally.trials)
    return tally.bias()
