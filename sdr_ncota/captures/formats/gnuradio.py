"""The files of GNU Radio's File Meta Sink, whose samples come in segments.

Each segment has a header: a dictionary of fixed size, and then one of the stream's tags. An inline
header stands before its segment. Detached headers follow one another in a second file, NAME.hdr.
"""

import io
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import numpy as np

from sdr_ncota.captures.contents import CARRIERS_HZ, Contents, Request, Stated, parsing, tuned_to
from sdr_ncota.captures.extent import Extent, Joined
from sdr_ncota.captures.formats import pmt
from sdr_ncota.captures.formats.interleaved import read_interleaved
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.common.errors import InputError

KIND = "a GNU Radio File Meta Sink file"
_KEYS = (b"version", b"rx_rate", b"rx_time", b"size", b"type", b"cplx", b"strt", b"bytes")
MARKS = tuple(
    link + pmt.PAIR + pmt.SYMBOL + len(key).to_bytes(2) + key
    for link, key in product((pmt.DICTIONARY, pmt.PAIR), _KEYS)
)
"""Possible first bytes of a header, whose keys come in any order."""
_DETACHED_SUFFIX = ".hdr"
_SOURCE = "its GNU Radio header"
_FIXED_BYTES = 149
_MAX_HEADER_BYTES = 2**24
_MAX_SEGMENTS = 10**6
_COMPONENTS = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")
"""NumPy's codes for GNU Radio's byte, short, int, long, long long, float and double."""


@dataclass(frozen=True)
class _Item:
    """One item of the stream: a number, or a vector of numbers."""

    number: SampleType
    size: int


@dataclass
class _Segments:
    """The places of the segments in the data file, and what their headers say."""

    starts: list[int] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    items: set[_Item] = field(default_factory=set)
    rates_hz: set[float] = field(default_factory=set)
    carriers_hz: set[float] = field(default_factory=set)
    unfinished: bool = False


def read_detached(path: Path, request: Request) -> Contents | None:
    """Return None unless ``path`` is a file of detached headers, or the data beside one."""
    is_headers = path.suffix == _DETACHED_SUFFIX
    headers_path = path if is_headers else Path(f"{path}{_DETACHED_SUFFIX}")
    if not headers_path.is_file() or not _begins_header(headers := Extent.whole(headers_path), 0):
        return None
    data = Extent.whole(headers_path.with_suffix(""))
    # A later run with inline headers leaves the detached ones of an earlier run behind.
    if _begins_header(data, 0):
        return read_inline(data, request)
    return _contents(_walk(headers, data), data, request)


def read_inline(extent: Extent, request: Request) -> Contents:
    """Read a file in which each segment follows its own header."""
    return _contents(_walk(extent, extent), extent, request)


def _contents(segments: _Segments, data: Extent, request: Request) -> Contents:
    if len(segments.items) > 1:
        raise InputError("its segments hold different types of sample; split the file")
    (item,) = segments.items or (_Item(SampleType.parse("cf32"), 8),)
    sample_type, remarks = _sample_type(item, request)
    if segments.unfinished:
        remarks.append("GNU Radio never closed it, so its last segment is read to the file's end.")
    source = Joined(data, segments.starts, segments.sizes)
    found = read_interleaved(source, sample_type, 1, request)
    # The header's rate is what someone typed into the block, so a given rate may override it.
    rate = Stated(min(segments.rates_hz), _SOURCE) if segments.rates_hz else None
    if len(segments.rates_hz) > 1:
        listed = " and ".join(f"{hertz:.10g}" for hertz in sorted(segments.rates_hz)[:4])
        rate = Stated(None, f"its segments have different sample rates, {listed} Hz")
        remarks.append(f"It is read at one rate, though {rate.source}.")
    found = replace(found, rate=rate, remarks=tuple(remarks))
    return tuned_to(found, segments.carriers_hz, _SOURCE)


