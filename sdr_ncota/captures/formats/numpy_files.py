"""NumPy's .npy and .npz files. NumPy parses the headers, and nothing is unpickled."""

import io
import math
import tokenize
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.captures.contents import Contents, Request, parsing
from sdr_ncota.captures.extent import Bytes, Extent, InMemory, Joined
from sdr_ncota.captures.formats import archives
from sdr_ncota.captures.formats.arrays import MAX_ARRAYS, Array, read_array, read_arrays
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.captures.values import PackedValues, Values
from sdr_ncota.common.errors import InputError

MARK = b"\x93NUMPY"
_HEADER_BYTES = 2**14
_HEADER_FAULTS = ValueError, TypeError, SyntaxError, LookupError, tokenize.TokenError
_NO_PICKLE = "pickled Python objects are never loaded; save plain arrays, with np.savez for several"


@dataclass(frozen=True)
class _Header:
    """The header of one saved array. ``size`` is its own length in bytes."""

    size: int
    shape: tuple[int, ...]
    column_major: bool
    dtype: np.dtype[np.generic]

    @property
    def data_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def sample_type(self) -> SampleType | None:
        """The type of an array of numbers, or of records of two like UHD's sc16, or else None."""
        dtype = self.dtype
        if dtype.kind == "c":
            return SampleType.of(np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}"), True)
        fields = [field[0] for field in dtype.fields.values()] if dtype.fields else [dtype]
        component = fields[0]
        packed = fields == [component] * (dtype.itemsize // max(component.itemsize, 1))
        if component.kind in "fiu" and len(fields) <= 2 and packed:
            return SampleType.of(component, len(fields) == 2)
        return None

    def array(self, name: str, sample_type: SampleType, data: Callable[[], Bytes]) -> Array:
        shape = (self.shape[::-1] if self.column_major else self.shape) or (1,)

        def values() -> tuple[Values, ...]:
            return (PackedValues(data(), shape, sample_type.component, 1 + sample_type.is_complex),)

        return Array(name, shape, sample_type, values, self.column_major)


def read_npy(extent: Extent, request: Request) -> Contents:
    header = _parse_header(extent.read(0, _HEADER_BYTES))
    if header.dtype.hasobject:
        raise InputError(_NO_PICKLE)
    if not (sample_type := header.sample_type):
        raise InputError(f"its array holds {str(header.dtype)[:80]}, not samples")
    data: Bytes = extent.part(header.size, header.data_bytes)
    step, remarks = header.size + header.data_bytes, []
    if (saves := _repeated_saves(extent, header)) > 1:
        data = Joined(extent, header.size + step * np.arange(saves), np.full(saves, data.size))
        header = replace(header, shape=(saves * header.shape[0],))
        remarks.append(f"It holds {saves:,} arrays, saved in turn, and they are read as one.")
    if extent.size > saves * step:
        remarks.append(f"Its last {extent.size - saves * step:,} bytes lie past its array, unread.")
    found = read_array(header.array("", sample_type, lambda: data), request)
    return replace(found, remarks=(*found.remarks, *remarks))


def read_in_memory(array: NDArray[Any], request: Request) -> Contents:
    """Read a copy of an array that was never saved."""
    header = _Header(0, array.shape, False, array.dtype)
    if not (sample_type := header.sample_type):
        raise InputError(f"it holds {str(array.dtype)[:80]}, not samples")
    return read_array(header.array("", sample_type, lambda: InMemory(array.tobytes())), request)


def read_npz(extent: Extent, request: Request) -> Contents:
    arrays, hint = [], ""
    with parsing("a NumPy .npz file", archives.FAULTS), archives.open_zip(extent.path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        members = [name for name in members if not name.startswith("__MACOSX/")]
        if not members:
            raise InputError("it is a ZIP archive with no NumPy array; unpack it, and name a file")
        if len(members) > MAX_ARRAYS:
            raise InputError(f"it holds over {MAX_ARRAYS:,} arrays")
        for member in members:
            with archive.open(member) as file:
                header = _parse_header(file.read(_HEADER_BYTES))
            if header.dtype.hasobject:
                hint = f", and {_NO_PICKLE}"
            elif header.sample_type:
                data = partial(_member_data, extent.path, member, header)
                arrays.append(header.array(member.removesuffix(".npy"), header.sample_type, data))
    return read_arrays(arrays, request, hint)


def _member_data(path: Path, member: str, header: _Header) -> Extent:
    with parsing("a NumPy .npz file", archives.FAULTS):
        return archives.unzip(path, member).part(header.size, header.data_bytes)


def _parse_header(raw: bytes) -> _Header:
    file, formats = io.BytesIO(raw), np.lib.format
    with parsing("a NumPy array", _HEADER_FAULTS), warnings.catch_warnings(action="ignore"):
        # Version 3 differs from 2 only in how the names of a record's fields are encoded.
        is_first = formats.read_magic(file) == (1, 0)
        read = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
        shape, column_major, dtype = read(file)
        if min(shape, default=0) < 0 or len(shape) > 32:
            raise ValueError(f"no array has the shape {shape}")
    return _Header(file.tell(), shape, column_major, dtype)


def _repeated_saves(extent: Extent, header: _Header) -> int:
    """Count the like arrays in the file. A receive loop may call `np.save` for each buffer."""
    step, first, saves = header.size + header.data_bytes, extent.read(0, header.size), 1
    with extent.path.open("rb") as file:
        while len(header.shape) == 1 and (saves + 1) * step <= extent.size:
            file.seek(saves * step)
            if file.read(header.size) != first:
                break
            saves += 1
    return saves
