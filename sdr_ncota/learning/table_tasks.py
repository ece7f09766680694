"""A task's samples, taken from the columns and rows of a table that its settings choose."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.linear import Inputs, Samples
from sdr_ncota.learning.settings import TaskSettings
from sdr_ncota.learning.shards import hold_out, quantile_bins
from sdr_ncota.learning.tables.libsvm import LABEL, SparseTable
from sdr_ncota.learning.tables.reading import read_table
from sdr_ncota.learning.tables.suspects import (
    find_doubts,
    find_missing_codes,
    is_identifier,
    is_named_identifier,
)
from sdr_ncota.learning.tables.table import (
    Column,
    Table,
    counted,
    folded,
    listed,
    match_words,
    quoted,
)

TEST_SHARE = 0.2
MAX_CLASSES = 1000
_DECLARING = "list it in task.missing_codes"


def table_samples(task: TaskSettings) -> Samples:
    """Read the task's table, choose its features, and split it into training and test rows."""
    table = _read(task, task.file)
    if isinstance(table, SparseTable) and not task.target:
        task = task.model_copy(update={"target": LABEL})
    if not task.target:
        raise InputError(
            f"task.target must name the column to learn; {table.source} has {listed(table.names)}"
        )
    notes = list(table.notes)
    table, answers = _answered(table, task, notes)
    strata = _strata(table, task, answers, notes)
    owners = None
    if task.owner:
        owners = _owners(table.column(task.owner, "task.owner"), notes)
        strata = strata * (owners.max() + 1) + owners
    offered, used = _choose_features(table, task, notes)
    numeric = [table.column(task.target, "task.target")] * (task.kind != "classification")
    categories = {table.column(name, "task.categories").name for name in task.categories}
    measured = [column for column in used if column.name not in categories]
    if task.features:  # The user has chosen these, so only their values are doubted.
        notes += find_missing_codes([*measured, *numeric], _DECLARING)
    else:
        notes += find_doubts(measured, numeric, "name it in task.ignore", _DECLARING)
    train, test, test_answers = table.keep(used), None, None
    if task.test_file:
        test = _read(task, task.test_file)
        notes += test.notes
        _require_same_layout(test, table)
        shared = [test.column(c.name, "task") for c in (*measured, *numeric) if test.has(c.name)]
        notes += find_missing_codes(shared, _DECLARING)
        test, test_answers = _answered(test, task, notes)
        if task.kind == "classification":
            test_answers = _among(test_answers, answers, test.column(task.target, "task.target"))
    else:
        share = TEST_SHARE if task.test_share is None else task.test_share
        held = hold_out(strata, share, task.seed)
        if held.any():
            test, test_answers = train.take(np.flatnonzero(held)), answers[held]
            train, answers = train.take(np.flatnonzero(~held)), answers[~held]
            owners = None if owners is None else owners[~held]
    target = table.column(task.target, "task.target").name
    del table, used, measured, numeric
    standardize, intercept = task.standardize is not False, task.intercept is not False
    inputs = Inputs.of(train, test, standardize, intercept, notes, categories, offered)
    return Samples(inputs, answers, test_answers, owners, target)


def table_values(task: TaskSettings) -> tuple[Real, tuple[str, ...]]:
    """Return the ``[nodes, d]`` values for consensus, and the notes on reading them."""
    table = _read(task, task.file)
    notes = list(table.notes)
    if names := [*filter(None, [task.target]), *task.features]:
        columns = [table.column(name, "task") for name in names]
    else:
        columns = []
        for column in _others(table, task):
            if column.holds_numbers and not (table.has_header and is_named_identifier(column)):
                columns.append(column)
            else:
                notes.append(f"{table.source}: left out column {quoted(column.name)}")
    values = np.column_stack([column.filled() for column in table.keep(columns).columns])
    if task.owner:
        owners = _owners(table.column(task.owner, "task.owner"), notes)
        if len(owners) > owners.max() + 1:
            raise InputError(f"task.owner: for consensus, {table.source} needs one row a node")
        values = values[np.argsort(owners)]
    return values, tuple(notes)


def read_task_table(
    path: Path, wanted: Iterable[str], task: TaskSettings, libsvm: bool = True
) -> Table:
    """Read a table as the task's keys say that it is written."""
    table = read_table(
        path,
        wanted,
        encoding=task.encoding,
        decimal=task.decimal or "",
        sheet=task.sheet,
        libsvm=libsvm,
    )
    return table.with_missing_codes(task.missing_codes)


def _read(task: TaskSettings, file: str) -> Table:
    return read_task_table(Path(file), filter(None, [task.target, *task.features]), task)


def _require_same_layout(test: Table, train: Table) -> None:
    if not (test.has_header or train.has_header) and len(test.columns) > len(train.columns):
        raise InputError(
            f"task.test_file: {test.source} has {len(test.columns)} columns and {train.source} has "
            f"{len(train.columns)}; without a header, their columns must line up"
        )


