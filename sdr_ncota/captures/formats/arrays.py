"""The search for a capture, its rate and its carrier among a NumPy or MATLAB file's arrays."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdr_ncota.captures.contents import CARRIERS_HZ, RATES_HZ, Contents, Request, Stated
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.captures.values import Track, Values
from sdr_ncota.common.errors import InputError

MAX_ARRAYS = 10_000
MAX_DEPTH = 8
"""Depth to which structures and cells are searched."""
MAX_CELLS = 256
"""Size of the largest cell array, or array of structures, that is searched."""

_FEWEST_SAMPLES = 64
"""Fewest values in a capture.

Shorter arrays are metadata, and shorter axes are channels, unless nothing is longer.
"""
_RATE = re.compile(
    r"(?:rx|baseband)?(?:fs|sr|(?:samp(?:le|ling)?)?rate|sampl(?:e|ing)freq(?:uency)?)(?:hz)?|xdelta"
)
_CARRIER = re.compile(
    r"(?:rx)?(?:fc|lo|carrier|(?:carrier|center|centre)freq(?:uency)?)(?:hz)?|inputcenter"
)
"""Names of the carrier. Signal analysers write InputCenter, and XDelta for the sample period."""
_HALVES = (
    ("i", "q"),
    ("r", "i"),
    ("re", "im"),
    ("real", "imag"),
    ("real", "imaginary"),
    ("inphase", "quad"),
    ("inphase", "quadrature"),
)
"""The parts by which the names of a signal's real and imaginary halves differ."""


@dataclass(frozen=True)
class Array:
    """A named array in a file, whose elements have not been read yet."""

    name: str
    shape: tuple[int, ...]
    """Length of each axis. The last is the one that is contiguous on disk."""
    sample_type: SampleType
    open: Callable[[], tuple[Values, ...]]
    """Function that returns the elements, or their real and imaginary parts. It may unpack them."""
    column_major: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dimensions(self) -> str:
        """The shape as the file's author knows it, such as 2×1000."""
        lengths = self.shape[::-1] if self.column_major else self.shape
        return "×".join(map(str, lengths))

    @property
    def iq_axis(self) -> int | None:
        """The axis of a real array that holds I and Q, if it has one."""
        twos = [axis for axis, length in enumerate(self.shape) if length == 2]
        return twos[-1] if twos and self.size > 2 and not self.sample_type.is_complex else None


def read_arrays(arrays: Sequence[Array], request: Request, hint: str = "") -> Contents:
    """Choose the capture among the arrays. If there is none, the error ends with ``hint``."""
    pairs = _pairs(arrays, request.select)
    usable = {array.name: array for array in (*arrays, *pairs) if array.size > 1}
    if not usable:
        raise InputError(f"it has no samples: it holds no array of numbers{hint}")
    offered = usable.values() if request.select else _likely(list(usable.values()))
    listing = {a.name: f"{a.name} ({a.dimensions} {a.sample_type.name})" for a in offered}
    array = usable[request.choose(listing, "arrays")]
    scalars = [other for other in arrays if other.size == 1 and not other.sample_type.is_complex]
    return replace(
        read_array(array, request),
        rate=_setting(scalars, array.name, _RATE, RATES_HZ),
        carrier=_setting(scalars, array.name, _CARRIER, CARRIERS_HZ),
        selected=array.name,
    )


