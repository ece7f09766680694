"""Detection of the row at which a table starts, and of whether that row is a header."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from statistics import median_high

from sdr_ncota.learning.tables.numbers import BLANKS, is_number, parse_number
from sdr_ncota.learning.tables.table import folded, place_named, tidy

Cells = Sequence[str | float]

_TYPICAL_ROWS = 10
"""Number of rows, from the end of the sample, that show which columns hold numbers."""


def column_name(cell: str | float) -> str:
    """Return a header's cell as a name, without the ``#`` that NumPy writes before a header."""
    return tidy(cell).removeprefix("# ") if isinstance(cell, str) else f"{cell:.15g}"


def is_filled(cell: str | float) -> bool:
    return not isinstance(cell, str) or bool(cell.strip("\t\r\n\0\x1a\xa0 "))


def holds_names(cells: Cells, wanted: Collection[str]) -> bool:
    """Return whether a row holds most of the ``wanted`` names, which are `folded`."""
    return 2 * len({folded(column_name(cell)) for cell in cells} & {*wanted}) > len(wanted)


def find_start(rows: list[Cells], wanted: Collection[str]) -> tuple[int, bool]:
    """Return the index of the table's first row among a file's first ``rows``, and whether it is
    a header.

    The header is the row that names the ``wanted`` columns, or else a first row without numbers.
    A row that reads like data is never the header.
    """
    filled = [sum(map(is_filled, cells)) for cells in rows]
    usual = median_high(filled)
    # A title may name a column too, but it is shorter than the header.
    long = [2 * count > usual for count in filled]
    numeric = [any(map(is_number, cells)) for cells in rows]
    first = next(row for row in range(len(rows)) if filled[row] >= usual)
    body = _Body(rows[first:])
    named = [
        row
        for row, cells in enumerate(rows)
        if long[row] and holds_names(cells, wanted) and body.is_header(cells, wanted, row <= first)
    ]
    if named:
        return max(named, key=lambda row: (min(filled[row], usual), -row)), True
    # Above a first row of numbers may stand a header that leaves the row labels unnamed.
    top = (
        first - 1 if first and numeric[first] and filled[first - 1] >= max(2, usual - 1) else first
    )
    by_place = bool(wanted) and all(map(place_named, wanted))
    if not numeric[top]:
        is_data = by_place or body.repeats(rows[top], range(len(rows[top])))
        if body.has_words_above_numbers(rows[top]) or not is_data:
            return top, True
        first = top
    while first and len(rows[first - 1]) == len(rows[first]) and numeric[first - 1]:
        first -= 1
    return first, False


class _Body:
    """The first rows of a table, against which a possible header is judged."""

    def __init__(self, rows: list[Cells]) -> None:
        self._rows = rows

    def is_header(self, cells: Cells, wanted: Collection[str], is_first: bool) -> bool:
        """Return whether the ``wanted`` names in a row are names, and not values that match."""
        if self.has_words_above_numbers(cells):
            return True
        places = [n for n, cell in enumerate(cells) if folded(column_name(cell)) in wanted]
        if not all(is_number(cells[place]) for place in places):
            return not self.repeats(cells, places)
        # Numbers name columns in pandas' 0, 1, 2, and as years. A small one may mean a position.
        numbers = [parse_number(str(cell), ".") or 0 for cell in cells if is_number(cell)]
        counts = len(numbers) > 1 and all(b == a + 1 for a, b in pairwise(numbers))
        positions = {str(position) for position in range(len(cells) + 1)}
        doubtful = self.repeats(cells, places) or positions >= {*wanted}
        return is_first and (counts or not doubtful)

    def has_words_above_numbers(self, cells: Cells) -> bool:
        below = [row for row in self._rows[-_TYPICAL_ROWS:] if row != cells]
        return any(
            2 * sum(any(map(is_number, row[place : place + 1])) for row in below) > len(below)
            for place, cell in enumerate(cells)
            if parse_number(str(cell), ".") is None and not is_number(cell)
        )

    def repeats(self, cells: Cells, places: Sequence[int]) -> bool:
        """Return whether each of these cells occurs again in its column, as a value would."""
        others = [row for row in self._rows if row != cells]
        return all(any(cells[n] in row[n : n + 1] for row in others) for n in places)


def holds_units(rows: list[Cells]) -> bool:
    """Return whether the first row has no number, and has words in most columns of numbers."""
    if len(rows) < 3 or any(map(is_number, rows[0])):
        return False
    columns = zip(*rows[:3], strict=False)
    above = [tidy(str(top)) for top, *below in columns if all(map(is_number, below))]
    return 2 * sum(word.lower() not in BLANKS for word in above) > len(above)


def has_row_names(header: Cells, rows: list[Cells]) -> bool:
    """Return whether each row begins with a name of its own that the header skips, as R writes."""
    longer = [cells for cells in rows if len(cells) == len(header) + 1]
    named = max(place for place, cell in enumerate(header, 1) if is_filled(cell))
    names = {str(cells[0]).strip() for cells in longer}
    return (
        len(names) == len(longer) > len(rows) / 2
        and any(is_filled(cells[named]) for cells in longer)
        and all(re.fullmatch(r"\d+", name) or not is_number(name) for name in names)
    )
