"""What the chains need from a waveform, and the sample-level measures that all share."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ, Index, Keys, Real
from sdr_ncota.kernels.compiler import compiled
from sdr_ncota.scheme.shared import SharedRound

FULL_SCALE = 2047 / 2048
"""A 12-bit converter's highest code. A sample that reaches it on I or Q counts as clipped."""
PASSBAND = 0.4
"""The edge of the usable band as a share of the sample rate; radios' filters roll off beyond."""

Tones = tuple[tuple[float, ...], ...]
"""For each node, the strong tones in its raw captures. Empty stands for none at any node."""


@dataclass(frozen=True)
class Reading:
    """What a receiver measures in one frame."""

    energies: Real
    """``[nodes, M]`` in units of E·M, or ``[nodes, 2d]`` where the last symbol is not sent."""
    gains: Real | None
    """The pilot's Λ̂, ``[nodes, 1]`` or ``[nodes, d]``. None without a pilot."""


class Waveform(Protocol):
    buffers: int
    """Uses of the air in one frame."""
    samples: int
    """Samples in one buffer."""
    rms: float
    """The fixed DAC scale: the amplitude, against full scale, that stands for √E."""

    def modulate(
        self, probabilities: Real, shared: SharedRound, keys: Keys, tick: int, offsets_hz: Real
    ) -> IQ:
        """``[nodes, M]`` → ``[nodes, buffers, samples]``. Keys and tick give the private draws."""

    def demodulate(
        self, iq: IQ, shared: SharedRound, offsets_hz: Real, tones_hz: Tones = ()
    ) -> Reading:
        """Measure ``[nodes, buffers, samples]``."""

    def noise_floor(self, iq: IQ) -> Real:
        """``[nodes]``: one symbol's mean energy in a capture ``[nodes, samples]`` of quiet air."""

    def frequencies(self) -> Real:
        """Where its energy lies, in cycles a sample."""


def power(iq: IQ, scale: float = 1.0, samples: int | None = None) -> NDArray[np.float32]:
    """scale·|iq|², elementwise, of all the last axis or of its first ``samples``."""
    samples = iq.shape[-1] if samples is None else min(samples, iq.shape[-1])
    if iq.ndim == 2:
        return _power(np.ascontiguousarray(iq, np.complex64), float(scale), samples)
    rows = iq.reshape(math.prod(iq.shape[:-1]), iq.shape[-1])
    return power(rows, scale, samples).reshape(*iq.shape[:-1], samples)


def count_clipped(iq: IQ) -> Index:
    """``[nodes, ...]`` → ``[nodes]``: the samples that reach full scale."""
    return _count_clipped(np.ascontiguousarray(iq, np.complex64))


@compiled
def _power(iq: IQ, scale: float, samples: int) -> NDArray[np.float32]:
    interleaved, out = iq.view(np.float32), np.empty((len(iq), samples), np.float32)
    for row in range(len(out)):
        for index in range(samples):
            i, q = interleaved[row, 2 * index], interleaved[row, 2 * index + 1]
            out[row, index] = (i * i + q * q) * np.float32(scale)
    return out


@compiled
def _count_clipped(iq: IQ) -> Index:
    out, limit = np.zeros(len(iq), np.intp), np.float32(FULL_SCALE)
    interleaved = iq.reshape(len(iq), iq.size // max(len(iq), 1)).view(np.float32)
    for node in range(len(out)):
        row = interleaved[node]
        reached = False
        for index in range(len(row)):
            reached |= abs(row[index]) >= limit
        if reached:
            for index in range(len(row) // 2):
                out[node] += max(abs(row[2 * index]), abs(row[2 * index + 1])) >= limit
    return out
