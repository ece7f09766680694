"""Frame acquisition: the `Search` that a waveform is given, and the `Acquisition` it returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ, Real
from sdr_ncota.scheme.shared import SharedRound

FALSE_ALARM = 1e-5
"""Approximate bound on the probability that a capture without the pilot is taken for a frame."""
MIXED_SHARE = 0.1
"""Share of the pilot's power that must lie at another offset for a frame to count as mixed."""


@dataclass(frozen=True)
class Search:
    """The frame to look for, and the samples and carrier offsets to search."""

    capture: IQ
    """The samples, with a row for each buffer of the frame, or one row that holds them all."""
    buffers: int
    samples: int
    shared: SharedRound
    expected_hz: float
    """Expected carrier frequency offset: the frame's carrier less the receiver's."""
    span_hz: float
    """Reach of the search on each side of the expected offset."""

    @property
    def last_start(self) -> int:
        """Index of the last sample at which a whole frame can begin."""
        return int(self.capture.shape[1] - self._length)

    def offsets_hz(self, step_hz: float) -> Real:
        """Return the offsets to try, which lie ``step_hz`` apart."""
        reach = math.ceil(self.span_hz / step_hz)
        return self.expected_hz + step_hz * np.arange(-reach, reach + 1.0)

    def frame(self, start: int) -> IQ:
        """Return the ``[buffers, samples]`` that begin at ``start``."""
        part = np.ascontiguousarray(self.capture[:, start : start + self._length])
        return part.reshape(self.buffers, self.samples)

    def off_padding(self, start: int) -> int:
        """Return the nearest start whose frame takes in no zeros from the capture's two ends.

        If no whole frame fits between them, samples were lost, and ``start`` is returned as it is.
        """
        heard = np.asarray(self.capture.any(axis=0))
        first, last = int(heard.argmax()), self.last_start - int(heard[::-1].argmax())
        return min(max(start, first), last) if first <= last else start

    @property
    def _length(self) -> int:
        return self.buffers * self.samples // len(self.capture)


@dataclass(frozen=True)
class Acquisition:
    """The start and the carrier frequency offset at which the pilot fits best."""

    start: int
    offset_hz: float
    """The frame's carrier less the receiver's, or the expected offset if no frame was found."""
    present: bool | None
    """Whether the fit is too good for chance, or None if the pilot is too short to tell."""
    mistuned: bool = False
    """Whether the frame is present, and would decode clearly worse at the expected offset."""
    mixed: bool = False
    """Whether a notable share of the pilot does not fit that one offset."""
    weak_buffers: tuple[int, ...] = ()
    """The buffers that hold clearly less of the pilot than the best one does."""


def evidence_needed(trials: float) -> float:
    """Return the −ln(p-value) that the best of ``trials`` fits must pass to count as a frame."""
    return math.log(max(trials, 1) / FALSE_ALARM)


def limited(vectors: NDArray[Any]) -> NDArray[Any]:
    """Cap the vectors ``[trials, count, n]`` at their median norm, so no interferer sways a sum."""
    sizes = np.linalg.norm(vectors, axis=-1, keepdims=True)
    limits = np.maximum(sizes, np.median(sizes, axis=1, keepdims=True))
    return np.asarray(vectors / np.maximum(limits, 1e-300))
