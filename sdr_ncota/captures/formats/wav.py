"""WAV and RF64 files, in which the left channel is I and the right is Q."""

import re
import struct
from dataclasses import dataclass, field, replace

import numpy as np

from sdr_ncota.captures.contents import CARRIERS_HZ, Contents, Request, Stated
from sdr_ncota.captures.extent import Bytes, Extent, Joined
from sdr_ncota.captures.formats.interleaved import read_interleaved
from sdr_ncota.captures.formats.names import parse_name
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.common.errors import InputError

MARKS = (b"RIFF", b"RF64", b"BW64")
_SOURCE = "its WAV header"
_UNKNOWN_SIZE = 2**32 - 1
_MAX_CHUNKS = 10**6
_MAX_HEADER_BYTES = 2**16
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_COMPONENTS = {
    (_PCM, 1): "u1",
    (_PCM, 2): "<i2",
    (_PCM, 3): "<i4",
    (_PCM, 4): "<i4",
    (_FLOAT, 4): "<f4",
    (_FLOAT, 8): "<f8",
}
"""NumPy's type for each encoding and number of bytes in a value."""


@dataclass
class _Chunks:
    """What a walk through the file's chunks found."""

    headers: dict[bytes, bytes] = field(default_factory=dict)
    data_starts: list[int] = field(default_factory=list)
    data_sizes: list[int] = field(default_factory=list)
    unfinished: bool = False
    stray_bytes: int = 0


@dataclass(frozen=True)
class _Widened:
    """A view of 24-bit values as the top three bytes of 32-bit ones."""

    source: Bytes

    @property
    def size(self) -> int:
        return self.source.size // 3 * 4

    def read(self, start: int, size: int) -> bytes:
        narrow = np.frombuffer(self.source.read(start // 4 * 3, size // 4 * 3), np.uint8)
        wide = np.zeros((len(narrow) // 3, 4), np.uint8)
        wide[:, 1:] = narrow.reshape(-1, 3)
        return wide.tobytes()


def read_wav(extent: Extent, request: Request) -> Contents:
    chunks = _walk(extent)
    sample_type, channels, rate_hz, frame_bytes = _format(chunks.headers[b"fmt "])
    request.require_type(sample_type, _SOURCE)
    remarks = []
    if chunks.unfinished:
        remarks.append("Its recorder never wrote its length, so it is read to the file's end.")
    if chunks.stray_bytes > 1:
        remarks.append(f"Its last {chunks.stray_bytes:,} bytes lie past its samples, unread.")
    # SDR# stops one byte short of 2 GB, in the middle of a sample.
    sizes = [size - size % frame_bytes for size in chunks.data_sizes]
    source: Bytes = Joined(extent, chunks.data_starts, sizes)
    if frame_bytes != sample_type.size * channels:
        source = _Widened(source)
    found = read_interleaved(source, sample_type, channels, request)
    named, carrier = parse_name(extent.path.name), _carrier(chunks.headers.get(b"auxi", b""))
    if named.is_audio:
        remarks.append("Its name says that it is demodulated audio, not I and Q.")
    elif not sample_type.is_complex:
        remarks.append("It has no pair of channels for I and Q, so its samples are real.")
    if named.carrier and (named.carrier.hertz or 0) >= 2**32:
        carrier = named.carrier  # The chunk's field is too narrow for it.
    return replace(
        found,
        rate=Stated(float(rate_hz), _SOURCE, binding=True),
        carrier=carrier,
        remarks=(*found.remarks, *remarks),
    )


def _walk(extent: Extent) -> _Chunks:
    """List the chunks. Data chunks may be many: a KiwiSDR writes one after each time stamp."""
    head, chunks, at = extent.read(0, 12), _Chunks(), 12
    if head[8:] != b"WAVE":
        raise InputError("it is truncated, or is a RIFF file of another kind than WAV")
    with extent.path.open("rb") as file:
        for _ in range(_MAX_CHUNKS):
            file.seek(at)
            if not re.fullmatch(rb"[ -~]{4}....", header := file.read(8), re.S):
                break
            name, size = struct.unpack("<4sI", header)
            left = extent.size - at - 8
            if name == b"data":
                size = _data_size(size, left, chunks)
                chunks.data_starts.append(extent.part(at + 8, size).offset)
                chunks.data_sizes.append(size)
            elif size > left:
                break
            elif name in (b"fmt ", b"ds64", b"auxi"):
                chunks.headers[name] = file.read(min(size, _MAX_HEADER_BYTES))
            at += 8 + size + size % 2
        else:
            raise InputError(f"it has over {_MAX_CHUNKS:,} chunks")
    if len(chunks.headers.get(b"fmt ", b"")) < 16 or not chunks.data_sizes:
        raise InputError("it is truncated or damaged: its WAV header lacks the format or the data")
    chunks.stray_bytes = extent.size - at
    return chunks


def _data_size(size: int, left: int, chunks: _Chunks) -> int:
    """Return a data chunk's true size, which a long or unfinished file does not state."""
    if chunks.data_sizes:
        return size
    if size in (0, _UNKNOWN_SIZE):
        size = int.from_bytes(chunks.headers.get(b"ds64", b"")[8:16], "little")
        chunks.unfinished = size in (0, 2**64 - 1)
        return left if chunks.unfinished else size
    # SDR++ and GNU Radio write on past 4 GB, and the 32-bit length wraps round.
    return size + max(left - size, 0) // 2**32 * 2**32


def _format(chunk: bytes) -> tuple[SampleType, int, int, int]:
    """Return the sample type, the number of channels, the rate, and the bytes of one time step."""
    encoding, wires, rate_hz, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", chunk)
    if encoding == _EXTENSIBLE:
        encoding = int.from_bytes(chunk[24:26], "little")
    width = -(-bits // 8)
    if (encoding, width) not in _COMPONENTS:
        raise InputError(
            f"its WAV encoding {encoding} of {bits} bits is neither plain integers nor floats"
        )
    if not rate_hz or not wires or frame_bytes != wires * width:
        raise InputError(
            f"it is mislabelled: its WAV header gives {wires} channels of {bits} bits in "
            f"{frame_bytes} bytes, at {rate_hz} Hz"
        )
    sample_type = SampleType.of(np.dtype(_COMPONENTS[encoding, width]), wires % 2 == 0)
    if width == 3:
        sample_type = replace(sample_type, name=sample_type.name.replace("32", "24"))
    return sample_type, wires // (1 + sample_type.is_complex), rate_hz, frame_bytes


def _carrier(auxi: bytes) -> Stated | None:
    """Read the carrier, which SpectraVue, SDR# and HDSDR put after two 16-byte times.

    SDR Console fills a chunk of the same name with XML, in UTF-16 or UTF-8.
    """
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text[:8] or b"<SDR-XML" in text:
        found = re.search(rb'RadioCenterFreq="(\d{1,13})"', text)
        hertz = int(found[1]) if found else 0
    else:
        hertz = int.from_bytes(auxi[32:36], "little")
    usable = CARRIERS_HZ[0] <= hertz <= CARRIERS_HZ[1]
    return Stated(float(hertz), _SOURCE, binding=True) if usable else None
