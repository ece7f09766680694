"""The problems of least squares and of average consensus."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.linear import Inputs, LinearReadout, frame_doubts, take_columns
from sdr_ncota.learning.problem import Problem, finite_array, positive, warn
from sdr_ncota.learning.settings import Deal, Profile, WeightBy
from sdr_ncota.learning.shards import Partition, Shards, quantile_bins
from sdr_ncota.learning.tables.features import moments


def least_squares(
    features: Any,
    targets: ArrayLike | str,
    *,
    nodes: int | None = None,
    owners: ArrayLike | str | None = None,
    weight_by: WeightBy = "nodes",
    regularization: float = 0.001,
    test_features: Any = None,
    test_targets: ArrayLike | None = None,
    standardize: bool = False,
    intercept: bool = False,
    deal: Deal = "order",
    concentration: float = 0.5,
    seed: int = 0,
) -> Problem:
    """Make a ridge regression problem.

    Node i minimises the mean of ½·(xᵀw − y)² over its samples, plus (μ/2)·‖w‖². The test error is
    the mean squared error, divided by that of always answering with the training targets' mean.

    Args:
        features: The samples as ``[samples, d]``, in an array, a SciPy sparse matrix or a frame.
        targets: Each sample's value, or the name of the frame's column that holds them.
        nodes: The number of nodes to partition the samples among. Give this or ``owners``.
        owners: Each sample's node, by number or name, or the frame's column that holds them.
        weight_by: ``"nodes"`` counts each node equally in the objective, and ``"rows"`` counts each
            sample equally.
        regularization: The weight of the ridge term, μ.
        test_features: The held-out samples, with the same columns as ``features``.
        test_targets: Their values, unless ``targets`` names a column that they have too.
        standardize: Whether to scale the features and the targets by their training spread.
        intercept: Whether to add a constant feature.
        deal: How the samples are partitioned among ``nodes``. See `deal_samples`.
        concentration: The Dirichlet partition's α.
        seed: The seed of a random partition.

    Returns:
        A `Problem` for `simulate`, `coordinate` or `run_node`.

    Raises:
        InputError: The shapes disagree, a value is not a finite number, or an option is not valid.

    Example:
        >>> problem = least_squares([[0], [1], [2], [3]], [1, 3, 5, 7], nodes=2, intercept=True)
        >>> problem.predict(problem.optimum, [[4]]).round(1)
        array([9.])
    """
    target = targets if isinstance(targets, str) else ""
    features, targets, owners, test_targets = take_columns(
        features, targets, owners, test_features, test_targets, "test_targets"
    )
    doubts = frame_doubts(features, finite_array("targets", targets, 1))
    inputs = Inputs.of(features, test_features, standardize, intercept, doubts)
    partition = Partition(nodes, owners, deal, concentration, seed, weight_by)
    problem = ridge_problem(inputs, targets, test_targets, partition, regularization, target)
    warn(filter(None, [*problem.notes, problem.handicap]))
    return problem


def ridge_problem(
    inputs: Inputs,
    targets: ArrayLike,
    test_targets: ArrayLike | None,
    partition: Partition,
    regularization: float,
    target: str = "",
) -> Problem:
    """Build the least-squares problem of inputs that have been prepared."""
    values = _targets("targets", targets, len(inputs.train))
    (mean,), (spread,) = moments(values[:, None], inputs.features.centred)
    offset, unit = mean * inputs.features.centred, spread if inputs.standardized else 1
    test = None
    if inputs.test is not None and test_targets is not None:
        held_out = _targets("test_targets", test_targets, len(inputs.test))
        test = inputs.test, (held_out - offset) / unit, np.mean(((held_out - mean) / unit) ** 2)
    ridge = positive("regularization", regularization)
    shards = partition.shards(quantile_bins(values), values)
    problem = _LeastSquares(inputs.train, (values - offset) / unit, shards, ridge, test)
    if inputs.features.intercept or inputs.standardized:
        # L is exact, so a step of 2/L is at the edge of stability, and consensus tips it over.
        problem.smoothness, problem.smoothness_has_slack = 2 * problem.smoothness, True
    readout = LinearReadout(features=inputs.features, target=target, offset=offset, unit=unit)
    inputs.describe(problem, readout, shards, inputs.poor_scales(ridge, largest=np.inf))
    return problem


def _targets(name: str, targets: ArrayLike, samples: int) -> Real:
    values = finite_array(name, targets, 1)
    if len(values) != samples:
        raise InputError(f"{name} has {len(values)} entries for {samples} samples")
    return values


def consensus(values: ArrayLike) -> Problem:
    """Make a problem in which the nodes agree on the mean of their values.

    Node i starts from its value v_i, and minimises f_i(w) = ½·‖w − v_i‖².

    Args:
        values: A number or a vector for each node, as ``[nodes]`` or ``[nodes, d]``.

    Returns:
        A `Problem` for `simulate`, `coordinate` or `run_node`.

    Raises:
        InputError: There are fewer than two nodes, or a value is not a finite number.

    Example:
        >>> consensus([[1, 10], [2, 20], [6, 30]]).optimum
        array([ 3., 20.])
    """
    values = finite_array("values", values, 1 if np.asarray(values, object).ndim == 1 else 2)
    if len(values) < 2:
        raise InputError("values needs a row for each of at least two nodes")
    return _Consensus(values.reshape(len(values), -1))


class _LeastSquares(Problem):
    def __init__(
        self,
        features: Real,
        targets: Real,
        shards: Shards,
        ridge: float,
        test: tuple[Real, Real, float] | None,
    ) -> None:
        roots = np.sqrt(shards.weights)
        self._features = features[shards.rows] * roots[..., None]
        self._targets = targets[shards.rows] * roots
        self._ridge, self._test = ridge, test
        self.nodes, _, self.dimension = self._features.shape
        self._pooled = self._features.reshape(-1, self.dimension) / np.sqrt(self.nodes)
        singular = np.linalg.svd(self._pooled, compute_uv=False)
        self.strong_convexity = ridge + float(singular[-1] ** 2) * (len(singular) == self.dimension)
        self.smoothness = ridge + float(np.linalg.matrix_norm(self._features, ord=2).max() ** 2)

    def gradients(self, models: Real, first_node: int = 0) -> Real:
        rows = slice(first_node, first_node + len(models))
        residuals = np.vecdot(self._features[rows], models[:, None]) - self._targets[rows]
        return np.asarray((residuals[:, None] @ self._features[rows])[:, 0] + self._ridge * models)

    def objective(self, model: Real) -> float:
        residuals = self._features @ model - self._targets
        return float(np.sum(residuals**2) / self.nodes + self._ridge * model @ model) / 2

    def test_error(self, model: Real) -> float | None:
        if self._test is None or not self._test[2]:
            return None
        features, targets, guessing = self._test
        return float(np.mean((features @ model - targets) ** 2) / guessing)

    def radius(self, profile: Profile) -> float:
        """Bound ‖w*‖. `tuned` also uses ‖w*‖² ≤ 2·F(0)/μ, true of any non-negative objective."""
        bound = super().radius(profile)
        tight = (2 * self.objective(np.zeros(self.dimension)) / self.strong_convexity) ** 0.5
        return min(bound, tight) if profile == "tuned" and tight else bound

    def _solve(self) -> Real:
        left, singular, right = np.linalg.svd(self._pooled, full_matrices=False)
        along = self._targets.ravel() / np.sqrt(self.nodes) @ left
        return np.asarray((along * singular / (singular**2 + self._ridge)) @ right)


class _Consensus(Problem):
    strong_convexity = smoothness = 1.0

    def __init__(self, values: Real) -> None:
        self._values = values
        self.nodes, self.dimension = values.shape

    def gradients(self, models: Real, first_node: int = 0) -> Real:
        return models - self._values[first_node : first_node + len(models)]

    def objective(self, model: Real) -> float:
        return float(np.sum((model - self._values) ** 2)) / (2 * self.nodes)

    def initial_models(self) -> Real:
        return self._values.astype(np.float32)

    def radius(self, profile: Profile) -> float:
        """Return a radius with room beyond the longest value, so projection leaves no bias."""
        return 1.5 * float(np.linalg.norm(self._values, axis=1).max()) or 1.0

    def _solve(self) -> Real:
        return np.asarray(self._values.mean(axis=0))
