"""Regularised multinomial logistic regression, which is the paper's task, on any data."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.kernels.softmax import softmax_gradients
from sdr_ncota.learning.linear import Inputs, LinearReadout, frame_doubts, logits, take_columns
from sdr_ncota.learning.problem import Problem, positive, warn
from sdr_ncota.learning.settings import Deal, Profile, WeightBy
from sdr_ncota.learning.shards import Partition, Shards, numbered

_SCORES_AT_ONCE = 2**18


def classification(
    features: Any,
    labels: ArrayLike | str,
    *,
    nodes: int | None = None,
    owners: ArrayLike | str | None = None,
    weight_by: WeightBy = "nodes",
    regularization: float = 0.001,
    test_features: Any = None,
    test_labels: ArrayLike | None = None,
    standardize: bool = False,
    intercept: bool = False,
    deal: Deal = "label",
    concentration: float = 0.5,
    seed: int = 0,
) -> Problem:
    """Make a multinomial logistic regression problem, which is the paper's task.

    The model is ``[classes − 1, inputs]``, flattened. The classes are in sorted order, and the
    first has weights of zero.

    Args:
        features: The samples as ``[samples, F]``, in an array, a SciPy sparse matrix or a frame.
        labels: Each sample's class, or the name of the frame's column that holds them.
        nodes: The number of nodes to partition the samples among. Give this or ``owners``.
        owners: Each sample's node, by number or name, or the frame's column that holds them.
        weight_by: ``"nodes"`` counts each node equally in the objective, and ``"rows"`` counts each
            sample equally.
        regularization: The weight of the ridge term, μ.
        test_features: The held-out samples, with the same columns as ``features``.
        test_labels: Their classes, unless ``labels`` names a column that they have too.
        standardize: Whether to scale each feature by its spread in the training samples.
        intercept: Whether to add a constant feature.
        deal: How the samples are partitioned among ``nodes``. See `deal_samples`.
        concentration: The Dirichlet partition's α.
        seed: The seed of a random partition.

    Returns:
        A `Problem` for `simulate`, `coordinate` or `run_node`.

    Raises:
        InputError: The shapes disagree, a feature is not a finite number, there is only one class,
            or an option is not valid.

    Example:
        >>> problem = classification([[-2], [-1], [1], [2]], ["low", "low", "up", "up"], nodes=2)
        >>> problem.predict(problem.optimum, [[1.5], [-3]]).tolist()
        ['up', 'low']
    """
    target = labels if isinstance(labels, str) else ""
    features, labels, owners, test_labels = take_columns(
        features, labels, owners, test_features, test_labels, "test_labels"
    )
    inputs = Inputs.of(features, test_features, standardize, intercept, frame_doubts(features))
    partition = Partition(nodes, owners, deal, concentration, seed, weight_by)
    problem = softmax_problem(inputs, labels, test_labels, partition, regularization, target)
    warn(filter(None, [*problem.notes, problem.handicap]))
    return problem


def softmax_problem(
    inputs: Inputs,
    labels: ArrayLike,
    test_labels: ArrayLike | None,
    partition: Partition,
    regularization: float,
    target: str = "",
) -> Problem:
    """Build the classification problem of inputs that have been prepared."""
    classes, places = numbered("labels", _labels("labels", labels, len(inputs.train)))
    if len(classes) < 2:
        raise InputError("labels must hold at least two classes")
    names = [
        name if isinstance(name, bool | int | float | str) else str(name)
        for name in classes.tolist()
    ]
    test = None
    if inputs.test is not None and test_labels is not None:
        seen, among = numbered("test_labels", _labels("test_labels", test_labels, len(inputs.test)))
        matches = seen[:, None] == classes
        if not matches.any(axis=1).all():
            stranger = seen.tolist()[matches.any(axis=1).argmin()]
            raise InputError(f"test_labels holds a class that labels does not: {stranger!r}")
        test = inputs.test, matches.argmax(axis=1)[among]
    ridge, shards = positive("regularization", regularization), partition.shards(places)
    problem = Softmax(inputs.train, places, shards, ridge, test)
    if inputs.features.intercept or inputs.standardized:
        problem.tighten_smoothness()
    readout = LinearReadout(features=inputs.features, target=target, classes=names)
    inputs.describe(problem, readout, shards, inputs.poor_scales(ridge))
    return problem


def _labels(name: str, labels: ArrayLike, samples: int) -> np.typing.NDArray[np.generic]:
    array = np.asarray(labels)
    if array.shape != (samples,):
        raise InputError(f"{name} must have shape ({samples},), one a sample, not {array.shape}")
    return array


class Softmax(Problem):
    """A problem in which each node minimises its samples' mean cross-entropy, plus a ridge term."""

    smoothness_has_slack = on_any_thread = True

    def __init__(
        self,
        features: Real,
        labels: Index,
        shards: Shards,
        ridge: float,
        test: tuple[Real, Index] | None,
    ) -> None:
        self._features, self._labels, self._test = features, labels, test
        self._weights = shards.pooled_weights(len(labels))
        self._local_features = features.astype(np.float32)[shards.rows]
        self._local_labels = labels[shards.rows]
        self._local_weights = shards.weights.astype(np.float32)
        self.nodes = len(shards.rows)
        self.dimension = int(labels.max()) * features.shape[1]
        self.strong_convexity = ridge
        energies = np.vecdot(np.vecdot(features, features)[shards.rows], shards.weights)
        self.smoothness = ridge + 2 * float(energies.max())

    def tighten_smoothness(self) -> None:
        """Use L = μ + ½·‖X_iᵀX_i‖, in place of the paper's bound, which grows with the features."""
        weighted = self._local_features * np.sqrt(self._local_weights)[..., None]
        largest = max(float(np.linalg.matrix_norm(rows, ord=2)) for rows in weighted)
        self.smoothness = self.strong_convexity + largest**2 / 2

    def gradients(self, models: Real, first_node: int = 0) -> Real:
        rows = slice(first_node, first_node + len(models))
        models = np.ascontiguousarray(models, np.promote_types(models.dtype, np.float32))
        features = self._local_features[rows].astype(models.dtype, copy=False)
        if models.shape != (len(features), self.dimension):
            raise InputError(
                f"models must be [up to {self.nodes - first_node} nodes, {self.dimension}], "
                f"not {models.shape}"
            )
        labels, weights = self._local_labels[rows], self._local_weights[rows]
        return softmax_gradients(models, features, labels, weights, self.strong_convexity)

    def objective(self, model: Real) -> float:
        return self._loss_and_gradient(model.astype(float))[0]

    def test_error(self, model: Real) -> float | None:
        if self._test is None:
            return None
        features, labels = self._test
        return float(np.mean(logits(features, model).argmax(axis=0) != labels))

    def test_errors(self, models: Real) -> Real | None:
        if self._test is None:
            return None
        features, labels = self._test
        width, wrong = features.shape[1], np.zeros(len(models))
        weights = models.reshape(len(models), -1, width).swapaxes(0, 1).reshape(-1, width)
        step = max(1, _SCORES_AT_ONCE // len(weights))
        for label in np.unique(labels):
            rows = features[labels == label].astype(models.dtype)
            for start in range(0, len(rows), step):
                block = rows[start : start + step]
                scores = (weights @ block.T).reshape(-1, len(models), len(block))
                # Of equal scores the first wins, and the first class's is zero.
                own = scores[label - 1] if label else 0
                beaten = scores[label:].max(axis=0, initial=-np.inf) > own
                if label:
                    beaten |= scores[: label - 1].max(axis=0, initial=0) >= own
                wrong += beaten.sum(axis=1)
        return wrong / len(labels)

    def radius(self, profile: Profile) -> float:
        """Bound ‖w*‖.

        `tuned` also uses ‖w*‖² ≤ F(0)/μ, true of a non-negative loss plus a ridge.
        """
        bound = super().radius(profile)
        if profile == "paper":
            return bound
        classes = self.dimension // self._features.shape[1] + 1
        return min(bound, math.sqrt(math.log(classes) / self.strong_convexity))

    def _solve(self) -> Real:
        from scipy.optimize import minimize

        found = minimize(
            self._loss_and_gradient,
            np.zeros(self.dimension),
            jac=True,
            method="L-BFGS-B",
            options={"ftol": 0, "gtol": 1e-10},
        )
        return np.asarray(found.x)

    def _loss_and_gradient(self, model: Real) -> tuple[float, Real]:
        scores = logits(self._features, model)
        scores -= scores.max(axis=0)
        shares = np.exp(scores)
        totals = shares.sum(axis=0)
        chosen = self._labels, np.arange(len(totals))
        loss = self._weights @ (np.log(totals) - scores[chosen])
        shares /= totals
        shares[chosen] -= 1
        gradient = ((shares[1:] * self._weights) @ self._features).ravel()
        ridge = self.strong_convexity
        return float(loss + ridge / 2 * model @ model), gradient + ridge * model
