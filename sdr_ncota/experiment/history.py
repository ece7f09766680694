"""Measures the models on a schedule, and ends in a result."""

import time
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.experiment.results import COLUMNS, NodeSummary, Result, Summary
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.learning.metrics import Evaluator, Metrics
from sdr_ncota.optimizer.dgd import Steps

_ROWS = 250


class History:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._evaluator = Evaluator(setup.problem)
        self._every = setup.scenario.metrics_every or -(-setup.scenario.rounds // _ROWS)
        self.started_s = time.monotonic()
        self.rows: dict[int, Metrics] = {}
        """By the number of rounds completed."""

    def is_due(self, rounds: int) -> bool:
        return rounds % self._every == 0 or rounds == self._setup.scenario.rounds

    def measure(self, rounds: int, models: Real) -> None:
        """Rows of NaN stand for nodes whose models are not known, and are left out."""
        known = models[~np.isnan(models[:, 0])]
        self.rows[rounds] = self._evaluator.measure(known) if len(known) else Metrics()

    def result(
        self,
        rounds: int,
        models: Real,
        steps: Steps,
        probe_samples: int,
        nodes: Sequence[NodeSummary],
    ) -> Result:
        scenario, baseband = self._setup.scenario, self._setup.baseband
        self.measure(rounds, models)
        summary = Summary(
            scheme=scenario.scheme,
            rounds=rounds,
            interrupted=rounds < scenario.rounds,
            airtime_s=rounds * baseband.frame_s,
            sounding_airtime_s=probe_samples / scenario.radio.sample_rate_hz,
            wall_s=time.monotonic() - self.started_s,
            final=self.rows[rounds],
            optimum=self._evaluator.optimum,
            radius=baseband.radius,
            steps=steps,
            nodes=list(nodes),
        )
        rows = [(k, k * baseband.frame_s, *astuple(row)) for k, row in sorted(self.rows.items())]
        columns = dict(zip(COLUMNS, np.array(rows, float).T, strict=True))
        return Result(scenario, summary, columns, models)
