"""Several defences use these small array statistics."""

from functools import reduce
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import Real

_Value = TypeVar("_Value", bound=np.generic)


def median(values: Real) -> Real:
    """Return ``[..., 1]`` medians of ``[..., n]``. On short rows, NumPy's is mostly overhead."""
    ordered, n = np.sort(values), values.shape[-1]
    return (ordered[..., (n - 1) // 2, None] + ordered[..., n // 2, None]) / 2


def neighbours(values: NDArray[_Value], reach: int) -> list[NDArray[_Value]]:
    """Return each value's cyclic neighbours, from ``reach`` below it to ``reach`` above it."""
    n = values.shape[-1]
    below, above = (values[..., np.arange(at, at + reach) % n] for at in (-reach, 0))
    ring = np.concatenate([below, values, above], axis=-1)
    return [ring[..., at : at + n] for at in range(2 * reach + 1) if at != reach]


def sum_groups(values: Real, size: int) -> Real:
    """Sum each ``size`` adjacent values of the last axis. NumPy is slow on such short sums."""
    return reduce(np.add, (values[..., first::size] for first in range(size)))


def z_score(terms: Real) -> Real:
    """Return the sum over the last axis in standard errors, for terms of random sign."""
    return np.asarray(terms.sum(axis=-1) / np.sqrt(np.vecdot(terms, terms, dtype=float) + 1e-300))
