"""The one read path for every capture: ours or another tool's, of any kind and any size."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.captures.contents import (
    CARRIERS_HZ,
    RATES_HZ,
    Contents,
    Request,
    Stated,
    UndescribedError,
)
from sdr_ncota.captures.extension import decode_frame, require_frame
from sdr_ncota.captures.formats.detection import read_any
from sdr_ncota.captures.formats.names import parse_name
from sdr_ncota.captures.formats.numpy_files import read_in_memory
from sdr_ncota.captures.frame import Frame
from sdr_ncota.captures.reception import Reception
from sdr_ncota.captures.samples import LARGEST, SampleType
from sdr_ncota.common.arrays import IQ, floats
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.settings import parse_hertz

BLOCK_SAMPLES = 2**18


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
    provenance: str = field(repr=False)
    """In words, where the rate and the carrier came from."""
    _contents: Contents = field(repr=False)

    def read(self, start: int = 0, count: int | None = None) -> IQ:
        """``count`` samples from ``start``, or all the rest. Integers get a full scale of 1."""
        count = self.samples - start if count is None else count
        with _naming(self.path):
            if start < 0 or count < 0 or start + count > self.samples:
                raise InputError(
                    f"it has {self.samples:,} samples, so not {count:,} from sample {start:,}"
                )
            iq = np.empty(count, np.complex64)
            for first in range(0, count, BLOCK_SAMPLES):
                block = iq[first : first + BLOCK_SAMPLES]
                block[:] = self._block(start + first, len(block))
        return iq

    def blocks(self) -> Iterator[IQ]:
        """All the samples, a few megabytes at a time. After the last, the checksum is tested."""
        checksum, digest, hashed = self._contents.checksum, hashlib.sha512(), 0
        with _naming(self.path):
            for first in range(0, self.samples, BLOCK_SAMPLES):
                end = min(first + BLOCK_SAMPLES, self.samples)
                yield self._block(first, end - first)
                if checksum:
                    # In step with the samples, so that the disk is read once.
                    reached = checksum[0].size * end // self.samples
                    for raw in checksum[0].part(hashed, reached - hashed).blocks():
                        digest.update(raw)
                    hashed = reached
            if checksum and digest.hexdigest() != checksum[1]:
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
            raise InputError(f"{self.path} cannot be decoded. {self._contents.no_frame_reason}")
        iq = np.concatenate(list(self.blocks()))
        with _naming(self.path):
            return decode_frame(frame, iq)

    def _block(self, first: int, count: int) -> IQ:
        iq = self.sample_type.convert(self._contents.read(first, count))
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
    select: str | None = None,
    carrier_hz: float | str | None = None,
) -> Capture:
    """Open a SigMF, WAV, NumPy, MATLAB or raw file, without loading its samples.

    ``sample_rate_hz`` and ``sample_type`` (such as ``"cf32"`` or ``"ci16"``) are needed where
    neither the file nor its name gives them. They and ``carrier_hz`` override a name, and must
    agree with a header. ``select`` names one of several arrays or recordings.
    """
    path = Path(path).expanduser()
    with _naming(path):
        given_rate = _given("sample rate", sample_rate_hz, RATES_HZ)
        given_carrier = _given("carrier", carrier_hz, CARRIERS_HZ)
        asked_type = SampleType.parse(sample_type) if sample_type else None
        found = read_any(path, Request(asked_type, channel, select or None))
        if select and found.selected is None:
            raise InputError(f"it holds one capture, so there is no {select[:80]!r} to choose")
        named = parse_name(path.name)
        rate = _settle(given_rate, found.rate or named.rate)
        carrier = _settle(given_carrier, found.carrier or named.carrier)
        if rate is None or rate.hertz is None:
            reason = rate.source if rate else "it does not hold its sample rate"
            raise UndescribedError(f"{reason}; give the rate")
        if found.frame:
            require_frame(found.frame, found.sample_type, rate.hertz, found.samples)
    return Capture(
        path,
        found.samples,
        rate.hertz,
        carrier.hertz if carrier else None,
        found.sample_type,
        found.frame,
        tuple(map(printable, found.remarks)),
        printable(_provenance(found.selected, rate, carrier)),
        found,
    )


def capture_of(iq: NDArray[Any], sample_rate_hz: float | str | None) -> Capture:
    """Return a `Capture` of a copy of an array, which is read as it would be from a .npy file."""
    path = Path("array")
    with _naming(path):
        rate_hz = _given("sample rate", sample_rate_hz, RATES_HZ)
        if rate_hz is None:
            raise InputError("an array does not hold its sample rate; give sample_rate_hz")
        found = read_in_memory(iq, Request(None, 0, None))
    provenance = "The rate is from what was given."
    return Capture(
        path,
        found.samples,
        rate_hz,
        None,
        found.sample_type,
        None,
        found.remarks,
        provenance,
        found,
    )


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


def _given(what: str, value: float | str | None, limits_hz: tuple[float, float]) -> float | None:
    if value is None:
        return None
    try:
        hertz = parse_hertz(value)
    except ValueError as error:
        raise InputError(f"the {what} {value!r}: {error}") from None
    if not limits_hz[0] <= hertz <= limits_hz[1]:
        raise InputError(
            f"the {what} {value!r} is not from {limits_hz[0]:g} Hz to 1 THz; a bare number is in "
            'Hz, so write "5 MHz" or 5e6'
        )
    return hertz


def _settle(given_hz: float | None, stated: Stated | None) -> Stated | None:
    if given_hz is None:
        return stated
    if stated is None or not stated.hertz:
        return Stated(given_hz, "what was given")
    if abs(given_hz / stated.hertz - 1) <= 1e-9:
        return stated._replace(hertz=given_hz)
    says = f"{stated.source} says {stated.hertz:.10g} Hz"
    if stated.binding:
        raise InputError(f"{says}, and {given_hz:.10g} was asked for")
    return Stated(given_hz, f"what was given, though {says}")


def _provenance(selected: str | None, rate: Stated, carrier: Stated | None) -> str:
    sentences = [] if selected is None else [f"The samples are its {selected[:80]!r}."]
    if carrier is None or carrier.hertz is None:
        sentences.append(f"The rate is from {rate.source}.")
    elif carrier.source == rate.source:
        sentences.append(f"The rate and the carrier are from {rate.source}.")
    else:
        sentences.append(f"The rate is from {rate.source}. The carrier is from {carrier.source}.")
    return " ".join(sentences)
