"""Regularised multinomial logistic regression: the paper's task, on any data."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.kernels.softmax import padded, softmax_gradients
from sdr_ncota.learning.problem import Problem, finite_array, positive
from sdr_ncota.learning.settings import Profile
from sdr_ncota.learning.shards import Shards, deal


def classification(
    features: ArrayLike,
    labels: ArrayLike,
    *,
    nodes: int | None = None,
    owners: ArrayLike | None = None,
    regularization: float = 0.001,
    test_features: ArrayLike | None = None,
    test_labels: ArrayLike | None = None,
) -> Problem:
    """Learn ``labels[samples]`` from ``features[samples, F]``, which are used as given.

    Give ``owners[samples]``, each sample's node, or ``nodes`` to deal the samples out sorted by
    class as the paper does. The model is ``[classes − 1, F]``, flattened: classes are in sorted
    order, and the first has weights of zero.
    """
    features = finite_array("features", features, 2)
    classes, numbered = np.unique(_labels("labels", labels, len(features)), return_inverse=True)
    if len(classes) < 2:
        raise InputError("labels must hold at least two classes")
    test = None
    if (test_features is None) != (test_labels is None):
        raise InputError("test_features and test_labels go together")
    if test_features is not None and test_labels is not None:
        held_out = finite_array("test_features", test_features, 2)
        if held_out.shape[1] != features.shape[1]:
            raise InputError(
                f"test_features has {held_out.shape[1]} columns, and features {features.shape[1]}"
            )
        matches = _labels("test_labels", test_labels, len(held_out))[:, None] == classes
        if not matches.any(axis=1).all():
            raise InputError("test_labels holds a class that labels does not")
        test = held_out, matches.argmax(axis=1)
    shards = deal(np.argsort(numbered, kind="stable"), nodes, owners)
    return _Softmax(features, numbered, shards, positive("regularization", regularization), test)


def _labels(name: str, labels: ArrayLike, samples: int) -> np.typing.NDArray[np.generic]:
    array = np.asarray(labels)
    if array.shape != (samples,):
        raise InputError(f"{name} must have shape ({samples},), one a sample, not {array.shape}")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array


class _Softmax(Problem):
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
        self._local_features = padded(features)[shards.rows]
        self._local_labels = labels[shards.rows]
        self._local_weights = shards.weights.astype(np.float32)
        self.nodes = len(shards.rows)
        self.dimension = int(labels.max()) * features.shape[1]
        self.strong_convexity = ridge
        energies = np.vecdot(np.vecdot(features, features)[shards.rows], shards.weights)
        self.smoothness = ridge + 2 * float(energies.max())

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
        width = self._features.shape[1]
        return softmax_gradients(models, features, width, labels, weights, self.strong_convexity)

    def objective(self, model: Real) -> float:
        return self._loss_and_gradient(model.astype(float))[0]

    def test_error(self, model: Real) -> float | None:
        if self._test is None:
            return None
        features, labels = self._test
        return float(np.mean(_logits(features, model).argmax(axis=0) != labels))

    def radius(self, profile: Profile) -> float:
        """`tuned` also uses ‖w*‖² ≤ F(0)/μ, which holds for any non-negative loss plus a ridge."""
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
        logits = _logits(self._features, model)
        logits -= logits.max(axis=0)
        shares = np.exp(logits)
        totals = shares.sum(axis=0)
        chosen = self._labels, np.arange(len(totals))
        loss = self._weights @ (np.log(totals) - logits[chosen])
        shares /= totals
        shares[chosen] -= 1
        gradient = ((shares[1:] * self._weights) @ self._features).ravel()
        ridge = self.strong_convexity
        return float(loss + ridge / 2 * model @ model), gradient + ridge * model


def _logits(features: Real, model: Real) -> Real:
    """``[classes, samples]``."""
    scores = model.reshape(-1, features.shape[1]) @ features.T
    return np.concatenate([np.zeros((1, len(features))), scores])
