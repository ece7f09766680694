"""MATLAB files of version 7.3, which are HDF5. No other module imports h5py."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from sdr_ncota.captures.contents import parsing
from sdr_ncota.captures.formats.arrays import MAX_ARRAYS, MAX_CELLS, MAX_DEPTH, Array
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.common.errors import InputError

_KIND = "a MATLAB 7.3 file"
_FAULTS = OSError, RuntimeError, ValueError, TypeError, LookupError, ArithmeticError
_NUMBERS = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
"""The HDF5 filters that MATLAB uses. For another, HDF5 would look for a plug-in to load."""
_MAX_COMPRESSION = 2000
"""Highest credible compression. Deflate stops near 1,000, so more means unwritten samples."""


@dataclass(frozen=True)
class _Dataset:
    path: Path
    name: str
    shape: tuple[int, ...]

    def read(self, start: tuple[int, ...], axis: int, count: int) -> NDArray[Any]:
        index = (*start[:axis], slice(start[axis], start[axis] + count), *start[axis + 1 :])
        with parsing(_KIND, _FAULTS), _open(self.path) as file:
            line = file[self.name][index]
        return np.column_stack([line["real"], line["imag"]] if line.dtype.names else [line])


def list_arrays(path: Path) -> list[Array]:
    arrays = []
    with parsing(_KIND, _FAULTS), _open(path) as file:
        for count, (name, node) in enumerate(_walk(file, "", 0)):
            if count > MAX_ARRAYS:
                raise InputError(f"it holds over {MAX_ARRAYS:,} arrays; save the capture alone")
            if isinstance(node, h5py.Dataset) and (sample_type := _sample_type(node)):
                arrays.append(_array(path, name, node, sample_type))
    return arrays


def _open(path: Path) -> Any:
    return h5py.File(path, "r", locking=False)


def _walk(node: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    """Yield every structure, cell and array, under the name that MATLAB would index it by."""
    if isinstance(node, h5py.Dataset):
        _require_plain(node, name)
    yield name, node
    if depth <= MAX_DEPTH and "MATLAB_sparse" not in node.attrs:
        for child_name, child in _children(node, name):
            yield from _walk(child, child_name, depth + 1)


def _children(node: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(node, h5py.Group):
        for key in node:
            # Other links lead out of the file, and the "#" groups hold what cells refer to.
            if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield f"{name}.{key}" if name else key, node[key]
    elif isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype):
        owner, _, field = name.rpartition(".")
        for index, reference in enumerate(np.ravel(node) if node.size <= MAX_CELLS else (), 1):
            is_cell = _class(node) == "cell"
            child_name = f"{name}{{{index}}}" if is_cell else f"{owner}({index}).{field}"
            yield child_name, node.file[reference]


def _class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _require_plain(dataset: Any, name: str) -> None:
    layout = dataset.id.get_create_plist()
    filters = {layout.get_filter(index)[0] for index in range(layout.get_nfilters())}
    if dataset.external or dataset.is_virtual or filters - _FILTERS:
        raise InputError(f"its variable {name[:80]} needs another file, or an HDF5 plug-in")


def _sample_type(dataset: Any) -> SampleType | None:
    if _class(dataset) not in _NUMBERS or "MATLAB_empty" in dataset.attrs or not dataset.shape:
        return None
    is_complex = dataset.dtype.names == ("real", "imag")
    component = dataset.dtype["real"] if is_complex else dataset.dtype
    return SampleType.of(component, is_complex) if component.kind in "fiu" else None


def _array(path: Path, name: str, dataset: Any, sample_type: SampleType) -> Array:
    values = _Dataset(path, dataset.name, dataset.shape)
    is_written = dataset.nbytes <= _MAX_COMPRESSION * dataset.id.get_storage_size()

    def open_values() -> tuple[_Dataset]:
        if not is_written:
            raise InputError(f"it is truncated: most of its variable {name[:80]} was never written")
        return (values,)

    return Array(name, dataset.shape, sample_type, open_values, column_major=True)
