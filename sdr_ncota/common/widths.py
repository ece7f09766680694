"""The printed width of a figure, which the commands check before they load Matplotlib."""

from sdr_ncota.common.errors import InputError

Width = str | float | None
"""A figure's width: ``"column"``, ``"page"``, a number of inches, or None for the screen."""

_NAMED_IN = {"column": 3.5, "page": 7.16}
"""Widths of one column and of both columns in an IEEE paper, in inches."""
_LIMITS_IN = 3.0, 30.0


def width_in_inches(width: Width) -> float | None:
    """Return the width as a number, or None for the screen."""
    if width is None:
        return None
    try:
        inches = _NAMED_IN.get(str(width)) or float(width)
    except (TypeError, ValueError):
        inches = 0.0
    if not _LIMITS_IN[0] <= inches <= _LIMITS_IN[1]:
        raise InputError(
            f"a figure's width is column, page, or from {_LIMITS_IN[0]:g} to {_LIMITS_IN[1]:g} "
            f"inches, not {width!r}"
        )
    return inches
