"""Least squares and average consensus."""

import numpy as np
from numpy.typing import ArrayLike

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.problem import Problem, finite_array, positive
from sdr_ncota.learning.settings import Profile
from sdr_ncota.learning.shards import Shards, deal


def least_squares(
    features: ArrayLike,
    targets: ArrayLike,
    *,
    nodes: int | None = None,
    owners: ArrayLike | None = None,
    regularization: float = 0.001,
) -> Problem:
    """Ridge regression of ``targets[samples]`` on ``features[samples, d]``.

    f_i(w) is the mean of ½·(xᵀw − y)² over node i's samples, plus (μ/2)·‖w‖². Give
    ``owners[samples]``, each sample's node, or ``nodes`` to deal the samples out in order.
    """
    features, targets = finite_array("features", features, 2), finite_array("targets", targets, 1)
    if len(targets) != len(features):
        raise InputError(f"targets has {len(targets)} entries for {len(features)} samples")
    shards = deal(np.arange(len(targets)), nodes, owners)
    return _LeastSquares(features, targets, shards, positive("regularization", regularization))


def consensus(values: ArrayLike) -> Problem:
    """Agree on the mean of ``values[nodes, d]``: f_i(w) = ½·‖w − v_i‖², starting from v_i."""
    values = finite_array("values", values, 2)
    if len(values) < 2:
        raise InputError("values needs a row for each of at least two nodes")
    return _Consensus(values)


class _LeastSquares(Problem):
    def __init__(self, features: Real, targets: Real, shards: Shards, ridge: float) -> None:
        roots = np.sqrt(shards.weights)
        self._features = features[shards.rows] * roots[..., None]
        self._targets = targets[shards.rows] * roots
        self._ridge = ridge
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

    def radius(self, profile: Profile) -> float:
        """`tuned` also uses ‖w*‖² ≤ 2·F(0)/μ, which holds for any non-negative objective."""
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
        """Room beyond the longest value, so that the projection does not bias the mean."""
        return 1.5 * float(np.linalg.norm(self._values, axis=1).max()) or 1.0

    def _solve(self) -> Real:
        return np.asarray(self._values.mean(axis=0))
