"""Batches of inputs and targets from whatever holds a user's samples."""

from typing import Any

import numpy as np

from sdr_ncota.common.arrays import Index
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.networks.library import load


class Batches:
    """From a pair of arrays or tensors, or from a ``Dataset`` of (input, target) pairs."""

    def __init__(self, name: str, data: Any) -> None:
        self._name, self._data, self._rows = name, data, None
        datasets = load().utils.data
        if type(data) is datasets.Subset and type(data.dataset) is datasets.TensorDataset:
            data, self._rows = data.dataset, np.asarray(data.indices)
        if type(data) is datasets.TensorDataset:
            data = data.tensors
        self._pair = None
        if isinstance(data, tuple | list) and data and all(hasattr(a, "shape") for a in data):
            self._pair = [as_tensor(part, name) for part in data]
            lengths = [len(part) if part.ndim else 0 for part in self._pair]
            if len(lengths) != 2 or lengths[0] != lengths[1]:
                raise InputError(f"{name} must be inputs and as many targets, not {lengths}")
        elif isinstance(data, datasets.IterableDataset) or not hasattr(data, "__getitem__"):
            raise InputError(
                f"{name} must be a Dataset with indices, or (inputs, targets), and is a "
                f"{type(data).__name__}. Of a DataLoader, pass its .dataset"
            )
        self.size = len(self._data if self._pair is None or self._rows is not None else data[0])
        if not self.size:
            raise InputError(f"{name} is empty")

    def take(self, rows: Index) -> tuple[Any, Any]:
        if self._pair is not None:
            chosen = load().from_numpy(rows if self._rows is None else self._rows[rows]).long()
            return self._pair[0][chosen], self._pair[1][chosen]
        batch = load().utils.data.default_collate([self._data[row] for row in rows.tolist()])
        if not isinstance(batch, tuple | list) or len(batch) != 2:
            raise InputError(f"each sample of {self._name} must be a pair (input, target)")
        return batch[0], batch[1]


def as_tensor(values: Any, name: str) -> Any:
    torch = load()
    try:
        tensor = (
            values.detach().cpu() if torch.is_tensor(values) else torch.tensor(np.array(values))
        )
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers; give classes as 0, 1, 2 and so on") from None
    if not torch.isfinite(tensor).all():
        raise InputError(f"{name} holds NaN or infinity")
    return tensor
