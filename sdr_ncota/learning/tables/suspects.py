"""Columns of numbers that mislead: row identifiers, and codes for a missing value."""

import re
from collections.abc import Iterable

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.learning.tables.table import Column, folded, listed, place_named

_USUAL_ID_NAME = re.compile(r"(.* )?id|index|idx|row|no|nr|#|column 1|unnamed: 0")
_ID_ENDING = re.compile(r"[a-z](ID|Id|No)$|(?i:(\b|_)(no|nr|num|number|serial)\.?$)")
_FEWEST_ROWS = 20
"""Fewest rows to judge by. In a shorter table, a measurement may look like a counter by chance."""
_DISTINCT_SHARE = 0.98
"""Share of the rows in which an identifier's values differ, which allows for a few duplicates."""
_FEWEST_VALUES = 5
"""Fewest other values that a column needs before one can stand out from them."""
_FAR_SPREADS = 3
"""Least distance of a code beyond the column's other values, in interquartile ranges."""


def is_named_identifier(column: Column) -> bool:
    """Return whether a column has a name such as ``id``, and a whole number unique to each row."""
    if not _USUAL_ID_NAME.fullmatch(folded(column.name)):
        return False
    cells = column.distinct[0]
    whole = all(re.fullmatch(r"\s*\d+(\.0)?\s*", str(cell)) for cell in cells)
    return whole and len(cells) == len(column.cells)


def is_identifier(column: Column, classifies: bool) -> bool:
    """Return whether a column's whole numbers label the rows, whatever the column is called.

    Such a column gives away the target of a table that is sorted by it, and says nothing of new
    rows. Numbers that merely rise count only beside classes: beside a value they may be a sweep.
    """
    values = _known(column)
    distinct = np.unique(values)
    if len(distinct) < max(2, _DISTINCT_SHARE * len(values)) or (distinct % 1).any():
        return False
    named = _ID_ENDING.search(column.name) or _USUAL_ID_NAME.fullmatch(folded(column.name))
    if named and not place_named(column.name):
        return True
    counts = len(values) >= _FEWEST_ROWS and np.median(np.diff(distinct)) == 1
    return bool(counts or (classifies and _follows_the_rows(values)))


def find_doubts(
    features: Iterable[Column], others: Iterable[Column], ignoring: str, declaring: str
) -> list[str]:
    """Return a warning for each kind of suspect in the columns that are used as they stand.

    ``ignoring`` and ``declaring`` tell the user how to drop a column and how to declare a code.
    """
    features, doubts = list(features), []
    ordered = [c for c in features if is_identifier(c, False) or _follows_the_rows(_known(c))]
    if ordered:
        doubts.append(
            f"{ordered[0].source}: {listed([column.name for column in ordered], 5)} may only "
            f"number or time the rows, which would flatter the test error; if so, {ignoring}"
        )
    return doubts + find_missing_codes([*features, *others], declaring)


def find_missing_codes(columns: Iterable[Column], declaring: str) -> list[str]:
    """Return a warning for each number that seems to stand for a missing value."""
    found: dict[float, list[Column]] = {}
    for column in columns:
        for code in _codes(_known(column)):
            found.setdefault(code, []).append(column)
    return [
        f"{holders[0].place(np.argmax(holders[0].values == code))}: {code:g} lies far from the "
        f"other values of {listed([column.name for column in holders], 5)}, and was read as a "
        f"value; if it means that one is missing, {declaring}"
        for code, holders in list(found.items())[:5]
    ]


def _known(column: Column) -> Real:
    """Return a column's finite numbers, or none if it is a column of words."""
    return column.values[np.isfinite(column.values) & column.holds_numbers]


def _follows_the_rows(values: Real) -> bool:
    steps = np.diff(values)
    share = max(np.sum(steps > 0), np.sum(steps < 0)) / max(1, len(steps))
    return len(values) >= _FEWEST_ROWS and bool(share >= _DISTINCT_SHARE)


def _codes(values: Real) -> list[float]:
    """Return the lowest and the highest value, where it looks like a code.

    A code is all nines or a repeated whole number. It lies far from the other values, or it is the
    only negative one. Zero is too often a real reading to be doubted.
    """
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) <= _FEWEST_VALUES:
        return []
    codes = []
    for end, inward in ((0, 1), (-1, -1)):
        code, rest = float(distinct[end]), distinct[::inward][1:]
        nines = re.fullmatch(r"-?99+(\.9+)?", f"{code:.10g}")
        if code and (nines or (code.is_integer() and counts[end] > 1)):
            gap, (low, high) = abs(rest[0] - code), np.quantile(rest, [0.25, 0.75])
            lone_negative = code < 0 <= rest.min() and gap > _FAR_SPREADS * np.median(np.diff(rest))
            if gap > _FAR_SPREADS * (high - low) or lone_negative:
                codes.append(code)
    return codes
