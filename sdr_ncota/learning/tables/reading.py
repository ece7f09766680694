"""Reads a table file: finds its header, and leaves out the rows that are not data."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from statistics import median_high
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import Index
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.tables import delimited
from sdr_ncota.learning.tables.delimited import Row
from sdr_ncota.learning.tables.numbers import BLANKS, MARKS, is_number, proven_mark
from sdr_ncota.learning.tables.table import Column, Table, counted, folded, quoted, tidy
from sdr_ncota.learning.tables.workbook import read_sheet

MAX_FILE_BYTES = 2**30
MAX_CELLS = 2**26
MAX_COLUMNS = 2**14

_SAMPLE_ROWS = 200
_BLOCK_CELLS = 2**16
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file; save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed; unpack it",
    b"PAR1": "is a Parquet file; save it as CSV",
}
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt"}


def read_table(
    path: Path,
    wanted: Iterable[str] = (),
    *,
    encoding: str = "",
    decimal: str = "",
    sheet: str = "",
) -> Table:
    """A CSV, TSV or xlsx file, told apart by content. ``wanted`` names help to find the header."""
    source, raw, keys = path.name, _read_bytes(path), {folded(name) for name in wanted}
    notes: list[str] = []

    def is_header(cells: Sequence[str | float]) -> bool:
        found = keys & {folded(_name(cell)) for cell in cells}
        return 2 * len(found) > len(keys)

    if is_workbook := raw.startswith(b"PK\x03\x04"):
        rows, separator = read_sheet(raw, source, sheet, is_header, notes), ""
    else:
        encoding = delimited.find_encoding(raw, source, encoding, notes)
        separator = delimited.find_separator(raw, encoding, is_header)
        _require_cells(raw.count(separator.encode()) + raw.count(b"\n"), source)
        rows = delimited.read_rows(raw, encoding, separator, source)
    rows = _filled_rows(rows, source)
    sample = list(islice(rows, _SAMPLE_ROWS))
    if not sample:
        raise InputError(f"{source} is empty")
    start, has_header = _find_start(sample, [is_header(cells) for _, cells in sample])
    if start:
        notes.append(f"{source}: skipped {counted(start, 'row')} above row {sample[start][0]}")
    header = sample[start][1]
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{source} has {len(header):,} columns, past the limit of {MAX_COLUMNS:,}")
    first = start + has_header
    if has_header and _holds_units(sample[first:]):
        notes.append(f"{source}: skipped row {sample[first][0]}, which holds units or more names")
        first += 1
    width = max(len(cells) for _, cells in sample[start:]) if is_workbook else len(header)
    body = _body(chain(sample[first:], rows), header, has_header, width, is_workbook, source, notes)
    numbers, cells = _gather(body, width, object if is_workbook else np.dtypes.StringDType())
    if not len(numbers):
        raise InputError(f"{source} has a header and no rows")
    labels = cells[0]
    if folded(str(labels[-1])) in _TOTALS and len(labels) > 1 and labels[-1] not in labels[:-1]:
        notes.append(f"{source}: skipped row {numbers[-1]}, which holds totals")
        numbers, cells = numbers[:-1], [column[:-1] for column in cells]
    names = [_name(cell) if has_header else "" for cell in [*header, *[""] * width][:width]]
    columns = []
    for place, (name, column) in enumerate(zip(names, cells, strict=True), 1):
        if name or any(map(_is_filled, column)):
            columns.append(Column(name or f"column {place}", column, numbers, source))
    return Table(source, _marked(columns, MARKS.get(decimal), separator), has_header, tuple(notes))


def _read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file")
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{path} has {size:,} bytes, past the limit of {MAX_FILE_BYTES:,}")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    for start, fault in _OTHER_FORMATS.items():
        if raw.startswith(start):
            raise InputError(f"{path} {fault}")
    return raw


def _require_cells(cells: int, source: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{source} has more cells than the limit of {MAX_CELLS:,}")


def _name(cell: str | float) -> str:
    """NumPy writes ``#`` before a header."""
    return tidy(cell).removeprefix("# ") if isinstance(cell, str) else f"{cell:.15g}"


def _is_filled(cell: str | float) -> bool:
    return not isinstance(cell, str) or bool(cell.strip("\t\r\n\0\x1a\xa0 "))


