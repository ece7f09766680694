"""The loops behind a simulated radio's faults and links. All work on interleaved I and Q."""

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.compiler import compiled

RESAMPLER_TAPS = 24
PHASES = 2048
BLOCK = 128


@compiled
def resample(
    source: NDArray[np.float32], start: float, step: float, table: Real, out: NDArray[np.float32]
) -> None:
    for first in range(0, len(out) // 2, BLOCK):
        position = start + step * first + (step - 1) * (BLOCK - 1) / 2
        whole = int(position)
        weights = table[int((position - whole) * PHASES + 0.5)]
        block = out[2 * first : 2 * (first + BLOCK)]
        for tap in range(0, RESAMPLER_TAPS, 4):
            x = source[2 * (whole + tap + 1 - RESAMPLER_TAPS // 2) :]
            a, b, c, d = weights[tap], weights[tap + 1], weights[tap + 2], weights[tap + 3]
            for n in range(len(block)):
                block[n] += a * x[n] + b * x[n + 2] + c * x[n + 4] + d * x[n + 6]


@compiled
def rotate(
    source: NDArray[np.float32], frequency: float, phase: Real, out: NDArray[np.float32]
) -> None:
    for n in range(len(source) // 2):
        turns = frequency * np.int32(n) + phase[n]
        cos, sin = draws.unit_phasor(np.float32(turns - np.rint(turns)))
        i, q = source[2 * n], source[2 * n + 1]
        out[2 * n] = i * cos - q * sin
        out[2 * n + 1] = i * sin + q * cos


@compiled
def accumulate(steps: NDArray[np.float32], start: np.float32, scale: np.float32) -> None:
    total = np.float32(0)
    for n in range(len(steps)):
        total += steps[n]
        steps[n] = start + scale * total


@compiled
def unbalance(source: NDArray[np.float32], terms: Real, out: NDArray[np.float32]) -> None:
    from_q, from_i, dc_i, dc_q = terms[0], terms[1], terms[2], terms[3]
    for n in range(len(source) // 2):
        i, q = source[2 * n], source[2 * n + 1]
        out[2 * n] = i + dc_i
        out[2 * n + 1] = q * from_q + i * from_i + dc_q


@compiled
def weigh_taps(
    interleaved: Real, links: Real, receivers: Index, senders: Index, drive: Real, profile: Real
) -> None:
    for sender in senders:
        if not 0 <= sender < len(links):
            raise IndexError("a sender is not in the network")
    for row in range(len(receivers)):
        incoming = links[receivers[row]]
        for tap in range(len(profile)):
            for column in range(len(senders)):
                weight = incoming[np.uintp(senders[column])] * drive[column] * profile[tap]
                interleaved[row, column, 2 * tap] *= weight
                interleaved[row, column, 2 * tap + 1] *= weight
