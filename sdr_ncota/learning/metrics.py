"""Metrics of how good the models are. None marks one that the problem cannot supply."""

import math
from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.learning.problem import Problem


@dataclass(frozen=True)
class Metrics:
    """The metrics of the nodes' models at one round."""

    normalized_error: float | None = None
    """Mean of ‖w_i − w*‖² / ‖w*‖² over the nodes."""
    suboptimality_gap: float | None = None
    """F(w̄) − F(w*), for the mean model w̄."""
    test_error: float | None = None
    """Test error of the mean model w̄, which no node holds."""
    consensus_error: float | None = None
    """Mean of ‖w_i − w̄‖² over the nodes, which needs no optimum."""
    node_test_error: float | None = None
    """Mean test error of the nodes' own models."""
    worst_test_error: float | None = None
    """Test error of the worst node's model."""
    training_loss: float | None = None
    """The objective F(w̄), which needs no optimum."""


@dataclass(frozen=True)
class Optimum:
    """The objective, the norm and the test error of the optimum w*, where they are known."""

    objective: float | None = None
    norm: float | None = None
    test_error: float | None = None


class Evaluator:
    """A problem's optimum, and the measurement of models against it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.optimum = Optimum()
        if (best := problem.optimum) is not None:
            norm = float(np.linalg.norm(best))
            objective, test_error = problem.objective(best), problem.test_error(best)
            self.optimum = Optimum(_finite(objective), norm, _finite(test_error))

    def measure(self, models: Real, each_node: bool = True) -> Metrics:
        mean = models.mean(axis=0, dtype=float)
        spread = float(np.mean(np.vecdot(models - mean, models - mean)))
        best, error, gap = self._problem.optimum, None, None
        if best is not None and self.optimum.norm:
            error = (spread + float(np.sum((mean - best) ** 2))) / self.optimum.norm**2
        loss = _finite(self._problem.objective(mean))
        if loss is not None and self.optimum.objective is not None:
            gap = loss - self.optimum.objective
        test_error = _finite(self._problem.test_error(mean))
        own = self._problem.test_errors(models) if each_node and test_error is not None else None
        usual, worst = (None, None) if own is None else (float(own.mean()), float(own.max()))
        return Metrics(error, gap, test_error, spread, _finite(usual), _finite(worst), loss)


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
