"""The one read path for every capture: ours or another tool's, SigMF or raw, of any size."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sdr_ncota.captures.containers import DATA, META, Extent, locate
from sdr_ncota.captures.extension import decode_frame, require_frame
from sdr_ncota.captures.frame import VERSION, Frame
from sdr_ncota.captures.metadata import Metadata
from sdr_ncota.captures.reception import Reception
from sdr_ncota.captures.samples import LARGEST, SampleType, other_format
from sdr_ncota.common.arrays import IQ, floats
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.settings import parse_hertz

BLOCK_SAMPLES = 2**18
_PROBE_BYTES = 2**15
_SUFFIXES = {
    **dict.fromkeys((".cf32", ".fc32", ".cfile"), "cf32"),
    **dict.fromkeys((".ci16", ".cs16", ".sc16"), "ci16"),
    **dict.fromkeys((".ci8", ".cs8", ".sc8"), "ci8"),
    ".cu8": "cu8",
}


class UndescribedError(InputError):
    """A file's sample type or rate must be given. A caller may add how its users do that."""


@dataclass(frozen=True)
class _Layout:
    """Where the samples are among a dataset's bytes."""

    extent: Extent
    header_bytes: int
    channel: int
    channels: int
    sha512: str | None


@dataclass(frozen=True, eq=False)
class Capture:
    """IQ samples on disk, from `open_capture`. They are read only when asked for."""

    path: Path
    samples: int
    sample_rate_hz: float
    carrier_hz: float | None
    """None if the file gives none, or several."""
    sample_type: SampleType = field(repr=False)
    frame: Frame | None = field(repr=False)
    """The round, role, node and model of a recording that a run saved."""
    remarks: tuple[str, ...] = field(repr=False)
    """What a reader should know about how the file was read."""
    _layout: _Layout = field(repr=False)

    def read(self, start: int = 0, count: int | None = None) -> IQ:
        """``count`` samples from ``start``, or all the rest. Integers get a full scale of 1."""
        count = self.samples - start if count is None else count
        with _naming(self.path):
            if start < 0 or count < 0 or start + count > self.samples:
                raise InputError(
                    f"it has {self.samples:,} samples, so not {count:,} from sample {start:,}"
                )
            iq = np.empty(count, np.complex64)
            for first, raw in self._raw_blocks(start, count):
                block = self._converted(raw, first)
                iq[first - start :][: len(block)] = block
        return iq

    def blocks(self) -> Iterator[IQ]:
        """All the samples, a few megabytes at a time. After the last, the checksum is tested."""
        layout, digest = self._layout, hashlib.sha512()

        def add(start: int, end: int) -> None:
            for first in range(start, end if layout.sha512 else start, BLOCK_SAMPLES):
                digest.update(layout.extent.read(first, min(BLOCK_SAMPLES, end - first)))

        with _naming(self.path):
            add(0, layout.header_bytes)
            for first, raw in self._raw_blocks(0, self.samples):
                if layout.sha512:
                    digest.update(raw)
                yield self._converted(raw, first)
            add(layout.header_bytes + self.samples * self._stride, layout.extent.size)
            if layout.sha512 and digest.hexdigest() != layout.sha512.lower():
                raise InputError(
                    "its samples do not match core:sha512: they are truncated or altered, or "
                    "belong to other metadata"
                )

    def decode(self) -> Reception:
        """The estimate that the node computed when it received this frame.

        A frame that it sent is decoded as if through a wire, so `gain` is 1 and `mean_model` is
        the model sent.
        """
        frame = self.frame
        if frame is None:
            reason = next(iter(self.remarks), "Only a recording that a run saved holds its key.")
            raise InputError(f"{self.path} cannot be decoded. {reason}")
        iq = np.concatenate(list(self.blocks()))
        with _naming(self.path):
            return decode_frame(frame, iq)

    @property
    def _stride(self) -> int:
        return self.sample_type.size * self._layout.channels

    def _raw_blocks(self, start: int, count: int) -> Iterator[tuple[int, bytes]]:
        layout = self._layout
        step = BLOCK_SAMPLES >> (layout.channels - 1).bit_length()
        for first in range(start, start + count, step):
            size = min(step, start + count - first) * self._stride
            yield first, layout.extent.read(layout.header_bytes + first * self._stride, size)

    def _converted(self, raw: bytes, first: int) -> IQ:
        iq = self.sample_type.convert(raw, self._layout.channel, self._layout.channels)
        values = floats(iq)
        if not max(values.max(), -values.min()) <= LARGEST:
            index = int(np.argmin(np.abs(values) <= LARGEST))
            raise InputError(
                f"sample {first + index // 2:,} is {values[index]:g}: the file is damaged, or is "
                f"not {self.sample_type.name}"
            )
        return iq


