"""The one way to read a capture, whatever tool wrote it and however large it is."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.captures.changes import ChangesLike, parse_changes
from sdr_ncota.captures.contents import (
    CARRIERS_HZ,
    RATES_HZ,
    Contents,
    Request,
    Stated,
    UndescribedError,
)
from sdr_ncota.captures.decoding import baseband_for, decode_frame
from sdr_ncota.captures.extension import require_frame
from sdr_ncota.captures.formats.detection import read_any
from sdr_ncota.captures.formats.names import parse_name
from sdr_ncota.captures.formats.numpy_files import read_in_memory
from sdr_ncota.captures.frame import Frame
from sdr_ncota.captures.full_scale import with_full_scale
from sdr_ncota.captures.samples import LARGEST, SampleType
from sdr_ncota.common.arrays import IQ, floats
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.settings import parse_hertz
from sdr_ncota.phy.reception import Reception

BLOCK_SAMPLES = 2**18
"""Number of samples that are read and converted at a time."""


@dataclass(frozen=True, eq=False)
class Capture:
    """A file of IQ samples, which are read only when they are asked for.

    `open_capture` makes one.

    Attributes:
        path: The file that was opened.
        samples: The number of samples.
        sample_rate_hz: The sample rate.
        carrier_hz: The centre frequency, or None if the file gives none or several.
        sample_type: How the samples are stored. Its ``name`` is SigMF's, such as ``ci16_le``.
        frame: The ``round``, ``role``, ``node``, ``node_name``, ``model``, ``skipped`` and
            ``scheme_class`` of a recording that a run saved. It is None for any other capture.
        remarks: Sentences on any choice that was made in reading the file.
        provenance: A sentence that says where the rate and the carrier came from.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     (np.arange(8, dtype=np.complex64) / 8).tofile(f"{folder}/ramp.cf32")
        ...     capture = open_capture(f"{folder}/ramp.cf32", sample_rate_hz=1e6)
        ...     capture.read(2, 3).real.tolist(), sum(map(len, capture.blocks()))
        ([0.25, 0.375, 0.5], 8)
    """

    path: Path
    samples: int
    sample_rate_hz: float
    carrier_hz: float | None
    sample_type: SampleType = field(repr=False)
    frame: Frame | None = field(repr=False)
    remarks: tuple[str, ...] = field(repr=False)
    provenance: str = field(repr=False)
    _contents: Contents = field(repr=False)

    def read(self, start: int = 0, count: int | None = None) -> IQ:
        """Read samples into memory.

        Args:
            start: The first sample, counted from 0.
            count: How many samples to read. The default is all the rest.

        Returns:
            A complex64 array. Stored integers are scaled to a full scale of 1.

        Raises:
            InputError: The range is not within the capture, or the file is damaged.
        """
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
        """Yield all the samples as complex64 arrays, a few megabytes at a time.

        Raises:
            InputError: The file is damaged. A SigMF checksum is tested after the last block.
        """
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

    def decode(self, changes: ChangesLike = None) -> Reception:
        """Run the receiver on a frame that a run saved. It needs nothing but the recording.

        The receiver's keys are ``waveform.notch``, ``waveform.discount``, ``waveform.taper``,
        ``optimizer.skip_bad_captures``, ``sounding.correct_gains``, ``scheme`` and
        ``schemes.NAME.KEY``. Another scheme must send the same frames as the recorded one, as a
        subclass of ``frame.scheme_class`` with its own ``estimate`` does. It need not be
        registered. A defence that the node had off starts without the memory of earlier frames,
        and the result's ``warnings`` say what it lacks.

        Args:
            changes: New values of the receiver's keys, such as ``{"waveform.notch": False}``, or a
                scheme's class or name.

        Returns:
            The `Reception`. With no changes it is what the node used, so its estimate is 0 if the
            node skipped the capture. A frame that the node sent is decoded as if through a wire,
            so its `gain` is 1 and its `mean_model` is the model sent.

        Raises:
            InputError: A key is not the receiver's, no run saved this capture, its scheme is not
                loaded, or it is damaged.
        """
        frame = self.recorded_frame()
        with _naming(self.path):
            frame.as_round()  # Faults of the file are told apart from those of the changes.
        asked = parse_changes(frame, changes)
        baseband, iq = baseband_for(frame, asked), np.concatenate(list(self.blocks()))
        with _naming(self.path):
            return decode_frame(frame, iq, baseband, asked)

    def recorded_frame(self) -> Frame:
        """Return `frame`, or raise an `InputError` that says why the capture has none."""
        if self.frame is None:
            raise InputError(f"{self.path} cannot be decoded. {self._contents.no_frame_reason}")
        return self.frame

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
    """Open a SigMF, GNU Radio, WAV, NumPy, MATLAB or raw IQ file, without loading its samples.

    The rate, the type and the carrier are needed only where neither the file nor its name gives
    them. They override a name or a variable, and must agree with a header. The exceptions are the
    rate in a GNU Radio header, and both frequencies in a ``.bb`` file, which may be overridden.
    An unlabelled frequency in a name is the carrier only if it is above the sample rate.

    Among a file's arrays, a capture is a complex array, a real one with an axis of 2, two real ones
    whose names differ as ``I`` and ``Q`` or ``re`` and ``im`` do, or else a real vector. Time runs
    along the axis that is contiguous on disk, or the longest if that has under 64 elements. The
    rate is a variable named like ``fs`` or ``sample_rate``, and the carrier one like ``fc``,
    ``center_freq`` or ``rx_lo``.

    Integers are scaled to their type's full scale. Whole-number floats, as pyadi-iio gives them,
    are scaled to the narrowest of 12, 14 and 16 bits that holds them. A WAV file has I on the left.

    Pickles, MATLAB's tables and objects, and Octave's own formats are not read. A file may hold
    10,000 arrays, or 64 MB of metadata. A compressed one is unpacked to at most 8 GB on disk.

    Args:
        path: The file. Either file of a SigMF pair, or of a GNU Radio pair, will do.
        sample_rate_hz: The sample rate, such as ``5e6`` or ``"5 MHz"``.
        sample_type: The type of a raw file's samples, such as ``"cf32"``, ``"ci16"`` or ``"cu8"``.
        channel: Which of several channels to read, counted from 0.
        select: The name of one of several arrays or recordings in the file. ``"a+b"`` reads two
            real arrays as I and Q.
        carrier_hz: The centre frequency.

    Returns:
        The `Capture`, from which the samples can be read.

    Raises:
        InputError: The file is missing, truncated or mislabelled, or needs one of the arguments.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     np.ones(100, np.complex64).tofile(f"{folder}/roof_915MHz_2Msps.cf32")
        ...     capture = open_capture(f"{folder}/roof_915MHz_2Msps.cf32")
        >>> capture.samples, capture.sample_rate_hz, capture.carrier_hz
        (100, 2000000.0, 915000000.0)
    """
    path = Path(path).expanduser()
    with _naming(path):
        given_rate = _given("sample rate", sample_rate_hz, RATES_HZ)
        given_carrier = _given("carrier", carrier_hz, CARRIERS_HZ)
        asked_type = SampleType.parse(sample_type) if sample_type else None
        found = with_full_scale(read_any(path, Request(asked_type, channel, select or None)))
        if select and found.selected is None:
            raise InputError(f"it holds one capture, so there is no {select[:80]!r} to choose")
        rate = _settle(given_rate, found.rate or parse_name(path.name).rate)
        if rate is None or rate.hertz is None:
            reason = rate.source if rate else "it does not hold its sample rate"
            raise UndescribedError(f"{reason}; give the rate")
        carrier = _settle(given_carrier, found.carrier or parse_name(path.name, rate.hertz).carrier)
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
        found = with_full_scale(read_in_memory(iq, Request(None, 0, None)))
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
    """Return text from a file or its name, with ? for each character that a terminal obeys."""
    return "".join(mark if mark.isprintable() else "?" for mark in text)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Add the file's name to any error that reading it raises."""
    try:
        yield
    except InputError as error:
        raise type(error)(printable(f"cannot use {path}: {error}")) from None
    except OSError as error:
        raise InputError(printable(f"cannot read {path}: {error.strerror or error}")) from None


def _given(what: str, value: float | str | None, limits_hz: tuple[float, float]) -> float | None:
    """Parse a rate or a carrier that the user gave, and check its range."""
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
    """Choose between the frequency that the user gave and the one that the file states."""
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
