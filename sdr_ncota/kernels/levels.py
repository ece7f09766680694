"""Powers to samples, samples to powers, and how many of them clip."""

import math

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import FULL_SCALE, IQ, Index, Keys, Mask, Real
from sdr_ncota.kernels.compiler import compiled


def power(iq: IQ, scale: float | Real = 1.0, samples: int | None = None) -> NDArray[np.float32]:
    """scale·|iq|², elementwise, of all the last axis or of its first ``samples``.

    ``scale`` may have an entry for each row.
    """
    samples = iq.shape[-1] if samples is None else min(samples, iq.shape[-1])
    if iq.ndim == 2:
        return _power(np.ascontiguousarray(iq, np.complex64), np.ravel(np.float32(scale)), samples)
    rows = iq.reshape(math.prod(iq.shape[:-1]), iq.shape[-1])
    return power(rows, scale, samples).reshape(*iq.shape[:-1], samples)


@compiled
def amplitudes(powers: Real, scale: float, tail: IQ) -> IQ:
    """Each row's scale·√powers, followed by ``tail``."""
    rows, count = powers.shape
    iq = np.empty((rows, count + len(tail)), np.complex64)
    for row in range(rows):
        shares, out = powers[row], iq[row].view(np.float32)
        for index in range(count):
            out[2 * index], out[2 * index + 1] = np.float32(scale) * np.sqrt(shares[index]), 0
        for index in range(len(tail)):
            iq[row, count + index] = tail[index]
    return iq


@compiled
def extremes(powers: Real) -> tuple[float, float]:
    """The lowest total of a row's negative entries, and the largest sum of a row."""
    least = most = np.float32(0)
    for row in range(len(powers)):
        below = total = np.float32(0)
        for index in range(powers.shape[1]):
            share = powers[row, index]
            below += share if share < 0 else np.float32(0)
            total += share
        least, most = min(least, below), np.maximum(most, total)
    return float(least), float(most)


def count_clipped(iq: IQ) -> Index:
    """``[nodes, ...]`` → ``[nodes]``: the samples that reach full scale."""
    return _count_clipped(np.ascontiguousarray(iq, np.complex64))


@compiled
def _power(iq: IQ, scale: Real, samples: int) -> NDArray[np.float32]:
    interleaved, out = iq.view(np.float32), np.empty((len(iq), samples), np.float32)
    for row in range(len(out)):
        factor = scale[row % len(scale)]
        for index in range(samples):
            i, q = interleaved[row, 2 * index], interleaved[row, 2 * index + 1]
            out[row, index] = (i * i + q * q) * factor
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


@compiled
def glance(iq: IQ, stride: int) -> tuple[Real, Mask, Mask, Keys]:
    """Of every ``stride``-th sample of each row of ``iq[rows, samples]``: their mean power, whether
    all are equal, whether two in a row are zero, and a checksum."""
    rows, count = len(iq), -(-iq.shape[1] // stride)
    level, checksum = np.zeros(rows), np.zeros(rows, np.uint64)
    still, holed = np.ones(rows, np.bool_), np.zeros(rows, np.bool_)
    for row in range(rows):
        values, words = iq[row], iq[row].view(np.uint64)
        total, word, equal, twice, was_zero = 0.0, np.uint64(0), True, False, False
        for index in range(0, len(values), stride):
            value = values[index]
            total += value.real * value.real + value.imag * value.imag
            word = word * np.uint64(31) + words[index]
            equal &= value == values[0]
            twice, was_zero = twice | (was_zero & (value == 0)), value == 0
        level[row], still[row], holed[row], checksum[row] = total / count, equal, twice, word
    return level, still, holed, checksum
