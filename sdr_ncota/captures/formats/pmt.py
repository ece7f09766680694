"""GNU Radio's serialized polymorphic types (PMTs), which its headers use."""

import io
import struct

PAIR, DICTIONARY = b"\x07", b"\x09"
"""Tags of a pair, and of a link in a dictionary's chain. Up to 3.8, GNU Radio tags both as pairs.
"""
SYMBOL = b"\x02"
_CONSTANTS = {b"\x00": True, b"\x01": False, b"\x06": None}
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}
_COMPLEX, _VECTOR, _UNIFORM_VECTOR, _TUPLE = b"\x05", b"\x08", b"\x0a", b"\x0c"
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
"""Size of a uniform vector's elements, by the code of their type."""
FAULTS = struct.error, ValueError, LookupError, RecursionError
"""Errors that a damaged dictionary raises."""


def read_dictionary(stream: io.BytesIO) -> dict[str, object]:
    """Read the next dictionary. The numbers of a uniform vector are left as bytes."""
    entries: dict[str, object] = {}
    while (tag := stream.read(1)) in (PAIR, DICTIONARY):
        match _read_value(stream):
            case [str(key), *values]:
                entries.setdefault(key, values[0] if len(values) == 1 else values)
    if _CONSTANTS.get(tag, tag) is not None:
        raise ValueError("a header is cut short, or is not a dictionary")
    return entries


def _read_value(stream: io.BytesIO) -> object:
    """Read the next value. A chain of pairs becomes a list, which ends with the chain's tail."""
    tag, chain = stream.read(1), []
    while tag in (PAIR, DICTIONARY):
        chain.append(_read_value(stream))
        tag = stream.read(1)
    tail = _read_unpaired(tag, stream)
    return [*chain, tail] if chain else tail


def _read_unpaired(tag: bytes, stream: io.BytesIO) -> object:
    if tag in _CONSTANTS:
        return _CONSTANTS[tag]
    if tag in _NUMBERS:
        return _unpack(_NUMBERS[tag], stream)[0]
    if tag == SYMBOL:
        return stream.read(_unpack(">H", stream)[0]).decode(errors="replace")
    if tag == _COMPLEX:
        return complex(*_unpack(">dd", stream))
    if tag in (_VECTOR, _TUPLE):
        return tuple(_read_value(stream) for _ in range(_unpack(">I", stream)[0]))
    if tag == _UNIFORM_VECTOR:
        code, count, padding = _unpack(">BIB", stream)
        return stream.read(padding + count * _ELEMENT_BYTES[code & 0x7F])[padding:]
    raise ValueError("a header is cut short, or holds a value of no known type")


def _unpack(layout: str, stream: io.BytesIO) -> tuple[int, ...]:
    return struct.unpack(layout, stream.read(struct.calcsize(layout)))
