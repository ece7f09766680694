"""Pilot correlators that estimate the summed link gain Λ̂, with interference of zero mean."""

import numpy as np

from sdr_ncota.common.arrays import Complex, Real
from sdr_ncota.kernels.compiler import compiled


@compiled
def correlate_pilot(received: Complex, pilot: Complex) -> Real:
    """Return the paper's Λ̂ = (|x_Pᴴ·y_P|² − ‖y_P‖²) / (n_P·(n_P − 1)) for each row y_P.

    ``received[rows, n_P]`` is in units of √E. Only products of two different samples remain, and
    the pilot's phases give those of the interference a mean of zero.

    >>> pilot = np.array([1, 1j, -1])
    >>> correlate_pilot(2j * pilot[None], pilot).tolist()
    [4.0]
    """
    n, gains = len(pilot), np.empty(len(received), np.float32)
    for row in range(len(received)):
        coherent, energy = 0j, 0.0
        for m in range(n):
            y = received[row, m]
            coherent += pilot[m].conjugate() * y
            energy += y.real**2 + y.imag**2
        gains[row] = (coherent.real**2 + coherent.imag**2 - energy) / (n * (n - 1))
    return gains


def correlate_pilot_energies(
    energies: Real, powers: Real, weights: Real
) -> tuple[Real, Real, Real]:
    """Return each subband's Λ̂ = Σ w·u·e / Σ w·u², and two measures of what it leaves unexplained.

    The first is the rms residual of all the slots. The second is that of the slots that are off,
    to which the senders add nothing.

    ``energies`` e and ``weights`` w are ``[nodes, subbands, slots]``, and u is the sent ``powers``
    less their mean. Since u sums to zero, interference has zero mean here too, and no timing is
    needed. A subband with less weight than two slots makes up the rest from the whole band's Λ̂.

    >>> on = np.array([[2.0, 0, 0, 2]])
    >>> correlate_pilot_energies(3 * on[None] + 5, on, np.ones((1, 1, 4)))
    (array([[3.]]), array([0.]), array([0.]))
    """
    total = np.maximum(weights.sum(axis=-1), 1e-12)
    u, e = (x - (np.vecdot(weights, x) / total)[..., None] for x in (powers, energies))
    correlation, norm = np.vecdot(weights * u, e), np.vecdot(weights * u, u)
    whole = correlation.sum(axis=-1)[:, None] / np.maximum(norm.sum(axis=-1)[:, None], 1e-12)
    lacking = np.maximum(2 - total, 0)
    gains = (correlation + lacking * whole) / np.maximum(norm + lacking, 1e-12)
    mean_weight = total.mean(axis=-1) / powers.shape[-1]
    squares, off = (weights * (e - gains[..., None] * u)) ** 2, powers < 0.5
    of_off = (squares * off).sum(axis=(1, 2)) / max(off.sum(), 1)
    return gains, np.sqrt(squares.mean(axis=(1, 2))) / mean_weight, np.sqrt(of_off) / mean_weight
