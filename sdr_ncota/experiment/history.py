"""Measures the models on a schedule, and ends in a result."""

import time
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.experiment.results import COLUMNS, SHARED, NodeSummary, Result, Summary
from sdr_ncota.learning.metrics import Evaluator, Metrics
from sdr_ncota.learning.problem import Problem
from sdr_ncota.optimizer.steps import Steps
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.interface import Scalars

_ROWS = 250


class History:
    def __init__(self, scenario: Scenario, problem: Problem, radius: float) -> None:
        self._scenario, self._radius = scenario, radius
        self._evaluator = Evaluator(problem)
        self._every = scenario.metrics_every or -(-scenario.rounds // _ROWS)
        self.started_s = time.monotonic()
        self.rows: dict[int, Metrics] = {}
        """By the number of rounds completed."""
        self.scalars: dict[int, dict[str, float]] = {}

    def is_due(self, rounds: int) -> bool:
        return rounds % self._every == 0 or rounds == self._scenario.rounds

    def measure(self, rounds: int, models: Real, scalars: Scalars) -> None:
        """Rows of NaN stand for nodes whose models are not known, and are left out."""
        known = models[~np.isnan(models[:, 0])]
        self.rows[rounds] = self._evaluator.measure(known) if len(known) else Metrics()
        self.scalars[rounds] = dict(scalars)

    def result(
        self,
        rounds: int,
        models: Real,
        scalars: Scalars,
        steps: Steps,
        round_s: float,
        probe_samples: int,
        nodes: Sequence[NodeSummary],
    ) -> Result:
        scenario = self._scenario
        self.measure(rounds, models, scalars)
        summary = Summary(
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
        )
        rows = [(k, k * round_s, *astuple(row)) for k, row in sorted(self.rows.items())]
        columns = dict(zip(COLUMNS, np.array(rows, float).T, strict=True))
        for name in scalars:
            values = [self.scalars.get(k, {}).get(name, np.nan) for k in sorted(self.rows)]
            columns[SHARED + name] = np.array(values)
        return Result(scenario, summary, columns, models)
