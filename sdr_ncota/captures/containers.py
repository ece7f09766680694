"""Finds a capture's metadata and its run of sample bytes, in a SigMF pair or archive.

The sigmf package would unpack a compressed archive into memory. Here it goes to a temporary
file, and no name inside an archive is ever used as a path.
"""

import gzip
import io
import lzma
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO

from sdr_ncota.captures.metadata import MAX_METADATA_BYTES, Metadata, parse_metadata
from sdr_ncota.common.errors import InputError

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
MAX_UNPACKED_BYTES = 8 * 2**30
_MAX_MEMBERS = 1000
_ARCHIVE_FAULTS = (
    tarfile.TarError,
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    lzma.LZMAError,
    zlib.error,
    EOFError,
    RuntimeError,
    ValueError,
    OverflowError,
)


class _Scratch:
    """A temporary file that goes when this object does, or at exit."""

    def __init__(self) -> None:
        folder = tempfile.mkdtemp(prefix="sdr-ncota-")
        self.path = Path(folder, "unpacked")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)


@dataclass(frozen=True)
class Extent:
    """A run of bytes in a file."""

    path: Path
    offset: int
    size: int
    scratch: _Scratch | None = None
    """Keeps an unpacked file for as long as this is in use."""

    @classmethod
    def whole(cls, path: Path) -> "Extent":
        if not path.is_file():
            fault = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{path.name} {fault}")
        return cls(path, 0, path.stat().st_size)

    def read(self, start: int, size: int) -> bytes:
        size = min(size, self.size - start)
        with self.path.open("rb") as file:
            file.seek(self.offset + start)
            raw = file.read(size)
        if len(raw) < size:
            raise InputError("it is truncated: the file ends before its samples do")
        return raw


def locate(path: Path) -> tuple[Metadata | None, Extent]:
    """``path`` is an archive, a raw file, either file of a pair, or the stem of a pair."""
    name = path.name.lower()
    if name.endswith(ARCHIVES):
        try:
            return _archive(Extent.whole(path))
        except InputError:
            raise
        except _ARCHIVE_FAULTS as error:
            reason = str(error).splitlines()[0][:200] if str(error) else "it cannot be read"
            raise InputError(f"it is truncated, or is not a SigMF archive: {reason}") from None
    if name.endswith(META):
        return _pair(path)
    if name.endswith(DATA) and path.with_suffix(META).exists():
        return _pair(path.with_suffix(META))
    if name and not path.exists() and path.with_name(path.name + META).exists():
        return _pair(path.with_name(path.name + META))
    return None, Extent.whole(path)


def _read_metadata(extent: Extent) -> Metadata:
    return parse_metadata(extent.read(0, MAX_METADATA_BYTES + 1))


def _data_name(meta_name: str, metadata: Metadata) -> str:
    if metadata.core.metadata_only:
        raise InputError("it is metadata only, with no samples")
    name = metadata.core.dataset or meta_name[: -len(META)] + DATA
    if metadata.core.dataset and (set(name) & set("/\\:") or not name.isprintable()):
        raise InputError(f"core:dataset must name a file beside the metadata, not {name[:80]!r}")
    return name


def _pair(path: Path) -> tuple[Metadata, Extent]:
    metadata = _read_metadata(Extent.whole(path))
    return metadata, Extent.whole(path.parent / _data_name(path.name, metadata))


def _archive(packed: Extent) -> tuple[Metadata, Extent]:
    """It goes by the content, since a browser may have unpacked a ``.gz`` and kept its name."""
    head = packed.read(0, 6)
    if head.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(packed.path) as archive:
            # `zipfile` bounds its memory for these two methods only.
            methods = {member.compress_type for member in archive.infolist()}
            if methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
                raise InputError(
                    "it is not compressed with deflate; unpack it, and name the recording"
                )
            meta_name = _only_recording(archive.namelist())
            with archive.open(meta_name) as file:
                metadata = parse_metadata(file.read(MAX_METADATA_BYTES + 1))
            with archive.open(_beside(meta_name, metadata, archive.namelist())) as file:
                return metadata, _unpack(file)
    if head.startswith(b"\x1f\x8b"):
        with gzip.open(packed.path) as gzipped:
            packed = _unpack(gzipped)
    elif head == b"\xfd7zXZ\0":
        with lzma.open(packed.path) as squeezed:
            packed = _unpack(squeezed)
    return _tar(packed)


class _HeaderReader(io.FileIO):
    """`tarfile` would read an extended header of any claimed size into memory."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is None or not 0 <= size <= 2**20:
            raise InputError(f"the archive has a header of {size} bytes")
        return super().read(size)


def _tar(packed: Extent) -> tuple[Metadata, Extent]:
    with _HeaderReader(packed.path) as file, tarfile.open(fileobj=file, mode="r:") as archive:
        members = list(islice(archive, _MAX_MEMBERS + 1))
    if len(members) > _MAX_MEMBERS:
        raise InputError(f"the archive has over {_MAX_MEMBERS} members; unpack it, and name one")
    if any(member.issparse() for member in members):
        raise InputError("the archive holds a sparse file; unpack it, and name the recording")
    files = {
        member.name: replace(packed, offset=member.offset_data, size=member.size)
        for member in members
        if member.isfile()
    }
    meta_name = _only_recording(files)
    metadata = _read_metadata(files[meta_name])
    return metadata, files[_beside(meta_name, metadata, files)]


def _only_recording(names: Iterable[str]) -> str:
    # macOS adds a "._" twin of each file.
    found = [n for n in names if n.endswith(META) and not PurePosixPath(n).name.startswith("._")]
    if not found:
        raise InputError(f"the archive holds no {META} file")
    if len(found) > 1:
        raise InputError(f"the archive holds {len(found)} recordings; unpack it, and name one")
    return found[0]


def _beside(meta_name: str, metadata: Metadata, names: Iterable[str]) -> str:
    folder, slash, own = meta_name.rpartition("/")
    name = folder + slash + _data_name(own, metadata)
    if name not in names:
        raise InputError(f"the archive is truncated, or lacks the samples: it has no {name[:80]!r}")
    return name


def _unpack(source: IO[bytes] | io.BufferedIOBase) -> Extent:
    scratch = _Scratch()
    limit = min(MAX_UNPACKED_BYTES, shutil.disk_usage(scratch.path.parent).free // 2)
    with scratch.path.open("wb") as file:
        while block := source.read(2**20):
            if file.tell() + len(block) > limit:
                raise InputError(
                    f"it unpacks to over {limit / 2**20:,.0f} MB, too much for a temporary "
                    "file; unpack it, and name the recording"
                )
            file.write(block)
    return replace(Extent.whole(scratch.path), scratch=scratch)
