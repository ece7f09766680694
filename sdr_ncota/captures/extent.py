"""A reader's sources of bytes: a part of a file, several parts joined, or memory."""

import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from io import BufferedIOBase
from pathlib import Path
from typing import IO, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from sdr_ncota.common.errors import InputError

MAX_UNPACKED_BYTES = 8 * 2**30
BLOCK_BYTES = 2**20


class Bytes(Protocol):
    """A source of bytes, which has a size and can be read from any offset."""

    @property
    def size(self) -> int: ...

    def read(self, start: int, size: int) -> bytes:
        """Return ``size`` bytes from ``start``, or fewer at the end of the source."""


@dataclass(frozen=True)
class InMemory:
    """Bytes that were never in a file."""

    content: bytes

    @property
    def size(self) -> int:
        return len(self.content)

    def read(self, start: int, size: int) -> bytes:
        return self.content[start : start + size]


class _Scratch:
    """A temporary file, which is deleted with this object or at exit."""

    def __init__(self) -> None:
        folder = tempfile.mkdtemp(prefix="sdr-ncota-")
        self.path = Path(folder, "unpacked")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)


@dataclass(frozen=True)
class Extent:
    """A run of consecutive bytes in a file."""

    path: Path
    offset: int
    size: int
    scratch: _Scratch | None = None
    """The unpacked file, if any, which this reference keeps while the extent is in use."""

    @classmethod
    def whole(cls, path: Path) -> Self:
        if not path.is_file():
            fault = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{path.name} {fault}")
        return cls(path, 0, path.stat().st_size)

    def part(self, start: int, size: int | None = None) -> Self:
        """Return the extent of ``size`` bytes from ``start``, or of all the rest."""
        size = max(self.size - start, 0) if size is None else size
        if start + size > self.size:
            raise InputError(
                f"it is truncated: {start + size - self.size:,} bytes that its header describes "
                "are missing"
            )
        return replace(self, offset=self.offset + start, size=size)

    def read(self, start: int, size: int) -> bytes:
        size = max(min(size, self.size - start), 0)
        with self.path.open("rb") as file:
            file.seek(self.offset + start)
            raw = file.read(size)
        if len(raw) < size:
            raise InputError("it is truncated: the file ends before its samples do")
        return raw

    def blocks(self) -> Iterator[bytes]:
        return (self.read(start, BLOCK_BYTES) for start in range(0, self.size, BLOCK_BYTES))


class Joined:
    """Parts of an extent, in rising order, read as one run without the headers between them."""

    def __init__(self, extent: Extent, starts: ArrayLike, sizes: ArrayLike) -> None:
        self._extent, self._starts = extent, np.asarray(starts, np.int64)
        self._edges = np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])
        self.size = int(self._edges[-1])

    def read(self, start: int, size: int) -> bytes:
        end, parts = min(start + size, self.size), []
        with self._extent.path.open("rb") as file:
            while start < end:
                part = self._edges.searchsorted(start, "right") - 1
                file.seek(self._extent.offset + self._starts[part] + start - self._edges[part])
                parts.append(file.read(min(end, self._edges[part + 1]) - start))
                if not parts[-1]:
                    raise InputError("it is truncated: the file ends before its samples do")
                start += len(parts[-1])
        return b"".join(parts)


def blocks_of(file: IO[bytes] | BufferedIOBase) -> Iterator[bytes]:
    return iter(lambda: file.read(BLOCK_BYTES), b"")


def unpack(blocks: Iterable[bytes]) -> Extent:
    """Write the blocks to a temporary file, where they can be read in any order."""
    scratch = _Scratch()
    limit = min(MAX_UNPACKED_BYTES, shutil.disk_usage(scratch.path.parent).free // 2)
    with scratch.path.open("wb") as file:
        for block in blocks:
            if file.tell() + len(block) > limit:
                raise InputError(
                    f"it unpacks to over {limit / 2**20:,.0f} MB, too much for a temporary "
                    "file; unpack it, or save the samples as a raw file"
                )
            file.write(block)
    return replace(Extent.whole(scratch.path), scratch=scratch)
