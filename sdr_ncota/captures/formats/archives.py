"""The members of tar and ZIP files, compressed or not.

What is compressed goes to a temporary file, never to memory, and no name inside an archive is ever
used as a path.
"""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from sdr_ncota.captures.extent import Extent, blocks_of, unpack
from sdr_ncota.common.errors import InputError

ZIP_MARK = b"PK\x03\x04"
FAULTS = (
    tarfile.TarError,
    zipfile.BadZipFile,
    lzma.LZMAError,
    zlib.error,
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    OverflowError,
)
"""Errors that a damaged archive raises."""
_MAX_MEMBERS = 1000
_COMPRESSIONS: dict[bytes, Callable[[Path], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.GzipFile,
    b"\xfd7zXZ\0": lzma.LZMAFile,
    b"BZh": bz2.BZ2File,
}


class _HeaderReader(io.FileIO):
    """A file that refuses a huge read, as `tarfile` would read a header of any claimed size."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is None or not 0 <= size <= 2**20:
            raise InputError(f"the archive has a header of {size} bytes")
        return super().read(size)


def tar_members(packed: Extent) -> dict[str, Extent]:
    """List a tar's files. The content tells the compression, since a name may be out of date."""
    head = packed.read(0, 6)
    for mark, opener in _COMPRESSIONS.items():
        if head.startswith(mark):
            with opener(packed.path) as compressed:
                packed = unpack(blocks_of(compressed))
    with _HeaderReader(packed.path) as file, tarfile.open(fileobj=file, mode="r:") as archive:
        members = list(islice(archive, _MAX_MEMBERS + 1))
    if len(members) > _MAX_MEMBERS:
        raise InputError(f"the archive has over {_MAX_MEMBERS} members; unpack it, and name one")
    if any(member.issparse() for member in members):
        raise InputError("the archive holds a sparse file; unpack it, and name the recording")
    return {
        member.name: packed.part(member.offset_data, member.size)
        for member in members
        if member.isfile()
    }


def open_zip(path: Path) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(path)
    # `zipfile` bounds its memory for these two methods only.
    methods = {member.compress_type for member in archive.infolist()}
    if methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        archive.close()
        raise InputError("it is not compressed with deflate; unpack it, and name the recording")
    return archive


def unzip(path: Path, name: str) -> Extent:
    with open_zip(path) as archive, archive.open(name) as file:
        return unpack(blocks_of(file))