def open_capture(
    path: str | os.PathLike[str],
    *,
    sample_rate_hz: float | str | None = None,
    sample_type: str | None = None,
    channel: int = 0,
) -> Capture:
    """Open a SigMF pair or archive, or a raw file, without loading its samples.

    A raw file needs ``sample_rate_hz``, and ``sample_type`` (such as ``"cf32"`` or ``"ci16"``)
    unless its suffix gives it. Given for SigMF, they must agree with the metadata.
    """
    path = Path(path).expanduser()
    with _naming(path):
        metadata, extent = locate(path)
        if metadata is None and (kind := other_format(extent.read(0, 8))):
            raise InputError(f"it is {kind}, not raw samples or SigMF")
        if not extent.size:
            raise InputError("it has no samples: the data is empty")
        stored_type = _choose_type(path, metadata, sample_type)
        rate_hz = _choose_rate(metadata, sample_rate_hz)
        layout, samples = _measure(metadata, extent, stored_type, channel)
        _require_type(layout, samples, stored_type)
        frame = metadata.frame if metadata else None
        if frame:
            require_frame(frame, stored_type, rate_hz, samples)
    carriers = {part.frequency for part in metadata.captures} if metadata else set()
    remarks = tuple(_remarks(metadata, layout, len(carriers - {None})))
    carriers.discard(None)
    carrier_hz = carriers.pop() if len(carriers) == 1 else None
    return Capture(path, samples, rate_hz, carrier_hz, stored_type, frame, remarks, layout)


def printable(text: str) -> str:
    """Text from a file or its name, with nothing in it that a terminal would obey."""
    return "".join(mark if mark.isprintable() else "?" for mark in text)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(printable(f"cannot use {path}: {error}")) from None
    except OSError as error:
        raise InputError(printable(f"cannot read {path}: {error.strerror or error}")) from None


def _choose_type(path: Path, metadata: Metadata | None, given: str | None) -> SampleType:
    if metadata:
        stored = SampleType.parse(metadata.core.datatype)
        if given and SampleType.parse(given) != stored:
            raise InputError(f"its metadata says {stored.name}, and {given} was asked for")
        return stored
    name = given or _SUFFIXES.get(path.suffix.lower())
    if name:
        return SampleType.parse(name)
    if path.suffix.lower() == DATA:
        raise UndescribedError(f"{path.stem}{META} is missing; give the sample type and rate")
    raise UndescribedError("its suffix names no sample type; give the type (cf32, ci16) and rate")


def _choose_rate(metadata: Metadata | None, given: float | str | None) -> float:
    stored_hz = metadata.core.sample_rate if metadata else None
    if given is None:
        if stored_hz is None:
            raise UndescribedError("it does not hold its sample rate; give the rate")
        return stored_hz
    try:
        rate_hz = parse_hertz(given)
    except ValueError as error:
        raise InputError(f"the sample rate {given!r}: {error}") from None
    if not 1e3 <= rate_hz <= 1e12:
        raise InputError(
            f"the sample rate {given!r} is not from 1 kHz to 1 THz; a bare number is in Hz, so "
            'write "5 MHz" or 5e6'
        )
    if stored_hz and abs(rate_hz / stored_hz - 1) > 1e-9:
        raise InputError(f"its metadata says {stored_hz:.10g} Hz, and {rate_hz:.10g} was asked for")
    return rate_hz


def _measure(
    metadata: Metadata | None, extent: Extent, sample_type: SampleType, channel: int
) -> tuple[_Layout, int]:
    layout, size, least = _Layout(extent, 0, channel, 1, None), extent.size, 0
    if metadata:
        core, headers = metadata.core, [part.header_bytes for part in metadata.captures]
        if any(headers[1:]):
            raise InputError("it has headers between its samples, which are not supported")
        layout = _Layout(extent, sum(headers), channel, core.num_channels, core.sha512)
        size, least = size - sum(headers) - core.trailing_bytes, metadata.least_samples
    if not 0 <= channel < layout.channels:
        raise InputError(f"its channels are 0 to {layout.channels - 1}, not {channel}")
    if size <= 0:
        raise InputError("it has no samples between its header and its trailing bytes")
    samples, rest = divmod(size, sample_type.size * layout.channels)
    if rest:
        raise InputError(
            f"it is truncated, or is not {sample_type.name}: {size:,} bytes are not a whole "
            f"number of {sample_type.size * layout.channels}-byte samples"
        )
    if samples < least:
        raise InputError(
            f"it is truncated, or is not {sample_type.name}: the metadata describes {least:,} "
            f"samples, and there are {samples:,}"
        )
    return layout, samples


def _require_type(layout: _Layout, samples: int, sample_type: SampleType) -> None:
    """Judges the start and the middle together, since a capture may begin with silence."""
    size = samples * sample_type.size * layout.channels
    middle = size // 32 * 16
    spans = (0, min(_PROBE_BYTES, middle)), (middle, min(_PROBE_BYTES, size - middle))
    raw = b"".join(layout.extent.read(layout.header_bytes + at, count) for at, count in spans)
    if other := sample_type.looks_like(raw):
        raise InputError(f"it is mislabelled: its samples are {other}, not {sample_type.name}")


def _remarks(metadata: Metadata | None, layout: _Layout, carriers: int) -> Iterator[str]:
    if metadata and metadata.newer_version:
        yield (
            f"Its frame has format {metadata.newer_version!r}, and this release decodes "
            f"{VERSION}: upgrade sdr-ncota."
        )
    if layout.channels > 1:
        yield f"This is channel {layout.channel} of its {layout.channels}, counted from 0."
    if carriers > 1:
        yield f"It is tuned to {carriers} carriers in turn, and the spectrum overlays them."
