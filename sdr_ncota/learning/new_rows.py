"""Files of new rows to predict for."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sdr_ncota.common.arrays import Index
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.settings import MAX_VALUES, TaskSettings
from sdr_ncota.learning.table_tasks import read_task_table
from sdr_ncota.learning.tables.libsvm import expects_libsvm


def read_new_rows(
    path: Path, wanted: Sequence[str], task: TaskSettings, notes: list[str]
) -> tuple[Any, Index]:
    """Return the rows, and each one's number in the file.

    They are a table if columns are ``wanted`` by name, and otherwise an array of all the columns.
    """
    if path.suffix.lower() == ".npy":
        try:
            array = np.lib.format.open_memmap(path, "r")
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"cannot read {path} as an array: {error}") from None
        if array.ndim < 2 or not 0 < array.size <= MAX_VALUES:
            raise InputError(
                f"{path} must be [rows, ...] with 1 to {MAX_VALUES:,} values, not {array.shape}"
            )
        return np.array(array), np.arange(len(array))
    table = read_task_table(path, wanted, task, libsvm=expects_libsvm(wanted))
    notes += table.notes
    ignored = [table.column(name, "task.ignore") for name in task.ignore]
    table = table.keep(column for column in table.columns if column not in ignored)
    rows = table if wanted else np.column_stack([column.filled() for column in table.columns])
    return rows, table.columns[0].rows
