"""Small array statistics that several defences share."""

from functools import reduce

import numpy as np

from sdr_ncota.common.arrays import Real


def median(values: Real) -> Real:
    """Return ``[..., 1]`` medians of ``[..., n]``. On short rows, NumPy's is mostly overhead."""
    ordered, n = np.sort(values), values.shape[-1]
    return (ordered[..., (n - 1) // 2, None] + ordered[..., n // 2, None]) / 2


def sum_groups(values: Real, size: int) -> Real:
    """Sum each ``size`` adjacent values of the last axis. NumPy is slow on such short sums."""
    return reduce(np.add, (values[..., first::size] for first in range(size)))


def z_score(terms: Real) -> Real:
    """Return the sum over the last axis in standard errors, for terms of random sign."""
    return np.asarray(terms.sum(axis=-1) / np.sqrt(np.vecdot(terms, terms, dtype=float) + 1e-300))


def pilot_match(energies: Real, centred: Real) -> Real:
    """Return the z-score with which ``energies[..., groups, slots]`` follow a slotted pilot.

    ``centred`` holds the pilot's powers less their group's mean. Logarithms keep a few strong
    slots from hiding the rest.
    """
    return z_score(np.vecdot(np.log(energies + 1e-30), centred))
