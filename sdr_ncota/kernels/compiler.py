"""Numba decorators, for the loops in which profiling showed NumPy to be too slow."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile a loop with Numba, cached on disk. Sums may be reordered; NaN keeps its meaning."""
    options = {"cache": True, "nogil": True, "error_model": "numpy"}
    return cast(_Function, numba.njit(fastmath={"contract", "reassoc", "nsz"}, **options)(function))


def inlined(function: _Function) -> _Function:
    """Compile a scalar helper into its callers, so that their loops can use vector instructions."""
    return cast(_Function, numba.njit(inline="always")(function))
