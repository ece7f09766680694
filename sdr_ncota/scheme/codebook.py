"""The cross-polytope codebook: a model as a probability vector, and back.

There are M = 2d + 1 codewords: z_m = √d·r·e_m, then z_{d+m} = −√d·r·e_m, then z_M = 0.
"""

import math

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.kernels.compiler import compiled

_ROUNDING = 1e-5


def symbol_count(dimension: int) -> int:
    """M, the number of codewords."""
    return 2 * dimension + 1


def require_in_ball(models: Real, radius: float) -> None:
    """Refuse ``[..., d]`` vectors that are not finite, or are longer than the radius r."""
    _require_norm(math.sqrt(np.vecdot(models, models).max(initial=0)), radius)


def _require_norm(longest: float, radius: float) -> None:
    if not math.isfinite(longest):
        raise InputError("a vector to encode holds NaN or infinity")
    if longest > radius * (1 + _ROUNDING):
        raise InputError(
            f"a vector of norm {longest:.6g} lies outside the ball of radius {radius:.6g}; "
            "raise the radius or scale the vector down"
        )


def encode(models: Real, radius: float) -> Real:
    """``[..., d]`` → ``[..., M]``: the probabilities p for which Σ p_m·z_m = w.

    >>> encode(np.array([0.5, 0.0, 0.0, -1.0]), radius=2.0).tolist()
    [0.125, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.25, 0.625]
    """
    models = np.asarray(models)
    if models.ndim != 2:
        return encode(models.reshape(-1, models.shape[-1]), radius).reshape(
            *models.shape[:-1], symbol_count(models.shape[-1])
        )
    models = np.ascontiguousarray(models, np.promote_types(models.dtype, np.float32))
    out = np.empty((len(models), symbol_count(models.shape[1])), models.dtype)
    _require_norm(_split(models, float(radius), out), radius)
    return out


def combine(weights: Real, radius: float) -> Real:
    """``[..., M]`` → ``[..., d]``: Σ weights_m·z_m. Of probabilities, it undoes `encode`."""
    dimension = weights.shape[-1] // 2
    out: Real = weights[..., :dimension] - weights[..., dimension : 2 * dimension]
    out *= math.sqrt(dimension) * radius
    return out


@compiled
def _split(models: Real, radius: float, out: Real) -> float:
    """Fill in the probabilities, and return the longest model's norm, or NaN."""
    dimension = models.shape[1]
    scale = models.dtype.type(1 / (math.sqrt(dimension) * radius))
    longest = zero = scale - scale
    for row in range(len(models)):
        model, plus, minus = models[row], out[row, :dimension], out[row, dimension:]
        total = squared = zero
        for index in range(dimension):
            share = model[index] * scale
            plus[index] = share if share > zero else zero
            minus[index] = -share if share < zero else zero
            total += abs(share)
            squared += model[index] * model[index]
        out[row, -1] = max(1 - total, zero)
        longest = np.maximum(longest, squared)
    return math.sqrt(longest)
