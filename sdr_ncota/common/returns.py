"""Checks on what a plug-in's methods return, which name the method at fault."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from sdr_ncota.common.errors import InputError

_Kind = TypeVar("_Kind")


def returned_array(
    what: str,
    value: object,
    *shapes: tuple[int | str, ...],
    dtype: DTypeLike = np.float64,
    finite: bool = True,
) -> NDArray[Any]:
    """Return ``value`` as an array of ``dtype``, or raise an error about the method ``what``.

    The array must have one of ``shapes``, in which a word stands for any length. Its numbers must
    be ``finite``, unless the caller has a check of its own for that.

    >>> returned_array("weights()", [1j, 2], (2,))
    Traceback (most recent call last):
    sdr_ncota.common.errors.InputError: weights() must return real numbers, not complex ones
    """
    if isinstance(value, np.ndarray) and value.dtype == dtype and value.shape in shapes:
        array = np.asarray(value, order="C")
    else:
        array = _converted(what, value, shapes, dtype)
    if finite and not np.isfinite(array).all():
        raise InputError(f"{what} must return finite numbers, not NaN or infinity")
    return array


def _converted(
    what: str, value: object, shapes: tuple[tuple[int | str, ...], ...], dtype: DTypeLike
) -> NDArray[Any]:
    array = any_array(value)
    if array.dtype.kind not in "biufc":
        raise InputError(f"{what} must return numbers, not {type(value).__name__}")
    if array.dtype.kind == "c" and np.dtype(dtype).kind != "c":
        raise InputError(f"{what} must return real numbers, not complex ones")
    if not any(_fits(array.shape, shape) for shape in shapes):
        wanted = (f"the shape [{', '.join(map(str, s))}]" if s else "one number" for s in shapes)
        raise InputError(f"{what} must return {' or '.join(wanted)}, not {list(array.shape)}")
    with np.errstate(over="ignore"):
        return np.asarray(array, dtype, order="C")


def any_array(value: object) -> NDArray[Any]:
    """Return ``value`` as an array, which has the dtype object if NumPy cannot read it."""
    try:
        return np.asarray(value)
    except (TypeError, ValueError, RuntimeError):
        return np.asarray(None)


def returned_instance(what: str, value: _Kind, kind: type) -> _Kind:
    """Return ``value`` if it is of this kind, or raise an error about the method ``what``."""
    if not isinstance(value, kind):
        raise InputError(f"{what} must return {kind.__name__}, not {type(value).__name__}")
    return value


def _fits(shape: tuple[int, ...], wanted: tuple[int | str, ...]) -> bool:
    return len(shape) == len(wanted) and all(
        isinstance(length, str) or length == actual
        for actual, length in zip(shape, wanted, strict=True)
    )
