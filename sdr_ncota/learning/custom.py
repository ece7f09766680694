"""Problems made from a user's own gradient function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.problem import (
    DECAY,
    Problem,
    count,
    finite_array,
    positive,
    roomy_radius,
    warn,
)
from sdr_ncota.learning.seeded import Minibatches
from sdr_ncota.learning.settings import MAX_DIMENSION, MAX_VALUES, Profile, WeightBy
from sdr_ncota.learning.weighting import describe_imbalance, node_weights, sample_counts

_SOLVER_STEPS = 20_000


def custom_problem(
    gradient: Callable[..., ArrayLike],
    *,
    nodes: int,
    dimension: int,
    radius: float | None = None,
    smoothness: float | None = None,
    strong_convexity: float | None = None,
    learning_rate: float | None = None,
    samples: int | Sequence[int] | None = None,
    batch_size: int | None = None,
    weight_by: WeightBy = "nodes",
    loss: Callable[[int, Real], float] | None = None,
    test_error: Callable[[Real], float] | None = None,
    initial_model: ArrayLike | None = None,
    find_optimum: bool = True,
) -> Problem:
    """Make a problem from any local objectives f_i, given their gradients.

    A strongly convex problem needs ``smoothness`` and ``strong_convexity``, and estimates will do.
    Any other needs ``learning_rate`` or ``smoothness``, and has no optimum to measure against.

    Args:
        gradient: ``gradient(node, w)`` returns ∇f_node(w) as ``[dimension]``. Given ``samples``, it
            is called as ``gradient(node, w, rows)``, with the sample numbers to use.
        nodes: The number of nodes, N.
        dimension: The length of the model, d.
        radius: A bound on the optimum's norm, for the schemes that keep the models in a ball. The
            default is three times the initial model's norm, and at least 10.
        smoothness: The gradients' Lipschitz constant, L.
        strong_convexity: The objective's strong convexity, μ.
        learning_rate: The first learning step, in place of the one that L and μ give.
        samples: The number of samples on every node, or a list with each node's.
        batch_size: The size of a round's minibatch, which the seed, the node and the round decide.
            By default a round uses all of a node's samples.
        weight_by: ``"nodes"`` counts each node equally in the objective, and ``"rows"`` counts each
            sample equally.
        loss: ``loss(node, w)`` returns f_node(w), for the metrics.
        test_error: ``test_error(w)`` returns a model's test error, for the metrics.
        initial_model: The model from which every node starts. The default is zero.
        find_optimum: Whether the metrics may ask for every node's gradient and loss. Pass False if
            no one process has all the data. A node process asks only for its own gradient.

    Returns:
        A `Problem` for `simulate`, `coordinate` or `run_node`.

    Raises:
        InputError: An argument is out of range, or nothing is given from which to set the steps.

    Example:
        Two nodes pull the model toward 1 and toward 3.

        >>> problem = custom_problem(
        ...     lambda node, w: w - (1, 3)[node],
        ...     nodes=2, dimension=1, smoothness=1, strong_convexity=1,
        ... )
        >>> problem.optimum.round(3)
        array([2.])
    """
    nodes = count("nodes", nodes, 2, MAX_VALUES)
    dimension = count("dimension", dimension, 1, MAX_DIMENSION)
    start: Real = np.zeros(dimension)
    if initial_model is not None:
        start = finite_array("initial_model", initial_model, 1)
        if len(start) != dimension:
            raise InputError(f"initial_model must have shape ({dimension},), not {start.shape}")
    convexity = positive("strong_convexity", strong_convexity) if strong_convexity else 0.0
    step = None if learning_rate is None else positive("learning_rate", learning_rate)
    if smoothness is not None:
        smoothness = positive("smoothness", smoothness)
    elif step is not None and not convexity:
        smoothness = 1 / step
    else:
        raise InputError("give smoothness, or for a problem that is not convex a learning_rate")
    if convexity > smoothness:
        raise InputError(f"strong_convexity {strong_convexity} exceeds smoothness {smoothness}")
    sizes = sample_counts(samples, nodes)
    if (batch_size is not None or weight_by == "rows") and not sizes:
        asker = "weight_by" if batch_size is None else "batch_size"
        raise InputError(f"{asker} needs samples, the number that each node holds")
    problem = _Custom(
        nodes,
        dimension,
        convexity,
        smoothness,
        roomy_radius(start) if radius is None else positive("radius", radius),
        gradient,
        loss,
        test_error,
        start,
        find_optimum,
        sizes,
        None if batch_size is None else Minibatches(sizes, batch_size),
        node_weights(sizes or [1] * nodes, weight_by),
    )
    problem.learning_step = step if convexity else step or 1 / smoothness
    problem.decay = None if convexity else DECAY
    problem.imbalance = describe_imbalance(sizes, weight_by)
    problem.notes = tuple(filter(None, [problem.imbalance]))
    warn(problem.notes)
    return problem


@dataclass(eq=False)
class _Custom(Problem):
    nodes: int
    dimension: int
    strong_convexity: float
    smoothness: float
    _radius: float
    _gradient: Callable[..., ArrayLike]
    _loss: Callable[[int, Real], float] | None
    _test_error: Callable[[Real], float] | None
    _start: Real
    _find_optimum: bool
    _sizes: list[int]
    _batches: Minibatches | None
    _weights: Real

    def gradients(self, models: Real, first_node: int = 0) -> Real:
        return self._on_rows(models, first_node, lambda node: np.arange(self._sizes[node]))

    def round_gradients(self, models: Real, first_node: int, round_index: int, seed: int) -> Real:
        if (batches := self._batches) is None:
            return self.gradients(models, first_node)
        return self._on_rows(models, first_node, lambda node: batches.rows(node, round_index, seed))

    def _on_rows(self, models: Real, first_node: int, rows: Callable[[int], Index]) -> Real:
        out = np.empty_like(models)
        for node, model in enumerate(models, first_node):
            batch = [rows(node)] if self._sizes else []
            gradient = np.asarray(self._gradient(node, model.astype(float), *batch))
            if gradient.shape != (self.dimension,):
                raise InputError(
                    f"the gradient of node {node} has shape {gradient.shape}, "
                    f"and the model ({self.dimension},)"
                )
            out[node - first_node] = finite_array(f"the gradient of node {node}", gradient, 1)
            out[node - first_node] *= self._weights[node]
        return out

    def objective(self, model: Real) -> float | None:
        if self._loss is None or not self._find_optimum:
            return None
        losses = [self._loss(node, model.astype(float)) for node in range(self.nodes)]
        return float(np.mean(self._weights * np.ravel(losses)))

    def test_error(self, model: Real) -> float | None:
        return None if self._test_error is None else float(self._test_error(model.astype(float)))

    def initial_models(self) -> Real:
        return np.tile(self._start.astype(np.float32), (self.nodes, 1))

    def radius(self, profile: Profile) -> float:
        return self._radius

    def _solve(self) -> Real | None:
        """Find the optimum by accelerated projected descent. Return None if it does not settle."""
        if not self._find_optimum or not self.strong_convexity:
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