def _sample_type(item: _Item, request: Request) -> tuple[SampleType, list[str]]:
    """Return the type and any remarks. GNU Radio carries integer I and Q in real streams."""
    number, asked, remarks = item.number, request.sample_type, []
    paired, length = SampleType.of(number.component, True), item.size // number.size
    if number.is_complex or (asked and asked.component.itemsize != number.component.itemsize):
        request.require_type(number, _SOURCE)
    elif asked:
        number = asked
    elif length == 2:
        number = paired
        remarks.append("Its items are vectors of two real numbers, which are read as I and Q.")
    else:
        remarks.append(f"Its samples are real. If they are I and Q in turn, give {paired.name}.")
    if item.size > number.size:
        remarks.append(f"Its items are vectors of {length:,} numbers, read one after another.")
    return number, remarks


def _walk(headers: Extent, data: Extent) -> _Segments:
    """Read every header. With inline headers, ``headers`` and ``data`` are the same file."""
    found, inline = _Segments(), headers is data
    header_at = data_at = 0
    for _ in range(_MAX_SEGMENTS):
        with parsing(KIND, pmt.FAULTS):
            header_bytes, fields = _read_header(headers, header_at)
            item, size = _item(fields), _count(fields, "bytes")
        header_at += header_bytes
        data_at = header_at if inline else data_at
        # A header gets its segment's size only when that segment ends.
        if not size and not _begins_header(headers, header_at):
            size = (data.size - data_at) // item.size * item.size
            found.unfinished = size > 0
            header_at = headers.size
        if size % item.size:
            raise InputError(f"it is damaged: a segment is not whole items of {item.size} bytes")
        if size:
            found.starts.append(data.part(data_at, size).offset)
            found.sizes.append(size)
            found.items.add(item)
            found.rates_hz |= _hertz(fields.get("rx_rate"))
            found.carriers_hz |= _hertz(fields.get("rx_freq"))
        data_at += size
        header_at += size * inline
        if header_at >= headers.size:
            break
    else:
        raise InputError(f"it has over {_MAX_SEGMENTS:,} segments")
    if data.size - data_at >= item.size:
        raise InputError(
            f"{headers.path.name} is truncated, or belongs to another recording: it describes "
            f"{data_at:,} bytes, and there are {data.size:,}"
        )
    return found


def _begins_header(extent: Extent, at: int) -> bool:
    return extent.read(at, max(map(len, MARKS))).startswith(MARKS)


def _read_header(headers: Extent, at: int) -> tuple[int, dict[str, object]]:
    """Return the size of the header at byte ``at``, and its fields together with its tags."""
    fields = pmt.read_dictionary(io.BytesIO(headers.read(at, _FIXED_BYTES)))
    if version := _count(fields, "version"):
        raise InputError(f"{_SOURCE} has version {version}, and only version 0 is read")
    size = _count(fields, "strt")
    if not _FIXED_BYTES <= size <= _MAX_HEADER_BYTES:
        raise ValueError(f"a header claims to take {size:,} bytes")
    tags = headers.part(at, size).read(_FIXED_BYTES, size)
    return size, (pmt.read_dictionary(io.BytesIO(tags)) if tags else {}) | fields


def _item(fields: dict[str, object]) -> _Item:
    code, size = _count(fields, "type"), _count(fields, "size")
    if code >= len(_COMPONENTS):
        raise ValueError(f"a header has the item type {code}")
    number = SampleType.of(np.dtype(_COMPONENTS[code]), fields.get("cplx") is True)
    if not size or size % number.size:
        raise InputError(f"it is mislabelled: {_SOURCE} gives {number.name} items of {size} bytes")
    return _Item(number, size)


def _count(fields: dict[str, object], key: str) -> int:
    value = fields.get(key)
    if not isinstance(value, int) or value < 0:
        raise ValueError(f"a header has no valid {key}")
    return value


def _hertz(value: object) -> set[float]:
    """Return a set that holds the value if it can be a frequency, and is otherwise empty."""
    if isinstance(value, int | float) and CARRIERS_HZ[0] <= value <= CARRIERS_HZ[1]:
        return {float(value)}
    return set()
