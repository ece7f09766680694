"""Λ̂ from the shared pilot, in a way that leaves interference with zero mean."""

import numpy as np

from sdr_ncota.common.arrays import Complex, Mask, Real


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


def correlate_pilot_energies(energies: Real, powers: Real, kept: Mask | None = None) -> Real:
    """Λ̂ = Σ u·e / Σ u², from slot energies ``[nodes, ..., n]`` and the sent ``powers[..., n]``.

    u is the powers less their mean. It sums to zero, so interference again has zero mean, and
    no timing is needed. Only the slots ``kept[..., n]`` count, and with none left Λ̂ is 0.
    """
    if kept is None:
        centred = powers - powers.mean(axis=-1, keepdims=True)
    else:
        mean = np.vecdot(powers, kept) / np.maximum(kept.sum(axis=-1), 1)
        centred = kept * (powers - mean[..., None])
    gain: Real = np.vecdot(energies, centred) / np.maximum(np.vecdot(centred, centred), 1e-12)
    return gain
