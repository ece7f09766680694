"""Conversion of a user's rows to a model's inputs, by what the training rows alone showed."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, PositiveFloat, model_validator

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.problem import densified, finite_array
from sdr_ncota.learning.settings import MAX_VALUES
from sdr_ncota.learning.tables.alignment import lined_up
from sdr_ncota.learning.tables.table import (
    Column,
    Table,
    counted,
    from_frame,
    is_frame,
    listed,
    match_words,
    quoted,
)

MAX_CATEGORIES = 100
"""Most distinct words in a column. One with more is free text, unless it is named as a category."""
_AS_CATEGORY = ", or name the column in task.categories or task.ignore"


class FeatureMap(BaseModel):
    """A map of each value to (value − mean) / scale, which appends a 1 if there is an intercept.

    A column of numbers is one input. A column of words has an input of 0 or 1 for each category,
    which is never scaled. A missing value and an unknown category take the training mean.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    offered: list[str]
    """Columns that the map was fitted to, in order. A bare array has none."""
    columns: list[str]
    """Columns that the map uses, in the order of the inputs."""
    categories: dict[str, list[str]]
    missing_codes: dict[str, tuple[str, ...]] = {}
    """Values that the user declared to mean "missing", by column."""
    means: list[float]
    scales: list[PositiveFloat]
    centred: bool
    """Whether the means are subtracted."""
    intercept: bool

    @model_validator(mode="after")
    def _has_a_mean_and_scale_for_each_input(self) -> Self:
        inputs = sum(len(self.categories.get(name, [name])) for name in self.columns)
        if not len(self.means) == len(self.scales) == (inputs or len(self.means)):
            raise ValueError("the means and scales do not match the columns")
        return self

    @property
    def width(self) -> int:
        return len(self.means) + self.intercept

    @classmethod
    def fit(
        cls,
        rows: Any,
        standardize: bool,
        intercept: bool,
        notes: list[str],
        as_categories: Collection[str] = (),
        offered: list[str] | None = None,
    ) -> tuple[Self, Real]:
        """Fit the map to the training ``rows``, and return it with the mapped rows.

        Standardising centres only beside an intercept, so it never changes what can be fitted.
        """
        columns: list[str] = []
        categories: dict[str, list[str]] = {}
        codes: dict[str, tuple[str, ...]] = {}
        if is_frame(rows):
            table = from_frame(rows, "features")
            codes = {c.name: c.missing_codes for c in table.columns if c.missing_codes}
            offered = offered or table.names
            declared = [c.name for c in table.columns if c.categorical and standardize]
            values, columns, categories = _encode(table, {*as_categories, *declared}, notes)
        else:
            values = finite_array("features", rows, 2)
        centred = standardize and intercept
        means, scales = moments(values, centred)
        is_number = [name not in categories for name in columns for _ in categories.get(name, "x")]
        fitted = cls(
            offered=offered or [],
            columns=columns,
            categories=categories,
            missing_codes=codes,
            means=means.tolist(),
            scales=np.where(np.array(is_number or True) & standardize, scales, 1).tolist(),
            centred=centred,
            intercept=intercept,
        )
        return fitted, fitted._scaled(values)

    def apply(self, rows: Any, name: str, notes: list[str]) -> Real:
        """Return the inputs ``[rows, width]``, from an array or from columns found by name."""
        if not self.columns:
            if is_frame(rows):
                rows = np.column_stack([c.numbers() for c in from_frame(rows, name).columns])
            values = finite_array(name, rows, 2)
            if values.shape[1] != len(self.means):
                raise InputError(
                    f"{name} has {values.shape[1]} columns, and features {len(self.means)}"
                )
            return self._scaled(values)
        table = lined_up(self._as_table(rows, name), self.offered, notes)
        _require_values(len(table), self.width, table.source)
        blocks, gaps = [], []
        for wanted in self.columns:
            column = table.column(wanted, "the model's features")
            if codes := self.missing_codes.get(wanted):
                column = replace(column, missing_codes=(*codes, *column.missing_codes))
            if wanted in self.categories:
                known = self.categories[wanted]
                blocks.append(_indicators(_recognise(column, known, notes), len(known)))
            else:
                blocks.append(column.numbers()[:, None])
            gaps.append((column, np.flatnonzero(np.isnan(blocks[-1][:, 0]))))
        _report_gaps(gaps, notes)
        return self._scaled(np.hstack(blocks))

    def _as_table(self, rows: Any, name: str) -> Table:
        """Return the rows as a table. Columns without names are taken in the order of `offered`."""
        if not is_frame(rows):
            rows = densified(name, rows)
            cells = np.asarray(rows, None if isinstance(rows, np.ndarray) else object)
            if cells.ndim != 2 or cells.shape[1] != len(self.offered):
                raise InputError(
                    f"{name} must be [rows, {len(self.offered)}] for the columns "
                    f"{listed(self.offered)}, or have them by name, not {cells.shape}"
                )
            rows = dict(zip(self.offered, cells.T, strict=True))
        return from_frame(rows, name)

    def _scaled(self, values: Real) -> Real:
        """Fill in, centre and scale the values, which overwrites them."""
        np.copyto(values, self.means, where=np.isnan(values))
        if self.centred:
            values -= self.means
        values /= self.scales
        ones = np.ones((len(values), int(self.intercept)))
        return np.ascontiguousarray(np.hstack([values, ones]) if self.intercept else values)


