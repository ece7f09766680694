"""Λ̂ from the shared pilot, in a way that leaves interference with zero mean."""

import numpy as np

from sdr_ncota.common.arrays import Complex, Real


def correlate_pilot(received: Complex, pilot: Complex) -> Real:
    """Λ̂ = (|x_Pᴴ·y_P|² − ‖y_P‖²) / (n_P·(n_P − 1)), from ``[..., n_P]`` in units of √E.

    Only products of two different samples remain, and the pilot's phases make those of the
    interference zero-mean.

    >>> pilot = np.array([1, 1j, -1])
    >>> float(correlate_pilot(2j * pilot, pilot))
    4.0
    """
    n = len(pilot)
    coherent, energy = np.abs(np.vecdot(pilot, received)) ** 2, np.vecdot(received, received).real
    return np.asarray((coherent - energy) / (n * (n - 1)))


def correlate_pilot_energies(
    energies: Real, powers: Real, weights: Real
) -> tuple[Real, Real, Real]:
    """Each subband's Λ̂ = Σ w·u·e / Σ w·u², and the rms of what those leave unexplained.

    That rms is over all the slots, and then over those that are off, where senders add none.

    ``energies`` e and ``weights`` w are ``[nodes, subbands, slots]``, and u is the sent ``powers``
    less their mean. It sums to zero, so interference again has zero mean, and no timing is needed.
    A subband with under a cell's worth of weight makes that up from the whole band's Λ̂.

    >>> on = np.array([[2.0, 0, 0, 2]])
    >>> correlate_pilot_energies(3 * on[None] + 5, on, np.ones((1, 1, 4)))
    (array([[3.]]), array([0.]), array([0.]))
    """
    total = np.maximum(weights.sum(axis=-1), 1e-12)
    u, e = (x - (np.vecdot(weights, x) / total)[..., None] for x in (powers, energies))
    along, worth = np.vecdot(weights * u, e), np.vecdot(weights * u, u)
    whole = along.sum(axis=-1, keepdims=True) / np.maximum(worth.sum(axis=-1, keepdims=True), 1e-12)
    lacking = np.maximum(2 - total, 0)
    gains = (along + lacking * whole) / np.maximum(worth + lacking, 1e-12)
    mean_weight = total.mean(axis=-1) / powers.shape[-1]
    squares, off = (weights * (e - gains[..., None] * u)) ** 2, powers < 0.5
    of_off = (squares * off).sum(axis=(1, 2)) / max(off.sum(), 1)
    return gains, np.sqrt(squares.mean(axis=(1, 2))) / mean_weight, np.sqrt(of_off) / mean_weight
