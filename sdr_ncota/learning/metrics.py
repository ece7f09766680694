"""How good the models are. None marks a metric that the problem cannot supply."""

import math
from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.learning.problem import Problem


@dataclass(frozen=True)
class Metrics:
    normalized_error: float | None = None
    """The mean of ‖w_i − w*‖² / ‖w*‖²."""
    suboptimality_gap: float | None = None
    """F(w̄) − F(w*), for the mean model w̄."""
    test_error: float | None = None
    """Of w̄."""
    consensus_error: float | None = None
    """The mean of ‖w_i − w̄‖², which needs no optimum."""


@dataclass(frozen=True)
class Optimum:
    objective: float | None = None
    norm: float | None = None
    test_error: float | None = None


class Evaluator:
    """Holds the problem's optimum, and measures models against it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.optimum = Optimum()
        if (best := problem.optimum) is not None:
            norm = float(np.linalg.norm(best))
            objective, test_error = problem.objective(best), problem.test_error(best)
            self.optimum = Optimum(_finite(objective), norm, _finite(test_error))

    def measure(self, models: Real) -> Metrics:
        mean = models.mean(axis=0, dtype=float)
        spread = float(np.mean(np.vecdot(models - mean, models - mean)))
        best, error, gap = self._problem.optimum, None, None
        if best is not None and self.optimum.norm:
            error = (spread + float(np.sum((mean - best) ** 2))) / self.optimum.norm**2
        if self.optimum.objective is not None:
            objective = _finite(self._problem.objective(mean))
            gap = None if objective is None else objective - self.optimum.objective
        return Metrics(error, gap, _finite(self._problem.test_error(mean)), spread)


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
