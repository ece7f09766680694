"""Named columns of cells, which know where each cell came from."""

import difflib
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import Index, Mask, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.tables.numbers import BLANKS, parse_number, parse_numbers, proven_mark

_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\0\u200b\ufeff]")
_MISSPELT = 5
"""A spelling is a slip if its look-alike is this many times as common."""


def tidy(text: str) -> str:
    """Without colour codes, invisible characters and spare spaces, and with accents composed."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def folded(text: str) -> str:
    """What names are matched by: letter case, width, underscores and a full stop do not count."""
    return tidy(unicodedata.normalize("NFKC", text).casefold().replace("_", " ")).rstrip(".")


def quoted(text: object) -> str:
    """A user's text, short and safe for a terminal."""
    text = str(text)
    return repr(text if len(text) <= 40 else text[:39] + "…")


def listed(names: Sequence[object], most: int = 12) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: NDArray[Any]
    """Numbers, text, or objects that are either."""
    rows: Index
    """Each cell's row, as its source counts them."""
    source: str
    mark: str = "."
    """The decimal mark, or nothing if the table leaves it open."""
    categorical: bool = False
    """Whether a frame declares that these numbers are categories."""

    def place(self, index: int | np.integer[Any]) -> str:
        return f"{self.source}, row {self.rows[index]}, column {quoted(self.name)}"

    def take(self, indices: Index) -> Self:
        return replace(self, cells=self.cells[indices], rows=self.rows[indices])

    @cached_property
    def distinct(self) -> tuple[list[Any], Index]:
        """The different cells, and which of them each row has."""
        found: dict[Any, int] = {}
        codes = [found.setdefault(cell, len(found)) for cell in self.cells.tolist()]
        return list(found), np.array(codes, np.intp)

    @cached_property
    def _parsed(self) -> tuple[Real, Mask]:
        """The values, and which cells are text."""
        if self.cells.dtype.kind in "biuf":
            return self.cells.astype(float), np.zeros(len(self.cells), bool)
        cells = self.cells.tolist()
        values = parse_numbers(cells, self.mark or ".")
        if not self.mark:
            self._require_one_reading(cells, values)
        return np.array(values, float), np.array([value is None for value in values], bool)

    def _require_one_reading(self, cells: list[Any], values: list[float | None]) -> None:
        for index, (cell, value) in enumerate(zip(cells, values, strict=True)):
            marked = isinstance(cell, str) and ("." in cell or "," in cell)
            if marked and value is not None and math.isfinite(value):
                raise InputError(
                    f"{self.place(index)}: {quoted(cell)} may be {value:g} or "
                    f"{parse_number(cell, ','):g}; set task.decimal to point or comma"
                )

    @property
    def holds_numbers(self) -> bool:
        """Whether its numbers outnumber its words."""
        values, text = self._parsed
        return bool(np.count_nonzero(~np.isnan(values)) > np.count_nonzero(text))

    @property
    def holds_text(self) -> bool:
        return bool(self._parsed[1].any())

    def numbers(self, cure: str = "") -> Real:
        """With NaN where a value is missing. ``cure`` ends the message for a cell of text."""
        values, text = self._parsed
        for index in np.flatnonzero(text | np.isinf(values))[:1]:
            fault = "is not a number" if text[index] else "is infinite"
            raise InputError(
                f"{self.place(index)}: {quoted(self.cells[index])} {fault}; "
                f"correct it or empty the cell{cure if text[index] else ''}"
            )
        return values

    def filled(self) -> Real:
        """Its numbers, of which none may be missing."""
        for index in np.flatnonzero(np.isnan(values := self.numbers()))[:1]:
            raise InputError(f"{self.place(index)}: the value is missing")
        return values

    def words(self, notes: list[str]) -> tuple[list[str], Index]:
        """The column's categories, sorted, and each row's, with −1 where it is missing."""
        cells, codes = self.distinct
        words = [_word(cell) for cell in cells]
        counts: Counter[str] = Counter()
        for word, count in zip(words, np.bincount(codes).tolist(), strict=True):
            counts[word] += count
        del counts[""]
        commonest: dict[str, str] = {}
        meant = {"": ""}
        for word, count in counts.most_common():
            usual = commonest.setdefault(folded(word), word)
            meant[word] = usual if counts[usual] >= _MISSPELT * count else word
            if usual != word and len(meant) < 1000:
                place = self.place(np.argmax(codes == words.index(word)))
                verb = "was read as" if meant[word] == usual else "was kept apart from"
                notes.append(f"{place}: {quoted(word)} {verb} {quoted(usual)}")
        names = sorted(set(meant.values()) - {""})
        number = {name: index for index, name in enumerate(names)} | {"": -1}
        return names, np.array([number[meant[word]] for word in words], np.intp)[codes]


