"""The metrics that are measured on a schedule during a run, and the result made from them."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import astuple, replace

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.provenance import Provenance
from sdr_ncota.common.returns import returned_instance
from sdr_ncota.experiment.diagnosis import Circumstances, diagnose
from sdr_ncota.experiment.results import COLUMNS, SHARED, NodeSummary, Result, Summary
from sdr_ncota.experiment.rounds import RoundController
from sdr_ncota.learning.metrics import Evaluator, Metrics
from sdr_ncota.learning.problem import Problem
from sdr_ncota.optimizer.steps import Steps
from sdr_ncota.phy.sounding.budget import Budget
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.catalogue import SCHEMES
from sdr_ncota.scheme.interface import Scalars, Scheme

logger = logging.getLogger(__name__)

_MANY_NODES = 20
"""Number of nodes above which only every tenth row tests each node's own model, to save time."""


class History:
    """A run's metrics and the scheme's shared scalars, collected round by round."""

    def __init__(self, scenario: Scenario, problem: Problem, radius: float) -> None:
        self._scenario, self._problem, self._radius = scenario, problem, radius
        # A problem that was made in Python has warned already.
        if scenario.task.kind != "custom":
            for note in filter(None, [*problem.notes, problem.handicap]):
                logger.warning("%s", note)
        self._evaluator = Evaluator(problem)
        self._every = scenario.metrics_every or -(-scenario.rounds // problem.measurements)
        self.started_s = time.monotonic()
        self.rows: dict[int, Metrics] = {}
        """The metrics, by the number of rounds completed."""
        self.scalars: dict[int, dict[str, float]] = {}

    def is_due(self, rounds: int) -> bool:
        """Return whether the models should be measured after this many rounds."""
        return rounds % self._every == 0 or rounds == self._scenario.rounds

    def measure(self, rounds: int, models: Real, scalars: Scalars, last: bool = False) -> None:
        """Add a row of metrics. A model of NaN stands for an unknown one, and is left out."""
        known = models[~np.isnan(models[:, 0])]
        each_node = last or len(known) <= _MANY_NODES or rounds % (10 * self._every) == 0
        self.rows[rounds] = self._evaluator.measure(known, each_node) if len(known) else Metrics()
        self.scalars[rounds] = dict(scalars)

    def result(
        self,
        rounds: int,
        models: Real,
        controller: RoundController,
        round_s: float,
        probe_samples: int,
        nodes: Sequence[NodeSummary],
        provenance: Provenance | None = None,
    ) -> Result:
        """Measure the final models, log any diagnosis, and return the run's result.

        ``round_s`` is one round's airtime, and ``probe_samples`` counts all that sounding sent.
        Without a ``provenance``, the run was simulated.
        """
        scenario, calibrator = self._scenario, controller.calibrator
        scalars, steps = controller.scalars, controller.steps
        self.measure(rounds, models, scalars, last=True)
        nodes = _with_levels(nodes, calibrator.budget)
        run = self._circumstances(rounds, round_s, steps, nodes, calibrator.warnings)
        metrics = [row for _, row in sorted(self.rows.items())]
        summary = Summary(
            provenance=provenance or Provenance(),
            injected_jammer=scenario.injected_jammers,
            scheme=scenario.scheme,
            rounds=rounds,
            interrupted=rounds < scenario.rounds,
            airtime_s=rounds * round_s,
            sounding_airtime_s=probe_samples / scenario.radio.sample_rate_hz,
            wall_s=time.monotonic() - self.started_s,
            final=self.rows[rounds],
            optimum=self._evaluator.optimum,
            radius=self._radius,
            steps=steps,
            scalars=dict(scalars),
            nodes=list(nodes),
            notes=list(self._problem.notes),
            warnings=calibrator.warnings,
            diagnosis=returned_instance(
                "troubles()", SCHEMES[scenario.scheme].troubles(scalars), list
            )
            + diagnose(metrics, self._evaluator.optimum, models, self._problem, run),
        )
        for finding in summary.diagnosis if not summary.interrupted else []:
            logger.warning("%s", finding)
        rows = [(k, k * round_s, *astuple(row)) for k, row in sorted(self.rows.items())]
        columns = dict(zip(COLUMNS, np.array(rows, float).T, strict=True))
        for name in scalars:
            values = [self.scalars.get(k, {}).get(name, np.nan) for k in sorted(self.rows)]
            columns[SHARED + name] = np.array(values)
        gains = None if calibrator.link_gains is None else calibrator.link_gains.astype(np.float32)
        return Result(scenario, summary, columns, models, self._problem.readout, gains)

    def _circumstances(
        self,
        rounds: int,
        round_s: float,
        steps: Steps,
        nodes: Sequence[NodeSummary],
        warnings: Sequence[str],
    ) -> Circumstances:
        scenario, scheme = self._scenario, SCHEMES[self._scenario.scheme]
        filtered = scenario.impairments.adds_taps or any(r.is_usrp for r in scenario.node_radios)
        return Circumstances(
            rounds=rounds,
            frame_samples=round_s * scenario.radio.sample_rate_hz,
            nodes=nodes,
            warnings=warnings,
            learning_step=steps.learning_step,
            radius=self._radius if scheme.bounded else None,
            noisy=scheme.hears_jammer,
            jammed=scheme.hears_jammer and scenario.is_jammed,
            biased=scheme.biased_by_jammer,
            smeared=filtered
            and scenario.waveform.waveform_class.ideal
            and issubclass(scheme, Scheme),
        )


def _with_levels(nodes: Sequence[NodeSummary], budget: Budget | None) -> Sequence[NodeSummary]:
    """Return the nodes' summaries with the ratios that sounding measured."""
    if budget is None:
        return nodes

    def known(value_db: float) -> float | None:
        return None if math.isnan(value_db) else round(value_db, 2)

    return [
        replace(node, snr_db=known(snr_db), jammer_to_signal_db=known(jsr_db))
        for node, snr_db, jsr_db in zip(
            nodes, budget.snr_db.tolist(), budget.jsr_db.tolist(), strict=True
        )
    ]
