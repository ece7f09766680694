"""A user's own local objectives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.problem import Problem, count, finite_array, positive
from sdr_ncota.learning.settings import MAX_DIMENSION, MAX_VALUES, Profile

_SOLVER_STEPS = 20_000


def custom_problem(
    gradient: Callable[[int, Real], ArrayLike],
    *,
    nodes: int,
    dimension: int,
    radius: float,
    smoothness: float,
    strong_convexity: float,
    loss: Callable[[int, Real], float] | None = None,
    test_error: Callable[[Real], float] | None = None,
    initial_model: ArrayLike | None = None,
    find_optimum: bool = True,
) -> Problem:
    """Any local objectives, given by ``gradient(node, w)``, which returns ∇f_node(w).

    ``radius`` bounds the optimum's norm. ``smoothness`` (L) and ``strong_convexity`` (μ) set the
    step sizes, and estimates will do. ``loss(node, w)`` and ``test_error(w)`` add metrics.

    A node process asks for its own gradient only. The metrics ask for every node's, to find the
    optimum; pass ``find_optimum=False`` where no one process has all the data.
    """
    nodes = count("nodes", nodes, 2, MAX_VALUES)
    dimension = count("dimension", dimension, 1, MAX_DIMENSION)
    start: Real = np.zeros(dimension)
    if initial_model is not None:
        start = finite_array("initial_model", initial_model, 1)
        if len(start) != dimension:
            raise InputError(f"initial_model must have shape ({dimension},), not {start.shape}")
    if positive("strong_convexity", strong_convexity) > positive("smoothness", smoothness):
        raise InputError(f"strong_convexity {strong_convexity} exceeds smoothness {smoothness}")
    return _Custom(
        nodes,
        dimension,
        float(strong_convexity),
        float(smoothness),
        positive("radius", radius),
        gradient,
        loss,
        test_error,
        start,
        find_optimum,
    )


@dataclass(eq=False)
class _Custom(Problem):
    nodes: int
    dimension: int
    strong_convexity: float
    smoothness: float
    _radius: float
    _gradient: Callable[[int, Real], ArrayLike]
    _loss: Callable[[int, Real], float] | None
    _test_error: Callable[[Real], float] | None
    _start: Real
    _find_optimum: bool

    def gradients(self, models: Real, first_node: int = 0) -> Real:
        out = np.empty_like(models)
        for node, model in enumerate(models, first_node):
            gradient = np.asarray(self._gradient(node, model.astype(float)))
            if gradient.shape != (self.dimension,):
                raise InputError(
                    f"the gradient of node {node} has shape {gradient.shape}, "
                    f"and the model ({self.dimension},)"
                )
            out[node - first_node] = finite_array(f"the gradient of node {node}", gradient, 1)
        return out

    def objective(self, model: Real) -> float | None:
        if self._loss is None or not self._find_optimum:
            return None
        return float(np.mean([self._loss(node, model.astype(float)) for node in range(self.nodes)]))

    def test_error(self, model: Real) -> float | None:
        return None if self._test_error is None else float(self._test_error(model.astype(float)))

    def initial_models(self) -> Real:
        return np.tile(self._start.astype(np.float32), (self.nodes, 1))

    def radius(self, profile: Profile) -> float:
        return self._radius

    def _solve(self) -> Real | None:
        """Accelerated projected descent, with restarts. None if it does not settle."""
        if not self._find_optimum:
            return None
        model = ahead = self._start
        momentum = 0
        for _ in range(_SOLVER_STEPS):
            gradient = self.gradients(np.tile(ahead, (self.nodes, 1))).mean(axis=0)
            moved = ahead - gradient / self.smoothness
            moved /= max(1, float(np.linalg.norm(moved)) / self._radius)
            if np.linalg.norm(moved - ahead) <= 1e-9 * self._radius:
                return np.asarray(moved)
            momentum = 0 if (ahead - moved) @ (moved - model) > 0 else momentum + 1
            model, ahead = moved, moved + momentum / (momentum + 3) * (moved - model)
        return None
