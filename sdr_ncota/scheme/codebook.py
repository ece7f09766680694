"""The paper's cross-polytope codebook, which maps a model to a probability vector and back.

There are M = 2d + 1 codewords: z_m = √d·r·e_m, then z_{d+m} = −√d·r·e_m, then z_M = 0.
Numba compiles the two equations here, and compiles them again whenever this file is edited.
"""

import math

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.kernels.compiler import compiled

_ROUNDING = 1e-5
"""Share by which a vector may exceed the radius, as 32-bit rounding can make it."""


@compiled
def encode(models: Real, radius: float) -> Real:
    """Return the probabilities p, ``[nodes, M]``, for which Σ p_m·z_m is each of ``models``.

        p_m = (w_m)⁺ / √d·r,    p_{d+m} = (−w_m)⁺ / √d·r,    p_M = 1 − ‖w‖₁ / √d·r

    >>> encode(np.array([[0.5, 0.0, 0.0, -1.0]]), 2.0).tolist()
    [[0.125, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.25, 0.625]]
    """
    (nodes, d), real = models.shape, models.dtype.type
    scale, zero = real(1 / (math.sqrt(d) * radius)), real(0)
    probabilities = np.empty((nodes, 2 * d + 1), real)
    for node in range(nodes):
        w, plus, minus, used = models[node], probabilities[node], probabilities[node, d:], zero
        # A loop that wrote both halves would not be vectorised.
        for m in range(d):
            plus[m] = scale * w[m] if w[m] > zero else zero
        for m in range(d):
            minus[m] = -scale * w[m] if w[m] < zero else zero
            used += scale * abs(w[m])
        probabilities[node, -1] = max(1 - used, zero)
    return probabilities


@compiled
def decode(energies: Real, gains: Real, models: Real, radius: float) -> Real:
    """Return Σ r_m·z_m − Λ̂·w, ``[nodes, d]``: how far the senders' models lie from one's own.

    ``energies`` are r, of which the first 2d are read. ``gains`` are Λ̂, as ``[nodes, 1]`` or with
    one for each coordinate. With Λ̂ = 0 this undoes `encode`:

    >>> w = np.array([[0.5, 0.0, 0.0, -1.0]])
    >>> decode(encode(w, 2.0), np.zeros((1, 1)), w, 2.0).tolist()
    [[0.5, 0.0, 0.0, -1.0]]
    """
    nodes, d = models.shape
    length, each_has_a_gain = models.dtype.type(math.sqrt(d) * radius), gains.shape[1] > 1
    differences = np.empty((nodes, d), models.dtype)
    for node in range(nodes):
        w, plus, minus, gain = models[node], energies[node], energies[node, d:], gains[node]
        for m in range(d):
            own = (gain[m] if each_has_a_gain else gain[0]) * w[m]
            differences[node, m] = length * (plus[m] - minus[m]) - own
    return differences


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
