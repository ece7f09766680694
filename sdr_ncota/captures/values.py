"""Arrays that stay on disk, and the reading of a capture's samples along one of their axes."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.captures.extent import Bytes

_SPAN_BYTES = 2**22
"""Most bytes that a strided read takes at once."""


class Values(Protocol):
    """An array of numbers that is read a line at a time."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Length of each axis. The last is the one that is contiguous on disk."""

    def read(self, start: tuple[int, ...], axis: int, count: int) -> NDArray[Any]:
        """Read ``count`` elements along ``axis``: ``[count, 1]``, or ``[count, 2]`` if IQ."""


@dataclass(frozen=True)
class PackedValues:
    """An array whose elements follow one another, each with one component or two."""

    source: Bytes
    shape: tuple[int, ...]
    component: np.dtype[Any]
    parts: int = 1

    def read(self, start: tuple[int, ...], axis: int, count: int) -> NDArray[Any]:
        width = self.component.itemsize
        size = width * self.parts
        step = size * math.prod(self.shape[axis + 1 :])
        offset = size * sum(at * math.prod(self.shape[n + 1 :]) for n, at in enumerate(start))
        most, spans = max(_SPAN_BYTES // step, 1), []
        for first in range(0, count, most):
            length = min(most, count - first)
            raw = self.source.read(offset + first * step, (length - 1) * step + size)
            span = np.ndarray((length, self.parts), self.component, raw, strides=(step, width))
            spans.append(np.ascontiguousarray(span))
        return spans[0] if len(spans) == 1 else np.concatenate(spans)


@dataclass(frozen=True)
class Track:
    """The line of an array that holds one channel's samples, or their I or their Q."""

    values: Values
    start: tuple[int, ...]
    axis: int
    elements: int = 1
    """Number of elements in one sample: 2 where real elements are I and Q in turn."""

    @property
    def samples(self) -> int:
        return self.values.shape[self.axis] // self.elements

    def read(self, first: int, count: int) -> NDArray[Any]:
        start = (*self.start[: self.axis], first * self.elements, *self.start[self.axis + 1 :])
        return self.values.read(start, self.axis, count * self.elements).reshape(count, -1)