def moments(values: Real, centred: bool) -> tuple[Real, Real]:
    """Return each column's mean, and its rms about the mean or about 0. An rms of 0 becomes 1."""
    unit = np.nanmax(np.abs(values), axis=0)
    unit[unit == 0] = 1
    shrunk = values / unit
    means = np.nanmean(shrunk, axis=0)
    if centred:
        shrunk -= means
    spreads = np.sqrt(np.nanmean(np.square(shrunk, out=shrunk), axis=0))
    return means * unit, np.where(spreads > 1e-13, spreads * unit, 1)


def _encode(
    table: Table, as_categories: Collection[str], notes: list[str]
) -> tuple[Real, list[str], dict[str, list[str]]]:
    """Return the inputs, with NaN where missing, then the columns used and their categories."""
    blocks, gaps, categories, inputs = {}, [], {}, 0
    for column in table.columns:
        name = column.name
        table.column(name, "features")
        if column.holds_numbers and name not in as_categories:
            block = column.numbers(_AS_CATEGORY)[:, None]
        else:
            remarks: list[str] = []
            words, codes = column.words(remarks)
            free = len(words) > min(MAX_CATEGORIES, max(10, len(table) // 2))
            if not words or (free and name not in as_categories):
                why = f"has {len(words):,} different texts" if words else "is empty"
                cure = "; task.categories keeps it" if words else ""
                notes.append(f"{table.source}: left out column {quoted(name)}, which {why}{cure}")
                continue
            notes += remarks[:5]
            _require_values(len(table), inputs + len(words), table.source)
            block, categories[name] = _indicators(codes, len(words)), words
        blocks[name] = block
        inputs += block.shape[1]
        gaps.append((column, np.flatnonzero(np.isnan(block[:, 0]))))
    table.keep(column for column, _ in gaps)
    _report_gaps(gaps, notes)
    return np.hstack(list(blocks.values())), list(blocks), categories


def _recognise(column: Column, known: list[str], notes: list[str]) -> Index:
    words, codes = column.words([])
    numbers = match_words(words, known)
    if unknown := [word for word, number in zip(words, numbers, strict=True) if number < 0]:
        place = column.place(np.argmax(codes == words.index(unknown[0])))
        notes.append(f"{place}: no training row has {listed(unknown, 3)}, so it counts as missing")
    return np.append(numbers, -1)[codes]


def _indicators(codes: Index, count: int) -> Real:
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == np.arange(count))


def _report_gaps(gaps: list[tuple[Column, Index]], notes: list[str]) -> None:
    if gaps := [(column, rows) for column, rows in gaps if len(rows)]:
        (first, rows), total = gaps[0], sum(len(rows) for _, rows in gaps)
        notes.append(
            f"filled in {counted(total, 'missing value')} of "
            f"{listed([column.name for column, _ in gaps], 5)} with the training mean, "
            f"the first at {first.place(rows[0])}"
        )


def _require_values(rows: int, inputs: int, source: str) -> None:
    if rows * inputs > MAX_VALUES:
        raise InputError(
            f"{source}: {rows:,} rows of {inputs:,} inputs are past the limit of {MAX_VALUES:,} "
            "values; use fewer columns or categories"
        )
