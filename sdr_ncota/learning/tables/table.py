"""Tables as named columns, which remember where each cell came from."""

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
from sdr_ncota.learning.tables.numbers import (
    BLANKS,
    parse_number,
    parse_numbers,
    proven_mark,
    resembles_number,
)

MAX_CELLS = 2**26
MAX_COLUMNS = 2**14

_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\0\u200b\ufeff]")
_MISSPELT = 5
"""Factor by which a look-alike must be more common for a spelling to count as a slip."""


def tidy(text: str) -> str:
    """Remove colour codes, invisible characters and spare spaces, and compose the accents."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def folded(text: str) -> str:
    """Return the key by which names match. It ignores case, width, underscores and a full stop."""
    if resembles_number(text):  # 10³ is not 103.
        return tidy(text)
    return tidy(unicodedata.normalize("NFKC", text).casefold().replace("_", " ")).rstrip(".")


def place_named(name: str) -> bool:
    """Return whether a name, such as ``column 3``, is one that a column without a header gets."""
    return bool(re.fullmatch(r"column \d+", folded(name)))


def match_words(words: list[str], known: list[str]) -> Index:
    """Return each word's index in ``known``, or that of a look-alike, or −1."""
    alike = {folded(word): index for index, word in enumerate(known)}
    exact = {word: index for index, word in enumerate(known)}
    return np.array([exact.get(word, alike.get(folded(word), -1)) for word in words], np.intp)


def quoted(text: object) -> str:
    """Quote a user's text, shortened and safe for a terminal."""
    text = str(text)
    return repr(text if len(text) <= 40 else text[:39] + "…")


def listed(names: Sequence[object], most: int = 12) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


