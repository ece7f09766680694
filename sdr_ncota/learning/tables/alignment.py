"""Matching of the columns of new rows to those that a model was trained on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.tables.libsvm import SparseTable
from sdr_ncota.learning.tables.table import Table, listed, match_words, place_named, quoted

_FEWEST_COUNTED = 3
"""Fewest rows over which a column that counts 0, 1, 2 or 1, 2, 3 is taken for an index."""


def lined_up(table: Table, offered: list[str], notes: list[str]) -> Table:
    """Return the table with the model's names, if it has none of its own and the right width."""
    if isinstance(table, SparseTable):
        table.compare_features(offered, notes)
        return table
    numbered = table.names == list(map(str, range(len(table.columns))))
    unnamed = not table.has_header or (numbered and set(table.names) != set(offered))
    if not unnamed or len(table.columns) != len(offered):
        return table
    if not table.has_header and table.names != offered:
        notes.append(f"{table.source}: its columns were taken, in order, as {listed(offered)}")
    pairs = zip(offered, table.columns, strict=True)
    return table.keep(replace(column, name=name) for name, column in pairs)


def check_layout(
    table: Table,
    offered: list[str],
    used: list[str],
    target: str,
    classes: Sequence[object],
    notes: list[str],
) -> None:
    """Refuse a table with no header that is not laid out as the training table was.

    This applies when it has more columns than the model's features. The spare one should be the
    target, but it may be an index, which would shift every feature.
    """
    if table.has_header or len(table.columns) <= len(offered) or not all(map(table.has, used)):
        return
    first, doubt = table.columns[0], ""
    counts = [np.arange(len(table)) + start for start in (0, 1)]
    is_index = len(table) >= _FEWEST_COUNTED and any((first.values == n).all() for n in counts)
    if is_index and first.name in (*used, *[target] * (not classes)):
        doubt = f"{quoted(first.name)} counts the rows"
    elif classes and place_named(target) and table.has(target):
        words = table.column(target, "the target").words([])[0]
        strangers = match_words(words, list(map(str, classes))) < 0
        if len(words) > 1 and strangers.mean() > 0.5:
            doubt = f"{quoted(target)}, the target's place, holds {listed(words, 3)}"
    if doubt:
        raise InputError(
            f"{table.source} has no header and {len(table.columns)} columns, the model takes "
            f"{len(offered)}, and {doubt}. Leave out the column that is not a feature, as with "
            f"--set task.ignore='column 1', or add a header that names {listed(used)}"
        )
    notes.append(
        f"{table.source} has no header and more columns than the model takes, so it was read as "
        f"laid out like the training table, with the features in {listed(used)}"
    )
