"""The gradient of softmax regression, for many nodes with a few samples each."""

from typing import Any

import numpy as np

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.kernels.compiler import compiled


def softmax_gradients(
    models: Real, features: Real, labels: Index, weights: Real, ridge: float
) -> Real:
    """Return Σ_s weight_s·(softmax(W·x_s) − onehot(label_s))·x_sᵀ + ridge·W for each node.

    ``features`` are ``[nodes, samples, F]``, of the same type as the models. Each model is the
    matrix W without its first row, which is zero.
    """
    matrices = models.reshape(len(models), -1, features.shape[-1])
    shares = np.zeros((*labels.shape, matrices.shape[1] + 1), models.dtype)
    _logits(matrices, features, shares)
    np.exp(shares, out=shares)
    out = np.empty_like(matrices)
    _gradients(matrices, features, shares, labels, weights, models.dtype.type(ridge), out)
    return out.reshape(models.shape)


@compiled
def _logits(matrices: Real, features: Real, out: Real) -> None:
    """Write each sample's logits, less the largest, to ``out``.

    Each pass over a sample's features serves three classes.
    """
    last, real = matrices.shape[1] - 1, out.dtype.type
    for node in range(len(matrices)):
        for sample in range(features.shape[1]):
            top = real(0)
            for first in range(0, last + 1, 3):
                second, third = np.uintp(min(first + 1, last)), np.uintp(min(first + 2, last))
                a = b = c = real(0)
                for column in range(features.shape[2]):
                    x = features[node, sample, column]
                    a += x * matrices[node, np.uintp(first), column]
                    b += x * matrices[node, second, column]
                    c += x * matrices[node, third, column]
                out[node, sample, first + 1], out[node, sample, np.intp(second) + 1] = a, b
                out[node, sample, np.intp(third) + 1], top = c, max(top, a, b, c)
            for label in range(last + 2):
                # The floor keeps denormal numbers, which are slow, out of the sums.
                out[node, sample, label] = max(out[node, sample, label] - top, real(-50))


@compiled
def _gradients(
    matrices: Real,
    features: Real,
    shares: Real,
    labels: Index,
    weights: Real,
    ridge: np.floating[Any],
    out: Real,
) -> None:
    """Write the gradients to ``out``, given the exponentials of `_logits` in ``shares``.

    It overwrites ``shares``. Each pass over a row of the gradient adds five samples.
    """
    nodes, samples, width = features.shape
    for node in range(nodes):
        x, residuals = features[node], shares[node]
        for sample in range(samples):
            total = out.dtype.type(0)
            for label in range(residuals.shape[1]):
                total += residuals[sample, label]
            residuals[sample, labels[node, sample]] -= total
            scale = weights[node, sample] / total
            for label in range(residuals.shape[1]):
                residuals[sample, label] *= scale
        for row in range(out.shape[1]):
            for f in range(width):
                out[node, row, f] = ridge * matrices[node, row, f]
        for first in range(0, samples - 4, 5):
            for row in range(out.shape[1]):
                r, five = residuals[first:, row + 1], x[first:]
                a, b, c, d, e = r[0], r[1], r[2], r[3], r[4]
                for f in range(width):
                    early = a * five[0, f] + b * five[1, f] + c * five[2, f]
                    out[node, row, f] += early + d * five[3, f] + e * five[4, f]
        for sample in range(samples // 5 * 5, samples):
            for row in range(out.shape[1]):
                for f in range(width):
                    out[node, row, f] += residuals[sample, row + 1] * x[sample, f]
