"""MATLAB files of versions 4 to 7. Version 7.3 is handed to `matlab_hdf5`.

The tags are walked here because `scipy.io.loadmat` holds a whole variable in memory, more than once
if it is complex or compressed. The tests hold this reader to that one's results.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from sdr_ncota.captures.contents import Contents, Request, parsing
from sdr_ncota.captures.extent import BLOCK_BYTES, Extent, unpack
from sdr_ncota.captures.formats.arrays import MAX_ARRAYS, MAX_CELLS, MAX_DEPTH, Array, read_arrays
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.captures.values import PackedValues
from sdr_ncota.common.errors import InputError

MARKS = (b"MATLAB ",)
_HEADER_BYTES = 128
_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_VERSION_7_3 = (b"\x00\x02IM", b"\x02\x00MI")
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCTURE = 1, 2
_COMPLEX, _LOGICAL = 0x800, 0x200
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_STORED = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4"), 1))
_STORED |= {9: "f8", 12: "i8", 13: "u8"}
_STORED_IN_4 = ("f8", "f4", "i4", "i2", "u2", "u1")
_MAX_NAMES_BYTES = 2**20
_FAULTS = struct.error, zlib.error, ValueError, LookupError, ArithmeticError


def is_unmarked(head: bytes) -> bool:
    """Return whether the file is of version 4, which has no mark, or has another tool's title."""
    return head[124:] in _ORDERS or _order_in_4(head) is not None


def read_matlab(extent: Extent, request: Request) -> Contents:
    head = extent.read(0, _HEADER_BYTES)
    if head[124:] in _VERSION_7_3:
        from sdr_ncota.captures.formats.matlab_hdf5 import list_arrays

        arrays = list_arrays(extent.path)
    else:
        with parsing("a MATLAB file", _FAULTS):
            if order := _ORDERS.get(head[124:]):
                arrays = list(_Walk(order).variables(extent.part(_HEADER_BYTES)))
            else:
                arrays = list(islice(_version_4(extent), MAX_ARRAYS))
    return read_arrays(arrays, request, "; tables, objects and sparse matrices are not read")