def _filled_rows(rows: Iterator[Row], source: str) -> Iterator[Row]:
    cells = 0
    for row in rows:
        cells += len(row[1])
        _require_cells(cells, source)
        if any(map(_is_filled, row[1])):
            yield row


def _find_start(sample: list[Row], named: list[bool]) -> tuple[int, bool]:
    """The table's first row, and whether that is a header."""
    filled = [sum(map(_is_filled, cells)) for _, cells in sample]
    usual = median_high(filled)
    numeric = [any(map(is_number, cells)) for _, cells in sample]
    # A title may name a column too, but it is shorter than the header.
    found = [row for row in range(len(sample)) if named[row] and 2 * filled[row] > usual]
    if found:
        return max(found, key=lambda row: (min(filled[row], usual), -row)), True
    full = next(row for row in range(len(sample)) if filled[row] >= usual)
    if not numeric[full]:
        return full, True
    # Above a first row of numbers may stand a header that leaves the row labels unnamed.
    if full and not numeric[full - 1] and filled[full - 1] >= max(2, usual - 1):
        return full - 1, True
    length = len(sample[full][1])
    while full and len(sample[full - 1][1]) == length and numeric[full - 1]:
        full -= 1
    return full, False


def _holds_units(rows: list[Row]) -> bool:
    """Whether the first row has no number, and has words in most columns of numbers."""
    if len(rows) < 3 or any(map(is_number, rows[0][1])):
        return False
    columns = zip(*(cells for _, cells in rows[:3]), strict=False)
    above = [tidy(str(top)) for top, *below in columns if all(map(is_number, below))]
    return 2 * sum(word.lower() not in BLANKS for word in above) > len(above)


def _body(
    rows: Iterable[Row],
    header: Sequence[str | float],
    has_header: bool,
    width: int,
    is_workbook: bool,
    source: str,
    notes: list[str],
) -> Iterator[Row]:
    """The rows of data, each of ``width`` cells."""
    needed = max(place for place, cell in enumerate(header, 1) if _is_filled(cell))
    skipped = []
    for number, cells in rows:
        if has_header and cells == header:
            skipped.append(number)
        elif len(cells) == width:
            yield number, cells
        elif (len(cells) == 1 and not is_number(cells[0])) or re.match("# ", str(cells[0])):
            skipped.append(number)
        elif any(map(_is_filled, cells[width:])) or (len(cells) < needed and not is_workbook):
            raise InputError(
                f"{source}, row {number}: it has {counted(len(cells), 'cell')}, and the table has "
                f"{needed} columns, up to {quoted(_name(header[needed - 1]))}. "
                "A cell that holds the separator goes in quotes"
            )
        else:
            yield number, [*cells, *[""] * (width - len(cells))][:width]
    if skipped:
        notes.append(
            f"{source}: skipped {counted(len(skipped), 'row')} of remarks or repeated headers, "
            f"from row {skipped[0]}"
        )


def _gather(rows: Iterator[Row], width: int, dtype: Any) -> tuple[Index, list[NDArray[Any]]]:
    """The rows' numbers, and the columns. It packs a block at a time, as Python's text is large."""
    numbers, blocks = [np.zeros(0, np.intp)], [np.zeros((0, width), dtype)]
    while block := list(islice(rows, -(-_BLOCK_CELLS // width))):
        numbers.append(np.array([number for number, _ in block], np.intp))
        blocks.append(np.array([cells for _, cells in block], dtype))
    columns = [np.concatenate([block[:, place] for block in blocks]) for place in range(width)]
    return np.concatenate(numbers), columns


def _marked(columns: list[Column], given: str | None, separator: str) -> tuple[Column, ...]:
    """Each with its decimal mark: its own if a cell proves it, and otherwise the table's."""
    if given:
        return tuple(replace(column, mark=given) for column in columns)
    own = [proven_mark(column.cells) for column in columns]
    proven = set(own) - {""}
    marked = []
    for column, mark in zip(columns, own, strict=True):
        if not mark and len(proven) == 1:
            (mark,) = proven
        # Those who write decimal commas separate with semicolons. Elsewhere 1.234 is plain.
        elif not mark and separator != ";" and not any("," in str(cell) for cell in column.cells):
            mark = "."
        marked.append(replace(column, mark=mark))
    return tuple(marked)