def read_array(array: Array, request: Request) -> Contents:
    """Read one channel of an array.

    Time runs along the contiguous axis, unless that is short. The other axes count channels.
    """
    if array.size < 2:
        raise InputError("it has no samples: its array is empty, or is one number")
    shape, iq_axis, sample_type = array.shape, array.iq_axis, array.sample_type
    axes = [axis for axis in range(len(shape)) if axis != iq_axis]
    last = max((axis for axis in axes if shape[axis] > 1), default=axes[-1])
    time = last if shape[last] >= _FEWEST_SAMPLES else max(axes, key=shape.__getitem__)
    lengths = [1 if axis in (time, iq_axis) else length for axis, length in enumerate(shape)]
    channels = math.prod(lengths)
    request.require_channel(channels)
    start = tuple(map(int, np.unravel_index(request.channel, lengths)))
    starts, elements, remarks = [start], 1, []
    if iq_axis is not None:
        starts.append((*start[:iq_axis], 1, *start[iq_axis + 1 :]))
    elif not sample_type.is_complex and request.sample_type and request.sample_type.is_complex:
        elements = 2
        if shape[time] % 2:
            raise InputError(f"its {shape[time]:,} values are not a whole number of I and Q pairs")
    paired = SampleType.of(sample_type.component, is_complex=True)
    if iq_axis is not None or elements == 2:
        sample_type = paired
    elif not sample_type.is_complex:
        remarks.append(f"Its samples are real. If they are I and Q in turn, give {paired.name}.")
    request.require_type(sample_type, "its header")
    if channels > 1:
        remarks.append(
            f"Its {array.dimensions} array is read as {channels:,} channels. This is channel "
            f"{request.channel}, counted from 0."
        )
    tracks = tuple(Track(part, at, time, elements) for part in array.open() for at in starts)
    return Contents(tracks, sample_type, remarks=tuple(remarks))


def _likely(arrays: list[Array]) -> list[Array]:
    """Keep the likely captures: long arrays before short ones, and then IQ before real ones."""
    arrays = [array for array in arrays if array.size >= _FEWEST_SAMPLES] or arrays
    return [a for a in arrays if a.sample_type.is_complex or a.iq_axis is not None] or arrays


def _pairs(arrays: Sequence[Array], select: str | None) -> Iterator[Array]:
    """Yield each two real arrays that are halves of a signal as one complex array.

    Their names are like Ichannel and Qchannel, or rx_re and rx_im, or are selected as ``A+B``.
    """
    real = {array.name: array for array in arrays if not array.sample_type.is_complex}
    plain = {name.lower().replace("_", ""): array for name, array in real.items()}
    candidates = [
        (first, plain.get(name[: found.start()] + other + name[found.end() :]))
        for name, first in plain.items()
        for half, other in _HALVES
        for found in re.finditer(half, name)
    ]
    left, _, right = (select or "").partition("+")
    if left in real:
        candidates.append((real[left], real.get(right)))
    for first, second in candidates:
        if second and _layout(second) == _layout(first):
            yield _paired(first, second)


def _layout(array: Array) -> tuple[Any, ...]:
    return array.shape, array.sample_type, array.column_major


def _paired(first: Array, second: Array) -> Array:
    return replace(
        first,
        name=f"{first.name}+{second.name}",
        sample_type=SampleType.of(first.sample_type.component, is_complex=True),
        open=lambda: (*first.open(), *second.open()),
    )


def _setting(
    scalars: list[Array], beside: str, pattern: re.Pattern[str], limits_hz: tuple[float, float]
) -> Stated | None:
    """Read a frequency from the scalars of a matching name that lie nearest to the array."""
    parents = beside.partition("+")[0].split(".")[:-1]
    by_nearness: dict[tuple[int, int], dict[str, float]] = {}
    for scalar in scalars:
        *own, leaf = scalar.name.split(".")
        if pattern.fullmatch(word := leaf.lower().replace("_", "")):
            (values,) = scalar.open()
            value = float(values.read((0,) * len(scalar.shape), len(scalar.shape) - 1, 1)[0, 0])
            hertz = float(f"{1 / value:.12g}") if word == "xdelta" and value else value
            shared = max(n for n in range(len(own) + 1) if own[:n] == parents[:n])
            by_nearness.setdefault((shared, -len(own)), {})[scalar.name[:80]] = hertz
    return _agreed(by_nearness[max(by_nearness)], limits_hz) if by_nearness else None


def _agreed(found: Mapping[str, float], limits_hz: tuple[float, float]) -> Stated:
    name, hertz = next(iter(found.items()))
    if len(set(found.values())) > 1:
        return Stated(None, f"its variables {' and '.join(list(found)[:4])} differ")
    if not limits_hz[0] <= hertz <= limits_hz[1]:
        return Stated(None, f"its variable {name} gives {hertz:g}, which cannot be in Hz")
    return Stated(hertz, f"its variable {name}")