@dataclass(frozen=True, eq=False)
class Column:
    """One named column, whose cells can be read as numbers or as categories."""

    name: str
    cells: NDArray[Any]
    """The cells: numbers, text, or objects that are either."""
    rows: Index
    """Row number of each cell, as its source counts them."""
    source: str
    mark: str = "."
    """Decimal mark, or an empty string if the table does not show it."""
    categorical: bool = False
    """Whether a frame declares that these numbers are categories."""
    missing_codes: tuple[str, ...] = ()
    """Numbers and words that the user declared to mean "missing"."""

    def place(self, index: int | np.integer[Any]) -> str:
        """Return a cell's file, row and column, for a message."""
        return f"{self.source}, row {self.rows[index]}, column {quoted(self.name)}"

    def take(self, indices: Index) -> Self:
        return replace(self, cells=self.cells[indices], rows=self.rows[indices])

    @cached_property
    def distinct(self) -> tuple[list[Any], Index]:
        """The distinct cells, and each row's index among them."""
        found: dict[Any, int] = {}
        codes = [found.setdefault(cell, len(found)) for cell in self.cells.tolist()]
        return list(found), np.array(codes, np.intp)

    @cached_property
    def _parsed(self) -> tuple[Real, Mask]:
        """The values, and a mask of the cells that are text."""
        if self.cells.dtype.kind in "biuf":
            values, text = self.cells.astype(float, copy=False), np.zeros(len(self.cells), bool)
        else:
            cells = self.cells.tolist()
            parsed = parse_numbers(cells, self.mark or ".")
            if not self.mark:
                self._require_one_reading(cells, parsed)
            values, text = np.array(parsed, float), np.array([n is None for n in parsed], bool)
        if self.missing_codes:
            distinct, codes = self.distinct
            missing = np.array(list(map(self._is_missing_code, distinct)))[codes]
            values, text = np.where(missing, np.nan, values), text & ~missing
        return values, text

    def _is_missing_code(self, cell: object) -> bool:
        """Return whether a cell is a declared code. By value, −200 also matches ``-200,0``."""
        if not self.missing_codes:
            return False
        value = parse_number(cell, self.mark or ".") if isinstance(cell, str) else cell
        if value is None:
            return folded(str(cell)) in map(folded, self.missing_codes)
        return any(value == parse_number(code, proven_mark([code])) for code in self.missing_codes)

    @property
    def values(self) -> Real:
        """Each cell's number, or NaN where it has none."""
        return self._parsed[0]

    def _require_one_reading(self, cells: list[Any], values: list[float | None]) -> None:
        for index, (cell, value) in enumerate(zip(cells, values, strict=True)):
            marked = isinstance(cell, str) and ("." in cell or "," in cell)
            if marked and value is not None and math.isfinite(value):
                raise InputError(
                    f"{self.place(index)}: {quoted(cell)} may be {value:g} or "
                    f"{parse_number(cell, ','):g}; set task.decimal to point or comma"
                )

    @cached_property
    def holds_numbers(self) -> bool:
        """Whether the column has more numbers than words."""
        values, text = self._parsed
        numbers, words = np.count_nonzero(~np.isnan(values)), np.count_nonzero(text)
        if numbers > words:
            return True
        # A column of 10³ and 10⁴ is meant as numbers, so it gets their error message.
        misprinted = sum(map(resembles_number, self.cells[text].tolist()))
        return bool(numbers + misprinted > words - misprinted)

    def numbers(self, cure: str = "") -> Real:
        """Return the numbers, with NaN where missing.

        Text raises an error that ends in ``cure``.
        """
        values, text = self._parsed
        for index in np.flatnonzero(text | np.isinf(values))[:1]:
            fault = "is not a number" if text[index] else "is infinite"
            raise InputError(
                f"{self.place(index)}: {quoted(self.cells[index])} {fault}; "
                "correct it, empty the cell or list it in task.missing_codes"
                + (cure if text[index] else "")
            )
        return values

    def filled(self) -> Real:
        """Return the column's numbers, of which none may be missing."""
        for index in np.flatnonzero(np.isnan(values := self.numbers()))[:1]:
            raise InputError(f"{self.place(index)}: the value is missing")
        return values

    def words(self, notes: list[str]) -> tuple[list[str], Index]:
        """Return the sorted categories, and each row's index among them or −1 if it is missing."""
        cells, codes = self.distinct
        words = ["" if self._is_missing_code(cell) else _word(cell) for cell in cells]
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
    """Return a cell as a category's name, in which 2, 2.0 and 2.000e+00 are the same."""
    word = tidy(str(cell))
    if re.fullmatch(r"-?\d\.\d+e[-+]\d\d", word):
        word = str(float(word))
    word = re.sub(r"^(-?\d+)[.,]0+$", r"\1", word) if not word.endswith(",000") else word
    return "" if word.lower() in BLANKS else word


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, which can be found by name."""

    source: str
    columns: tuple[Column, ...]
    has_header: bool = True
    notes: tuple[str, ...] = ()
    """Notes on what was skipped or assumed in reading the table."""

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
        """Return the column of this name, or raise an error that lists the choices."""
        alike = self._by_name.get(folded(name), [])
        found = [column for column in alike if column.name == name] or alike
        if len(found) > 1:
            raise InputError(f"{self.source} has {len(found)} columns named {quoted(name)}")
        if not found:
            near = difflib.get_close_matches(name, self.names, 1) if self.has_header else []
            near = near or [place for place in self.names if place == f"column {name}"]
            raise InputError(
                f"{asker}: {self.source} has no column {quoted(name)}, only {listed(self.names)}"
                + ", since its first row reads as data and not as a header" * (not self.has_header)
                + "".join(f". Did you mean {quoted(name)}?" for name in near)
            )
        return found[0]

    def take(self, indices: Index) -> Self:
        return replace(self, columns=tuple(column.take(indices) for column in self.columns))

    def with_missing_codes(self, entries: Sequence[str]) -> Self:
        """Return the table with these codes: ``code`` for all columns, or ``name=code`` for one."""
        codes: dict[Column, tuple[str, ...]] = dict.fromkeys(self.columns, ())
        for entry in entries:
            name, _, code = (part.strip() for part in entry.rpartition("="))
            for column in [self.column(name, "task.missing_codes")] if name else self.columns:
                codes[column] = (*codes.get(column, ()), code)
        return self.keep(replace(c, missing_codes=codes[c]) if codes[c] else c for c in codes)

    def keep(self, columns: Iterable[Column]) -> Self:
        kept = tuple(columns)
        if not kept:
            raise InputError(f"{self.source} has no column left to learn from")
        return replace(self, columns=kept)


def is_frame(rows: object) -> bool:
    """Return whether the rows have named columns, as a frame or a dictionary of columns has."""
    is_sparse = hasattr(rows, "toarray")  # SciPy's dok_matrix is a dictionary.
    return (isinstance(rows, Mapping) and not is_sparse) or hasattr(rows, "columns")


def from_frame(frame: Any, source: str) -> Table:
    """Return a frame as a table. Its rows count from 0, as ``iloc`` does."""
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
    """Return a cell as a float or as text."""
    if isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)