def _answered(table: Table, task: TaskSettings, notes: list[str]) -> tuple[Table, NDArray[Any]]:
    """Return the rows that have a target, and their targets."""
    column = table.column(task.target, "task.target")
    if task.kind == "classification":
        names, codes = _classes(column, notes)
        known = codes >= 0
        answers = names[codes[known]]
    else:
        values = column.numbers(', or set task.kind = "classification"')
        known = ~np.isnan(values)
        answers = values[known]
    if not known.any():
        raise InputError(f"{table.source}: column {quoted(column.name)} is empty")
    if not known.all():
        notes.append(
            f"dropped {counted(int(np.sum(~known)), 'row')} with no target, the first at "
            f"{column.place(known.argmin())}"
        )
        table = table.take(np.flatnonzero(known))
    return table, answers


def _classes(column: Column, notes: list[str]) -> tuple[NDArray[Any], Index]:
    """Return the sorted classes, and each row's index or −1. Whole numbers stay numbers."""
    remarks: list[str] = []
    words, codes = column.words(remarks)
    notes += remarks[:5]
    if words and all(re.fullmatch(r"0|-?[1-9]\d{0,17}", word) for word in words):
        names, places = np.unique([int(word) for word in words], return_inverse=True)
        return names, np.append(places, -1)[codes]
    return np.array(words, np.dtypes.StringDType()), codes


def _strata(table: Table, task: TaskSettings, answers: NDArray[Any], notes: list[str]) -> Index:
    """Return each row's class or decile, within which test rows are drawn."""
    if task.kind != "classification":
        return quantile_bins(answers)
    classes, strata, sizes = np.unique(answers, return_inverse=True, return_counts=True)
    where = f"task.target: column {quoted(task.target)} of {table.source}"
    if len(classes) < 2:
        raise InputError(f"{where} has one class, {quoted(classes[0])}, and needs two")
    if len(classes) > min(MAX_CLASSES, max(10, len(answers) // 2)):
        raise InputError(
            f"{where} has {len(classes):,} different values, too many for classes; to predict "
            'a number, set task.kind = "least-squares"'
        )
    if len(lone := np.flatnonzero(sizes[strata] == 1)):
        place = table.column(task.target, "task.target").place(lone[0])
        notes.append(f"{place}: no other row has the class {listed(answers[lone].tolist(), 3)}")
    return strata


def _among(test_answers: NDArray[Any], answers: NDArray[Any], column: Column) -> NDArray[Any]:
    """Return the test rows' classes, spelt as the training rows spell them."""
    classes, (seen, codes) = np.unique(answers), np.unique(test_answers, return_inverse=True)
    places = match_words(list(map(str, seen)), list(map(str, classes)))[codes]
    for index in np.flatnonzero(places < 0)[:1]:
        raise InputError(
            f"{column.place(index)}: no training row has the class {quoted(test_answers[index])}"
        )
    return classes[places]


def _owners(column: Column, notes: list[str]) -> Index:
    names, codes = _classes(column, notes)
    for index in np.flatnonzero(codes < 0)[:1]:
        raise InputError(f"{column.place(index)}: the row has no owner")
    order = sorted(range(len(names)), key=lambda place: _natural(str(names[place])))
    notes.append(f"{column.source}: the nodes, in order, are {listed(names[order].tolist())}")
    return np.argsort(order)[codes]


def _others(table: Table, task: TaskSettings) -> list[Column]:
    named = [table.column(name, "task.ignore") for name in task.ignore]
    named += [table.column(name, "task") for name in (task.target, task.owner) if name]
    return [column for column in table.columns if column not in named]


def _choose_features(
    table: Table, task: TaskSettings, notes: list[str]
) -> tuple[list[str], list[Column]]:
    """Return the names of the columns that could be features, and the columns to use.

    Unless they are named, they are sorted, so that the order of a file's columns changes nothing.
    """
    others = _others(table, task)
    if task.features:
        used = [table.column(name, "task.features") for name in task.features]
        for column in used:
            if column not in others or used.count(column) > 1:
                raise InputError(
                    f"task.features: {quoted(column.name)} is named twice, or is also the target, "
                    "the owner or ignored"
                )
        return [column.name for column in used], used
    constant = [column for column in others if np.all(column.cells == column.cells[0])]
    labels = _identifiers(table, _without(others, constant), task)
    numbering = "numbering the rows; to learn from such a column, list it in task.features"
    for columns, why in ((labels, numbering), (constant, "the same in every row")):
        if columns:
            names = listed([column.name for column in columns])
            notes.append(f"{table.source}: left out {names}, as {why}")
    used = _without(others, labels + constant)
    return [column.name for column in others], sorted(used, key=lambda c: _natural(c.name))


def _identifiers(table: Table, columns: list[Column], task: TaskSettings) -> list[Column]:
    """Return the columns that label the rows. A counter stays if it is the only feature."""
    named = [column for column in columns if table.has_header and is_named_identifier(column)]
    if not task.find_identifiers:
        return named
    declared = [table.column(name, "task.categories") for name in task.categories]
    rest = _without(columns, named)
    found = [c for c in _without(rest, declared) if is_identifier(c, task.kind == "classification")]
    return named + found if len(found) < len(rest) else named


def _without(columns: list[Column], unwanted: Iterable[Column]) -> list[Column]:
    skipped = set(unwanted)
    return [column for column in columns if column not in skipped]


def _natural(name: str) -> list[str]:
    """Return a sort key that puts node-2 before node-10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", folded(name))]
