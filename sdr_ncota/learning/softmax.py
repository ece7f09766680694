"""Regularised multinomial logistic regression: the paper's task, on any data."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sdr_ncota import lanes
from sdr_ncota.arrays import Index, Real, compiled
from sdr_ncota.errors import InputError
from sdr_ncota.learning.problem import Problem, finite_array, positive
from sdr_ncota.learning.settings import Profile
from sdr_ncota.learning.shards import Shards, deal

_LANES = 64
"""Features are padded with zeros to a multiple of this."""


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
        padded = np.pad(features.astype(np.float32), [(0, 0), (0, -features.shape[1] % _LANES)])
        self._local_features = padded[shards.rows]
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
        width, ridge = self._features.shape[1], models.dtype.type(self.strong_convexity)
        shares = _local_logits(models, features, width)
        np.exp(shares, out=shares)
        labels, weights = self._local_labels[rows], self._local_weights[rows]
        return _gradients(models, features, width, shares, labels, weights, ridge)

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


@compiled
def _local_logits(models: Real, features: Real, width: int) -> Real:
    """``[nodes, samples, classes]``, less each sample's largest, since logits reach ±115."""
    nodes, samples, padded = features.shape
    out = np.zeros((nodes, samples, models.shape[1] // width + 1), models.dtype)
    # A class's last vector runs on into the next class, where it meets the features' padding.
    model = np.zeros(models.shape[1] + _LANES, models.dtype)
    for node in range(nodes):
        for index in range(models.shape[1]):
            model[index] = models[node, index]
        for sample in range(samples):
            start, top = (node * samples + sample) * padded, out[node, sample, 0]
            for label in range(1, out.shape[2]):
                products = lanes.zeros(model, _LANES)
                for column in range(0, padded, _LANES):
                    weights = lanes.load(model, (label - 1) * width + column, _LANES)
                    inputs = lanes.load(features, start + column, _LANES)
                    products = lanes.add_product(products, weights, inputs)
                out[node, sample, label] = lanes.total(products)
                top = max(top, out[node, sample, label])
            for label in range(out.shape[2]):
                # The floor keeps denormal numbers, which are slow, out of the sums.
                out[node, sample, label] = max(out[node, sample, label] - top, np.float32(-50))
    return out


@compiled
def _gradients(
    models: Real,
    features: Real,
    width: int,
    shares: Real,
    labels: Index,
    weights: Real,
    ridge: np.floating,
) -> Real:
    """From the exponentials of `_local_logits`, which it overwrites."""
    nodes, samples, padded = features.shape
    out = np.empty_like(models)
    # Classes are written in order, so each overwrites the padding of the one before.
    loss = np.zeros(models.shape[1] + _LANES, models.dtype)
    for node in range(nodes):
        for sample in range(samples):
            total = shares[node, sample, 0]
            for label in range(1, shares.shape[2]):
                total += shares[node, sample, label]
            scale = weights[node, sample] / total
            shares[node, sample, labels[node, sample]] -= total
            for label in range(shares.shape[2]):
                shares[node, sample, label] *= scale
        for label in range(1, shares.shape[2]):
            for column in range(0, padded, _LANES):
                summed = lanes.zeros(loss, _LANES)
                for sample in range(samples):
                    inputs = lanes.load(
                        features, (node * samples + sample) * padded + column, _LANES
                    )
                    summed = lanes.add_product(summed, shares[node, sample, label], inputs)
                lanes.store(loss, (label - 1) * width + column, summed)
        for index in range(models.shape[1]):
            out[node, index] = loss[index] + ridge * models[node, index]
    return out
