"""The LIBSVM (or SVMlight) format, in which each line is ``label index:value ...``."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.tables.numbers import parse_number
from sdr_ncota.learning.tables.table import (
    MAX_CELLS,
    MAX_COLUMNS,
    Column,
    Table,
    folded,
    listed,
    quoted,
)

LABEL = "label"
"""Name of the first field's column. Index 7 is the column ``feature 7``."""
_FEATURE = re.compile(r"feature \d+")

_SAMPLE_LINES = 50
_LINE = re.compile(r"[^\r\n]+")
_LIBSVM_LINE = re.compile(r"\s*([-+−\d.,eE]+\s+)?\d+:[^\s:;]+(\s+\d+:[^\s:;]+)*\s*")
_NOT_DATA = re.compile(
    r'#[^\r\n]*|qid:\d+|\x1b\[[\d;]*m|["\0\x1a\u200b\ufeff]|(?<![,;])[,;]++(?![^\r\n])'
)
"""Comments, query numbers, invisible characters, and a spreadsheet's punctuation."""
_INDEX = re.compile(r"(?<!\S)(\d+):")


@dataclass(frozen=True, eq=False)
class SparseTable(Table):
    """A LIBSVM file's table, in which a feature that no line lists is zero."""

    def column(self, name: str, asker: str) -> Column:
        if _FEATURE.fullmatch(folded(name)) and not self.has(name):
            return Column(name, np.zeros(len(self)), self.columns[0].rows, self.source)
        return super().column(LABEL if folded(name) == "column 1" else name, asker)

    def compare_features(self, trained: list[str], notes: list[str]) -> None:
        """Report features past those ``trained`` on, and refuse indices that start lower."""
        if self.has("feature 0") and "feature 0" not in trained and "feature 1" in trained:
            raise InputError(
                f"{self.source} counts its indices from 0, and the training file from 1"
            )
        known = {LABEL, *trained}
        unused = [c.name for c in self.columns if c.name not in known and c.cells.any()]
        if unused:
            notes.append(f"{self.source}: the model does not use {listed(unused, 3)}")


def is_libsvm(text: str) -> bool:
    """Return whether most of the first lines, labels alone apart, are ``index:value`` pairs."""
    lines = _LINE.findall(_NOT_DATA.sub("", text))
    telling = (line for line in lines if line.strip() and parse_number(line, ".") is None)
    fits = [bool(_LIBSVM_LINE.fullmatch(line)) for line in islice(telling, _SAMPLE_LINES)]
    # One pair alone on each line is a column of clock times.
    return 2 * sum(fits) > len(fits) and any(len(line.split()) > 1 for line in lines)


def expects_libsvm(columns: Sequence[str]) -> bool:
    """Return whether a model with these columns takes its new rows from a LIBSVM file."""
    return bool(columns) and all(map(_FEATURE.fullmatch, columns))


def read_libsvm(text: str, source: str, notes: list[str]) -> SparseTable:
    """Return the label and every feature up to the highest index. New rows may lack the label."""
    text = _NOT_DATA.sub("", text)
    lines = [(n, line) for n, line in enumerate(re.split(r"\r\n?|\n", text), 1) if line.strip()]
    highest = _highest_index(lines, source)
    values, labels = np.zeros((highest + 1, len(lines))), np.full(len(lines), np.nan)
    lowest = 1
    for row, (number, line) in enumerate(lines):
        fields = line.split()
        if ":" not in fields[0]:
            labels[row] = _number(fields.pop(0), source, number)
        pairs = dict(_pair(field, source, number) for field in fields)
        if len(pairs) < len(fields):
            raise InputError(f"{source}, row {number}: an index occurs twice")
        values[list(pairs), row] = list(pairs.values())
        lowest = 0 if 0 in pairs else lowest
    numbers = np.array([number for number, _ in lines], np.intp)
    columns = [
        Column(f"feature {n}", values[n], numbers, source) for n in range(lowest, highest + 1)
    ]
    return SparseTable(source, (Column(LABEL, labels, numbers, source), *columns), True, (*notes,))


def _highest_index(lines: list[tuple[int, str]], source: str) -> int:
    """Return the highest index, and refuse one past the limits before any value is read."""
    allowed, highest = min(MAX_COLUMNS, MAX_CELLS // len(lines)), 0.0
    for number, line in lines:
        # A float takes any number of digits.
        highest = max([highest, *map(float, _INDEX.findall(line))])
        if highest > allowed:
            raise InputError(
                f"{source}, row {number}: with the index {highest:,.0f}, its {len(lines):,} rows "
                f"are past the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells, zeros "
                "included"
            )
    return int(highest)


def _pair(field: str, source: str, row: int) -> tuple[int, float]:
    index, _, value = field.partition(":")
    if not index.isdecimal() or not value:
        raise InputError(f"{source}, row {row}: {quoted(field)} is not LIBSVM's index:value")
    return int(float(index)), _number(value, source, row)


def _number(text: str, source: str, row: int) -> float:
    """Parse a number. A comma is refused, because in a label it separates several classes."""
    value = None if "," in text else parse_number(text, ".")
    if value is None:
        raise InputError(
            f"{source}, row {row}: {quoted(text)} is not a number; a LIBSVM line has one label "
            "and then index:value pairs, with decimal points"
        )
    return value
