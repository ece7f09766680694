"""The rows of one sheet of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.tables.delimited import Row
from sdr_ncota.learning.tables.table import folded, listed, plain_cell, quoted

MAX_UNPACKED_BYTES = 2**29
_LAST_ROW = 2**20
_SAMPLE_ROWS = 100


def read_sheet(
    raw: bytes,
    source: str,
    name: str,
    is_header: Callable[[Sequence[str | float]], bool],
    notes: list[str],
) -> Iterator[Row]:
    """Yield the rows of the named sheet, or else of the first sheet that has the header.

    A formula gives its saved value.
    """
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{source} unpacks to {size:,} bytes, past the limit of {MAX_UNPACKED_BYTES:,}"
            )
        # It warns of styles and extensions that it would lose on saving.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        sheet = _choose(book.worksheets, source, name, is_header)
        if not name and len(book.worksheets) > 1:
            notes.append(
                f"{source}: read the sheet {quoted(sheet.title)}; task.sheet picks another"
            )
        yield from _rows(sheet)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook raises whatever its XML leads to.
        raise InputError(f"cannot read {source} as an xlsx workbook: {quoted(error)}") from None


def _choose(
    sheets: list[Any], source: str, name: str, is_header: Callable[[Sequence[str | float]], bool]
) -> Any:
    if name:
        for sheet in sheets:
            if folded(sheet.title) == folded(name):
                return sheet
        titles = listed([sheet.title for sheet in sheets])
        raise InputError(f"task.sheet: {source} has no sheet {quoted(name)}, only {titles}")

    def fit(sheet: Any) -> tuple[bool, bool, bool]:
        rows = [cells for _, cells in islice(_rows(sheet), _SAMPLE_ROWS)]
        wide = [cells for cells in rows if sum(cell != "" for cell in cells) > 1]
        return any(map(is_header, wide)), sheet.sheet_state == "visible", len(wide) > 1

    return max(sheets, key=fit)


def _rows(sheet: Any) -> Iterator[Row]:
    # Many writers declare the wrong size.
    sheet.reset_dimensions()
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _LAST_ROW:
            raise ValueError(f"it has rows past {_LAST_ROW:,}")
        if values:
            yield number, [plain_cell(value) for value in values]
