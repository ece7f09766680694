"""The reader of table files, which finds the header and leaves out the rows that are not data."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import Index
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.tables import delimited
from sdr_ncota.learning.tables.delimited import Row
from sdr_ncota.learning.tables.header import (
    column_name,
    find_start,
    has_row_names,
    holds_names,
    holds_units,
    is_filled,
)
from sdr_ncota.learning.tables.libsvm import is_libsvm, read_libsvm
from sdr_ncota.learning.tables.numbers import MARKS, is_number, proven_mark
from sdr_ncota.learning.tables.table import (
    MAX_CELLS,
    MAX_COLUMNS,
    Column,
    Table,
    counted,
    folded,
    quoted,
)
from sdr_ncota.learning.tables.workbook import read_sheet

MAX_FILE_BYTES = 2**30

_SAMPLE_ROWS = 200
_SAMPLE_BYTES = 2**20
_BLOCK_CELLS = 2**16
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file; save it as xlsx or CSV",
    b"\x1f\x8b": "is compressed; unpack it",
    b"BZh91AY": "is compressed; unpack it",
    b"\xfd7zXZ": "is compressed; unpack it",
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
    libsvm: bool = True,
) -> Table:
    """Read a CSV, TSV, xlsx or LIBSVM file, which are told apart by their content.

    The ``wanted`` names help to find the header. Without ``libsvm``, such a file is plain text.
    """
    source, raw, keys = path.name, _read_bytes(path), {folded(name) for name in wanted}
    notes: list[str] = []
    is_header = partial(holds_names, wanted=keys)
    if is_workbook := raw.startswith(b"PK\x03\x04"):
        rows, separator = read_sheet(raw, source, sheet, is_header, notes), ""
    else:
        encoding = delimited.find_encoding(raw, source, encoding, notes)
        if libsvm and is_libsvm(raw[:_SAMPLE_BYTES].decode(encoding, "ignore")):
            return read_libsvm(raw.decode(encoding), source, notes)
        separator = delimited.find_separator(raw, encoding, is_header)
        _require_cells(raw.count(separator.encode()) + raw.count(b"\n"), source)
        rows = delimited.read_rows(raw, encoding, separator, source)
    rows = _filled_rows(rows, source)
    sample = list(islice(rows, _SAMPLE_ROWS))
    if not sample:
        raise InputError(f"{source} is empty")
    top = [cells for _, cells in sample]
    start, has_header = find_start(top, keys)
    if start:
        notes.append(f"{source}: skipped {counted(start, 'row')} above row {sample[start][0]}")
    header = sample[start][1]
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{source} has {len(header):,} columns, past the limit of {MAX_COLUMNS:,}")
    first = start + has_header
    if has_header and holds_units(top[first:]):
        notes.append(f"{source}: skipped row {sample[first][0]}, which holds units or more names")
        first += 1
    if has_header and not is_workbook and has_row_names(header, top[first:]):
        notes.append(f"{source}: the header is one name short, so each row's first cell labels it")
        header = ["", *header]
    width = max(len(cells) for _, cells in sample[start:]) if is_workbook else len(header)
    body = _body(chain(sample[first:], rows), header, has_header, width, is_workbook, source, notes)
    numbers, cells = _gather(body, width, object if is_workbook else np.dtypes.StringDType())
    if not len(numbers):
        raise InputError(f"{source} has a header and no rows")
    labels = cells[0]
    if folded(str(labels[-1])) in _TOTALS and len(labels) > 1 and labels[-1] not in labels[:-1]:
        notes.append(f"{source}: skipped row {numbers[-1]}, which holds totals")
        numbers, cells = numbers[:-1], [column[:-1] for column in cells]
    names = [column_name(cell) if has_header else "" for cell in [*header, *[""] * width][:width]]
    columns = []
    for place, (name, column) in enumerate(zip(names, cells, strict=True), 1):
        if name or any(map(is_filled, column)):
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


def _filled_rows(rows: Iterator[Row], source: str) -> Iterator[Row]:
    cells = 0
    for row in rows:
        cells += len(row[1])
        _require_cells(cells, source)
        if any(map(is_filled, row[1])):
            yield row


def _body(
    rows: Iterable[Row],
    header: Sequence[str | float],
    has_header: bool,
    width: int,
    is_workbook: bool,
    source: str,
    notes: list[str],
) -> Iterator[Row]:
    """Yield the rows of data, each with ``width`` cells."""
    needed = max(place for place, cell in enumerate(header, 1) if is_filled(cell))
    skipped = []
    for number, cells in rows:
        if has_header and cells in (header, header[1:]):
            skipped.append(number)
        elif len(cells) == width:
            yield number, cells
        elif (len(cells) == 1 and not is_number(cells[0])) or re.match("# ", str(cells[0])):
            skipped.append(number)
        elif any(map(is_filled, cells[width:])) or (len(cells) < needed and not is_workbook):
            raise InputError(
                f"{source}, row {number}: it has {counted(len(cells), 'cell')}, and the table has "
                f"{needed} columns, up to {quoted(column_name(header[needed - 1]))}. "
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
    """Return the row numbers and the columns, packed block by block to save memory."""
    numbers, blocks = [np.zeros(0, np.intp)], [np.zeros((0, width), dtype)]
    while block := list(islice(rows, -(-_BLOCK_CELLS // width))):
        numbers.append(np.array([number for number, _ in block], np.intp))
        blocks.append(np.array([cells for _, cells in block], dtype))
    columns = [np.concatenate([block[:, place] for block in blocks]) for place in range(width)]
    return np.concatenate(numbers), columns


def _marked(columns: list[Column], given: str | None, separator: str) -> tuple[Column, ...]:
    """Give each column the decimal mark that one of its cells proves, or else the table's."""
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