def _word(cell: object) -> str:
    """A cell as a category. 2, 2.0 and 2.000e+00 are one."""
    word = tidy(str(cell))
    if re.fullmatch(r"-?\d\.\d+e[-+]\d\d", word):
        word = str(float(word))
    word = re.sub(r"^(-?\d+)[.,]0+$", r"\1", word) if not word.endswith(",000") else word
    return "" if word.lower() in BLANKS else word


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    columns: tuple[Column, ...]
    has_header: bool = True
    notes: tuple[str, ...] = ()
    """What reading it skipped or assumed."""

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def _by_name(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            found.setdefault(folded(column.name), []).append(column)
        return found

    def has(self, name: str) -> bool:
        return folded(name) in self._by_name

    def column(self, name: str, asker: str) -> Column:
        """The one of this name, or an error that says what ``asker`` could have named."""
        alike = self._by_name.get(folded(name), [])
        found = [column for column in alike if column.name == name] or alike
        if len(found) > 1:
            raise InputError(f"{self.source} has {len(found)} columns named {quoted(name)}")
        if not found:
            near = difflib.get_close_matches(name, self.names, 1) if self.has_header else []
            raise InputError(
                f"{asker}: {self.source} has no column {quoted(name)}, only {listed(self.names)}"
                + "".join(f". Did you mean {quoted(name)}?" for name in near)
            )
        return found[0]

    def take(self, indices: Index) -> Self:
        return replace(self, columns=tuple(column.take(indices) for column in self.columns))

    def keep(self, columns: Iterable[Column]) -> Self:
        kept = tuple(columns)
        if not kept:
            raise InputError(f"{self.source} has no column left to learn from")
        return replace(self, columns=kept)


def is_frame(rows: object) -> bool:
    """Whether it has named columns: a pandas frame, or a dictionary of columns."""
    is_sparse = hasattr(rows, "toarray")  # SciPy's dok_matrix is a dictionary.
    return (isinstance(rows, Mapping) and not is_sparse) or hasattr(rows, "columns")


def from_frame(frame: Any, source: str) -> Table:
    """Rows count from 0, as ``iloc`` does."""
    if isinstance(frame, Table):
        return frame
    pairs = frame.items() if hasattr(frame, "items") else ((n, frame[n]) for n in frame.columns)
    columns = [from_series(series, str(name), source) for name, series in pairs]
    lengths = {len(column.cells) for column in columns}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError(f"{source} needs columns of one length above 0, not {sorted(lengths)}")
    return Table(source, tuple(columns))


def from_series(series: Any, name: str, source: str) -> Column:
    cells = np.atleast_1d(series)
    if cells.ndim != 1 or cells.dtype.kind == "c":
        raise InputError(f"{source}: column {quoted(name)} must hold one real number or word a row")
    rows = np.arange(len(cells))
    if cells.dtype.kind in "biuf":
        declared = str(getattr(series, "dtype", "")) == "category"
        return Column(name, cells, rows, source, categorical=declared)
    values = cells.astype(str).tolist() if cells.dtype.kind in "mMS" else cells.tolist()
    plain = [plain_cell(value) for value in values]
    return Column(name, np.array(plain, object), rows, source, proven_mark(plain) or ".")


def plain_cell(value: object) -> str | float:
    """A number or text."""
    if isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)
