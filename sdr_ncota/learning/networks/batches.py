"""Batches of inputs and targets, drawn from whatever holds a user's samples."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sdr_ncota.common.arrays import Index
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.networks.library import load
from sdr_ncota.learning.problem import densified
from sdr_ncota.learning.tables.table import from_frame, is_frame, listed

TARGET_KEYS = ("label", "labels", "target", "targets", "y")
"""Keys under which a dictionary sample may hold its target."""


class Fields(dict[str, Any]):
    """The entries of a dictionary sample other than its target."""


class Batches:
    """One data set: a pair or dictionary of arrays, or a ``Dataset`` of such samples.

    If the inputs are a frame, its columns are put in the order of ``columns``.
    """

    def __init__(self, name: str, data: Any, columns: list[str], notes: list[str]) -> None:
        self._name, self._data, self._rows = name, data, None
        self.columns = columns
        datasets = load().utils.data
        if type(data) is datasets.Subset and type(data.dataset) is datasets.TensorDataset:
            data, self._rows = data.dataset, np.asarray(data.indices)
        if type(data) is datasets.TensorDataset:
            data = data.tensors
        self._pair = None
        if isinstance(data, Mapping) and 0 not in data:
            self._pair = _split({key: as_tensor(part, name) for key, part in data.items()}, name)
        elif isinstance(data, tuple | list) and data and all(hasattr(a, "shape") for a in data):
            if len(data) != 2:
                raise InputError(f"{name} must be inputs and as many targets, in two arrays")
            if hasattr(data[0], "columns"):
                self.columns = columns or list(map(str, data[0].columns))
            inputs = in_column_order(data[0], self.columns, name, notes)
            self._pair = as_tensor(inputs, name), as_tensor(data[1], name)
        elif isinstance(data, datasets.IterableDataset) or not hasattr(data, "__getitem__"):
            raise InputError(
                f"{name} must be a Dataset with indices, or (inputs, targets), and is a "
                f"{type(data).__name__}. Of a DataLoader, pass its .dataset"
            )
        rows = len(data) if self._pair is None else common_length(self._pair, name)
        self.size = rows if self._rows is None else len(self._rows)
        if not self.size:
            raise InputError(f"{name} is empty")

    def take(self, rows: Index) -> tuple[Any, Any]:
        """Return the inputs and the targets of these samples."""
        if self._pair is not None:
            chosen = load().from_numpy(rows if self._rows is None else self._rows[rows]).long()
            inputs, targets = map_tensors(lambda part: part[chosen], self._pair)
            return inputs, targets
        samples = [self._data[row] for row in rows.tolist()]
        if isinstance(samples[0], Mapping):
            samples = [_without_lists(sample) for sample in samples]
        batch = load().utils.data.default_collate(samples)
        if isinstance(batch, Mapping):
            return _split(batch, self._name)
        if not isinstance(batch, tuple | list) or len(batch) != 2:
            raise InputError(
                f"each sample of {self._name} must be a pair (input, target), or a dictionary"
            )
        return batch[0], batch[1]


def _without_lists(sample: Mapping[str, Any]) -> dict[str, Any]:
    """Turn lists of numbers into arrays, since PyTorch would collate a list entry by entry."""
    arrays = {key: np.array(part) for key, part in sample.items() if isinstance(part, list)}
    return {**sample, **{key: part for key, part in arrays.items() if part.dtype.kind in "biufc"}}


def _split(batch: Mapping[str, Any], name: str) -> tuple[Fields, Any]:
    """Split a dictionary into its inputs and its target. Text, such as a file name, is left out."""
    keys = [key for key in batch if str(key).lower() in TARGET_KEYS]
    if len(keys) != 1:
        raise InputError(
            f"the samples of {name} have the keys {listed(list(batch))}, and exactly one must be "
            f"the target's: {', '.join(TARGET_KEYS)}. Rename it, or give pairs (input, target)"
        )
    inputs = {key: part for key, part in batch.items() if key != keys[0] and load().is_tensor(part)}
    return Fields(inputs), batch[keys[0]]


def map_tensors(change: Callable[[Any], Any], values: Any) -> Any:
    """Apply ``change`` to a tensor, or to each tensor within dictionaries, lists and tuples."""
    if load().is_tensor(values):
        return change(values)
    if type(values) in (dict, Fields):
        return type(values)({key: map_tensors(change, part) for key, part in values.items()})
    if type(values) in (list, tuple):
        return type(values)(map_tensors(change, part) for part in values)
    return values


def common_length(values: Any, name: str) -> int:
    """Return the number of samples, on which all the tensors in ``values`` must agree."""
    lengths: list[int] = []
    map_tensors(lambda part: lengths.append(len(part) if part.ndim else 0), values)
    if len(set(lengths)) != 1:
        raise InputError(f"{name} must be inputs and as many targets, not {lengths}")
    return lengths[0]


def in_column_order(rows: Any, columns: list[str], name: str, notes: list[str]) -> Any:
    """Return a frame's ``columns`` as an array, by name. Anything else is returned as it is."""
    if not is_frame(rows) or (hasattr(rows, "iloc") and list(map(str, rows.columns)) == columns):
        return rows
    table = from_frame(rows, name)
    if columns and any(map(table.has, columns)):
        chosen = [table.column(column, "the network's inputs") for column in columns]
    else:
        chosen = list(table.columns)
        if columns:
            notes.append(f"{table.source}: its columns were taken, in order, as {listed(columns)}")
    return np.column_stack([column.filled() for column in chosen])


def as_tensor(values: Any, name: str) -> Any:
    """Return a user's numbers as a tensor on the CPU, or raise an error that names them."""
    torch = load()
    try:
        if torch.is_tensor(values):
            tensor = values.detach().cpu()
        else:
            array = np.array(densified(name, values))
            # A frame whose columns differ in type gives an array of objects.
            native = float if array.dtype == object else array.dtype.newbyteorder("=")
            tensor = torch.from_numpy(array.astype(native, order="C", copy=False))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers; give classes as 0, 1, 2 and so on") from None
    if tensor.dtype in (torch.uint16, torch.uint32, torch.uint64):
        tensor = tensor.long()
    if not torch.isfinite(tensor).all():
        raise InputError(f"{name} holds NaN or infinity")
    return tensor
