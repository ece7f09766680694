"""Detection of a file's kind, from its first bytes or else its name, and the call to its reader."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sdr_ncota.captures.contents import Contents, Request, UndescribedError, parsing
from sdr_ncota.captures.extent import Extent
from sdr_ncota.captures.formats import (
    archives,
    gnuradio,
    matlab,
    matlab_baseband,
    numpy_files,
    sigmf,
    wav,
)
from sdr_ncota.captures.formats.interleaved import read_interleaved
from sdr_ncota.captures.formats.names import parse_name, suffix_type
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.common.errors import InputError


class _Kind(NamedTuple):
    """A kind of file: its name in messages, usual suffixes, magic first bytes and reader."""

    name: str
    suffixes: tuple[str, ...]
    marks: tuple[bytes, ...]
    read: Callable[[Extent, Request], Contents]


def _read_coco(extent: Extent, request: Request) -> Contents:
    """Read Universal Radio Hacker's .coco: one raw file in a tar, of no stated type."""
    with parsing("a .coco file", archives.FAULTS):
        members = list(archives.tar_members(extent).values())
    if len(members) != 1:
        raise InputError(f"it is an archive of {len(members)} files; unpack it, and name one")
    return read_interleaved(members[0], request.sample_type or SampleType.parse("cf32"), 1, request)


_KINDS = (
    _Kind("a WAV file", (".wav", ".rf64"), wav.MARKS, wav.read_wav),
    _Kind("a NumPy .npy file", (".npy",), (numpy_files.MARK,), numpy_files.read_npy),
    _Kind("a NumPy .npz file", (".npz",), (archives.ZIP_MARK,), numpy_files.read_npz),
    _Kind("a MATLAB file", (".mat",), matlab.MARKS, matlab.read_matlab),
    _Kind(matlab_baseband.KIND, (".bb",), (matlab_baseband.MARK,), matlab_baseband.read_baseband),
    _Kind("a .coco file", (".coco",), tuple(b"BZh%d1AY" % n for n in range(1, 10)), _read_coco),
    _Kind(gnuradio.KIND, (), gnuradio.MARKS, gnuradio.read_inline),
)
_UNREAD = {
    b"\x1f\x8b\x08\x00": "a gzip file; unpack it",
    b"\x1f\x8b\x08\x08": "a gzip file; unpack it",
    b"\x89PNG": "a PNG image, not a capture",
    b"\x89HDF": "an HDF5 file that MATLAB did not write; save the samples as .npy or .mat",
    b"RIFX": "a big-endian WAV file; save it as an ordinary one",
    b"riff.\x91": "a Wave64 file; save it as WAV or RF64",
    b"fLaC": "a FLAC file; unpack it to WAV",
    b"# Created by Octave": "in Octave's text format; write it with save -v7",
    b"Octave-1-": "in Octave's binary format; write it with save -v7",
}
"""First bytes of the kinds of file that are refused, with the advice for each."""


def read_any(path: Path, request: Request) -> Contents:
    """Find the samples in a file of any kind."""
    if found := sigmf.read_sigmf(path, request) or gnuradio.read_detached(path, request):
        return found
    extent, suffix = Extent.whole(path), path.suffix.lower()
    if not extent.size:
        raise InputError("it has no samples: the data is empty")
    head = extent.read(0, 128)
    claimed = next((kind for kind in _KINDS if suffix in kind.suffixes), None)
    for kind in _KINDS:
        if head.startswith(kind.marks):
            found = kind.read(extent, request)
            if kind.suffixes and claimed is not kind and (claimed or suffix_type(path.name)):
                remark = f"It is named {suffix}, but it is {kind.name} and is read as one."
                return replace(found, remarks=(remark, *found.remarks))
            return found
    for mark, what in _UNREAD.items():
        if head.startswith(mark):
            raise InputError(f"it is {what}")
    if suffix == ".mat" and matlab.is_unmarked(head):
        return matlab.read_matlab(extent, request)
    if claimed and not request.sample_type:
        raise UndescribedError(
            f"it is mislabelled or truncated: it does not begin as {claimed.name} does; if it is "
            "raw samples, give the type and rate"
        )
    if sample_type := request.sample_type or parse_name(path.name).sample_type:
        return read_interleaved(extent, sample_type, 1, request)
    if suffix == sigmf.DATA:
        raise UndescribedError(f"{path.stem}{sigmf.META} is missing; give the sample type and rate")
    raise UndescribedError("its suffix names no sample type; give the type (cf32, ci16) and rate")
