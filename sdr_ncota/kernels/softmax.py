"""The gradient of softmax regression, for many nodes with a few samples each."""

import numpy as np

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.kernels import lanes
from sdr_ncota.kernels.compiler import compiled

_LANES = 64


def padded(features: Real) -> Real:
    """``[samples, F]`` as float32, with zeros up to a whole number of vectors."""
    return np.pad(features.astype(np.float32), [(0, 0), (0, -features.shape[1] % _LANES)])


def softmax_gradients(
    models: Real, features: Real, width: int, labels: Index, weights: Real, ridge: float
) -> Real:
    """Σ_s weight_s·(softmax(W·x_s) − onehot(label_s))·x_sᵀ + ridge·W, for each node.

    ``features[nodes, samples, ...]`` come from `padded`, and had ``width`` columns before. Each
    model is W without its first row, which is zero.
    """
    shares = _local_logits(models, features, width)
    np.exp(shares, out=shares)
    return _gradients(models, features, width, shares, labels, weights, models.dtype.type(ridge))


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
