"""The cross-polytope codebook: a model as a probability vector, and back.

There are M = 2d + 1 codewords: z_m = √d·r·e_m, then z_{d+m} = −√d·r·e_m, then z_M = 0.
"""

import math

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError

_ROUNDING = 1e-5


def encode(models: Real, radius: float) -> Real:
    """``[..., d]`` → ``[..., M]``: the probabilities p for which Σ p_m·z_m = w.

        p_m = (w_m)⁺ / √d·r,    p_{d+m} = (−w_m)⁺ / √d·r,    p_M = 1 − ‖w‖₁ / √d·r

    >>> encode(np.array([0.5, 0.0, 0.0, -1.0]), radius=2.0).tolist()
    [0.125, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.25, 0.625]
    """
    shares = models * (1 / (math.sqrt(models.shape[-1]) * radius))
    plus = np.maximum(shares, 0)
    rest = np.maximum(1 - np.abs(shares).sum(axis=-1, keepdims=True), 0)
    return np.concatenate([plus, plus - shares, rest], axis=-1)


def combine(weights: Real, radius: float) -> Real:
    """``[..., M]`` → ``[..., d]``: Σ weights_m·z_m. Of probabilities, it undoes `encode`.

    >>> combine(np.array([0.125, 0, 0, 0, 0, 0, 0, 0.25, 0.625]), radius=2.0).tolist()
    [0.5, 0.0, 0.0, -1.0]
    """
    d = weights.shape[-1] // 2
    return math.sqrt(d) * radius * (weights[..., :d] - weights[..., d : 2 * d])


def pull(energies: Real, gains: Real, models: Real, radius: float) -> Real:
    """Σ r_m·z_m − Λ̂·w: how far the senders' models lie from one's own."""
    return combine(energies, radius) - gains * models


def require_in_ball(models: Real, radius: float) -> None:
    """Refuse ``[..., d]`` vectors that are not finite, or are longer than the radius r."""
    longest = math.sqrt(np.vecdot(models, models).max(initial=0))
    if not math.isfinite(longest):
        raise InputError("a vector to encode holds NaN or infinity")
    if longest > radius * (1 + _ROUNDING):
        raise InputError(
            f"a vector of norm {longest:.6g} lies outside the ball of radius {radius:.6g}; "
            "raise the radius or scale the vector down"
        )
