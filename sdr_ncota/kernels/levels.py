"""Loops that convert between powers and samples, and that count clipped samples."""

import math

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import FULL_SCALE, IQ, Index, Keys, Mask, Real, floats
from sdr_ncota.kernels.compiler import compiled


def power(iq: IQ, scale: float | Real = 1.0, samples: int | None = None) -> NDArray[np.float32]:
    """Return scale·|iq|² for each sample of the last axis, or for its first ``samples``.

    ``scale`` may have an entry for each row.
    """
    samples = iq.shape[-1] if samples is None else min(samples, iq.shape[-1])
    out = np.empty((math.prod(iq.shape[:-1]), samples), np.float32)
    _power(floats(iq).reshape(len(out), 2 * iq.shape[-1]), np.float32(scale).ravel(), out)
    return out.reshape(*iq.shape[:-1], samples)


def block_powers(iq: IQ, samples: int, dc: complex = 0) -> NDArray[np.float32]:
    """Return the mean of |iq − dc|² over each block of so many ``samples`` of the last axis."""
    blocks = floats(iq).reshape(-1, 2 * samples)
    centre = floats(np.full(samples, dc))
    return np.reshape(_distances(blocks, centre) / samples, (*iq.shape[:-1], -1))


def amplitudes(powers: Real, scale: float, tail: IQ) -> IQ:
    """Return each row's samples scale·√powers, followed by ``tail``."""
    rows, count = powers.shape
    iq = np.empty((rows, count + len(tail)), np.complex64)
    _amplitudes(powers, np.float32(scale), iq.view(np.float32))
    iq[:, count:] = tail
    return iq


def count_clipped(iq: IQ) -> Index:
    """Count the samples that reach full scale in each row of ``iq[nodes, ...]``."""
    out = np.zeros(len(iq), np.intp)
    _count_clipped(floats(iq).reshape(len(iq), 2 * math.prod(iq.shape[1:])), out)
    return out


def summarise(iq: IQ, stride: int) -> tuple[Real, Mask, Mask, Keys]:
    """Return statistics of every ``stride``-th sample of each row of ``iq[rows, samples]``.

    They are the mean power, whether all are equal, whether two in a row are zero, and a checksum.
    """
    level, checksum = np.empty(len(iq)), np.empty(len(iq), np.uint64)
    constant, zeros = np.empty((2, len(iq)), np.bool_)
    _summarise(iq, iq.view(np.uint64), stride, level, constant, zeros, checksum)
    return level, constant, zeros, checksum


@compiled
def extremes(powers: Real) -> tuple[float, float]:
    """Return the lowest total of a row's negative entries, and the largest sum of a row."""
    least = most = np.float32(0)
    for row in range(len(powers)):
        below = total = np.float32(0)
        for index in range(powers.shape[1]):
            share = powers[row, index]
            below += share if share < 0 else np.float32(0)
            total += share
        least, most = min(least, below), np.maximum(most, total)
    return float(least), float(most)


@compiled
def _power(interleaved: Real, scale: Real, out: Real) -> None:
    for row in range(len(out)):
        factor = scale[row % len(scale)]
        for index in range(out.shape[1]):
            i, q = interleaved[row, 2 * index], interleaved[row, 2 * index + 1]
            out[row, index] = (i * i + q * q) * factor


@compiled
def _distances(rows: Real, centre: Real) -> NDArray[np.float32]:
    out = np.empty(len(rows), np.float32)
    for row in range(len(rows)):
        total = np.float32(0)
        for index in range(len(centre)):
            total += (rows[row, index] - centre[index]) ** 2
        out[row] = total
    return out


@compiled
def _amplitudes(powers: Real, scale: np.float32, out: Real) -> None:
    for row in range(len(powers)):
        for index in range(powers.shape[1]):
            out[row, 2 * index], out[row, 2 * index + 1] = scale * np.sqrt(powers[row, index]), 0


@compiled
def _count_clipped(interleaved: Real, out: Index) -> None:
    limit = np.float32(FULL_SCALE)
    for node in range(len(out)):
        row = interleaved[node]
        reached = False
        for index in range(len(row)):
            reached |= abs(row[index]) >= limit
        if reached:
            for index in range(len(row) // 2):
                out[node] += max(abs(row[2 * index]), abs(row[2 * index + 1])) >= limit


@compiled
def _summarise(
    iq: IQ, words: Keys, stride: int, level: Real, constant: Mask, zeros: Mask, checksum: Keys
) -> None:
    count = -(-iq.shape[1] // stride)
    for row in range(len(iq)):
        total, word, equal, twice, was_zero = 0.0, np.uint64(0), True, False, False
        for index in range(0, iq.shape[1], stride):
            value = iq[row, index]
            total += value.real * value.real + value.imag * value.imag
            word = word * np.uint64(31) + words[row, index]
            equal &= value == iq[row, 0]
            twice, was_zero = twice | (was_zero & (value == 0)), value == 0
        level[row], constant[row], zeros[row], checksum[row] = total / count, equal, twice, word