class _Walk:
    """A walk through a file of versions 5 to 7, whose tagged elements may hold further ones."""

    def __init__(self, order: str) -> None:
        self._order, self._matrices = order, 0

    def variables(self, body: Extent) -> Iterator[Array]:
        elements = list(islice(self._elements(body), MAX_ARRAYS + 1))
        if any(kind == _COMPRESSED for kind, _ in elements):
            elements = list(islice(self._elements(unpack(self._plain(elements))), MAX_ARRAYS + 1))
        for kind, content in elements:
            if kind != _MATRIX:
                raise ValueError(f"a variable has the tag {kind}")
            yield from self._matrix(content, None, 0)

    def _elements(self, run: Extent) -> Iterator[tuple[int, Extent]]:
        at = 0
        while at < run.size:
            kind, size = struct.unpack(f"{self._order}II", run.part(at, 8).read(0, 8))
            if kind >> 16:  # Up to four bytes share the tag's eight.
                yield kind & 0xFFFF, run.part(at + 4, min(kind >> 16, 4))
                at += 8
            else:
                yield kind, run.part(at + 8, size)
                at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _plain(self, elements: list[tuple[int, Extent]]) -> Iterator[bytes]:
        """Yield the same variables as they would be stored without compression."""
        for kind, content in elements:
            if kind != _COMPRESSED:
                yield struct.pack(f"{self._order}II", kind, content.size)
                yield from content.blocks()
                yield bytes(-content.size % 8)
                continue
            inflater, size = zlib.decompressobj(), 0
            for packed in content.blocks():
                while not inflater.eof and (block := inflater.decompress(packed, BLOCK_BYTES)):
                    yield block
                    packed, size = inflater.unconsumed_tail, size + len(block)
            if not inflater.eof:
                raise ValueError("a compressed variable is cut short")
            yield bytes(-size % 8)

    def _matrix(self, content: Extent, name: str | None, depth: int) -> Iterator[Array]:
        self._matrices += 1
        if self._matrices > MAX_ARRAYS:
            raise InputError(f"it holds over {MAX_ARRAYS:,} arrays; save the capture alone")
        if not content.size or depth > MAX_DEPTH:
            return
        parts = self._elements(content)
        flags = self._integers(parts)[0]
        kind = flags & 0xFF
        if flags & _LOGICAL or kind not in (_CELL, _STRUCTURE, *_CLASSES):
            return
        shape = self._integers(parts)[::-1]
        own, count = _text(_next(parts)[1].read(0, 256)), math.prod(shape)
        name = name or own
        if not name:  # MATLAB keeps its objects' workings in a variable with no name.
            return
        if kind in _CLASSES:
            planes = [self._plane(parts, shape) for _ in range(2 if flags & _COMPLEX else 1)]
            yield _array(name, _CLASSES[kind], planes)
        elif count <= MAX_CELLS:
            for child in self._child_names(name, kind, count, parts):
                yield from self._matrix(_next(parts)[1], child, depth + 1)

    def _child_names(
        self, name: str, kind: int, count: int, parts: Iterator[tuple[int, Extent]]
    ) -> Iterator[str]:
        if kind == _CELL:
            return (f"{name}{{{index + 1}}}" for index in range(count))
        width, raw = self._integers(parts)[0], _next(parts)[1].read(0, _MAX_NAMES_BYTES)
        fields = [_text(raw[at : at + width]) for at in range(0, len(raw), max(width, 1))]
        owners = [name] if count == 1 else [f"{name}({index + 1})" for index in range(count)]
        return (f"{owner}.{field}" for owner, field in product(owners, fields))

    def _integers(self, parts: Iterator[tuple[int, Extent]]) -> tuple[int, ...]:
        raw = _next(parts)[1].read(0, 128)
        return struct.unpack(f"{self._order}{max(len(raw) // 4, 1)}I", raw)

    def _plane(self, parts: Iterator[tuple[int, Extent]], shape: tuple[int, ...]) -> PackedValues:
        """Return the next real or imaginary part of an array.

        MATLAB stores whole numbers in the narrowest type that holds them, whatever the class.
        """
        kind, data = _next(parts)
        if kind not in _STORED:
            raise ValueError(f"a variable's numbers have the tag {kind}")
        component = np.dtype(self._order + _STORED[kind])
        if data.size != math.prod(shape) * component.itemsize:
            raise ValueError(f"a variable of {math.prod(shape):,} numbers has {data.size:,} bytes")
        return PackedValues(data, shape, component)


def _next(parts: Iterator[tuple[int, Extent]]) -> tuple[int, Extent]:
    if part := next(parts, None):
        return part
    raise ValueError("a variable is cut short")


def _text(raw: bytes) -> str:
    return raw.partition(b"\0")[0].decode(errors="replace")


def _array(name: str, numbers: str, planes: list[PackedValues]) -> Array:
    sample_type = SampleType.of(np.dtype("<" + numbers), len(planes) == 2)
    return Array(name, planes[0].shape, sample_type, lambda: tuple(planes), column_major=True)


def _order_in_4(head: bytes) -> str | None:
    """Return the byte order of a variable of version 4, or None if this is not one.

    It begins with its type as four decimal digits, of which the first is the order.
    """
    for digit, order in enumerate("<>" if len(head) >= 20 else ""):
        code, _, _, imaginary, name_bytes = struct.unpack_from(f"{order}5I", head)
        if 0 <= code - 1000 * digit <= 52 and imaginary <= 1 and 1 < name_bytes <= 256:
            return order
    return None


def _version_4(rest: Extent) -> Iterator[Array]:
    while rest.size:
        head = rest.read(0, 20)
        if not (order := _order_in_4(head)):
            raise ValueError("a header is cut short, or of no known version")
        code, rows, columns, imaginary, name_bytes = struct.unpack(f"{order}5I", head)
        stored = _STORED_IN_4[code // 10 % 10]
        component, at, planes = np.dtype(order + stored), 20 + name_bytes, []
        for _ in range(1 + imaginary):
            data = rest.part(at, rows * columns * component.itemsize)
            planes.append(PackedValues(data, (columns, rows), component))
            at += data.size
        if code % 10 == 0:  # It is neither text nor sparse.
            yield _array(_text(rest.read(20, name_bytes)), "f8", planes)
        rest = rest.part(at)
