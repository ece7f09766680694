"""Array types, and the decorator for the few loops that profiles showed NumPy is too slow for."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

IQ = NDArray[np.complex64]
"""Baseband samples. A converter's full scale is 1.0 on each of I and Q."""
Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
Keys = NDArray[np.uint64]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile a loop with Numba, cached on disk. Sums may be reordered; NaN keeps its meaning."""
    import numba

    options = {"cache": True, "nogil": True, "error_model": "numpy"}
    return cast(_Function, numba.njit(fastmath={"contract", "reassoc", "nsz"}, **options)(function))


def inlined(function: _Function) -> _Function:
    """Compile a scalar helper into its callers, so that their loops can use vector instructions."""
    import numba

    return cast(_Function, numba.njit(inline="always")(function))


def floats(iq: IQ) -> NDArray[np.float32]:
    """``[..., 2·samples]``: I and Q interleaved. Shares memory with contiguous complex64 input."""
    return np.ascontiguousarray(iq, np.complex64).view(np.float32)
