"""This module checks the arrays that a plug-in's methods return, and names the method at fault."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from sdr_ncota.common.errors import InputError


def returned_array(
    what: str, value: object, *shapes: tuple[int | str, ...], dtype: DTypeLike = np.float64
) -> NDArray[Any]:
    """Return ``value`` as a finite array of ``dtype``, or raise an error about the method ``what``.

    The array must have one of ``shapes``, in which a word stands for any length.

    >>> returned_array("weights()", [1j, 2], (2,))
    Traceback (most recent call last):
    sdr_ncota.common.errors.InputError: weights() must return real numbers, not complex ones
    """
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError):
        array = np.asarray(None)
    if array.dtype.kind not in "biufc":
        raise InputError(f"{what} must return numbers, not {type(value).__name__}")
    if array.dtype.kind == "c" and np.dtype(dtype).kind != "c":
        raise InputError(f"{what} must return real numbers, not complex ones")
    if not any(_fits(array.shape, shape) for shape in shapes):
        wanted = (f"the shape [{', '.join(map(str, s))}]" if s else "one number" for s in shapes)
        raise InputError(f"{what} must return {' or '.join(wanted)}, not {list(array.shape)}")
    with np.errstate(over="ignore"):
        array = np.asarray(array, dtype, order="C")
    if not np.isfinite(array).all():
        raise InputError(f"{what} must return finite numbers, not NaN or infinity")
    return array


def _fits(shape: tuple[int, ...], wanted: tuple[int | str, ...]) -> bool:
    return len(shape) == len(wanted) and all(
        isinstance(length, str) or length == actual
        for actual, length in zip(shape, wanted, strict=True)
    )
