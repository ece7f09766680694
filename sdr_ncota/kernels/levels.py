"""The power of samples, and how many of them clip."""

import math

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import FULL_SCALE, IQ, Index
from sdr_ncota.kernels.compiler import compiled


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
