"""The loops that put the slotted waveform's tones into FFT bins, and that sum each slot's bins."""

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.compiler import compiled


@compiled
def write_tones(powers: Real, private: Real, first_bins: Index, choices: int, tones: IQ) -> None:
    """Write each slot's tone into ``tones``, with a private bin and phase.

    Each node picks among ``choices`` bins, from its ``first_bins[nodes, slots]``. The tone goes
    into the mirror image of its bin, so that a forward FFT synthesises it.
    """
    (nodes, buffers, samples), slots = tones.shape, first_bins.shape[1]
    for node in range(nodes):
        for buffer in range(buffers):
            for slot in range(slots):
                index = buffer * slots + slot
                dither = int(private[node, 2 * index] * choices)
                cos, sin = draws.unit_phasor(private[node, 2 * index + 1] - np.float32(0.5))
                tone = np.sqrt(powers[node, index]) * complex(cos, sin)
                tones[node, buffer, -(first_bins[node, slot] + dither) % samples] = tone


@compiled
def sum_slots(bins: NDArray[np.float32], first_bins: Index, width: int) -> Real:
    """Return ``[buffers, slots]``: Σ|bin|² over ``width`` bins from each first one, cyclically.

    Each row of ``bins`` is one buffer's FFT, with I and Q interleaved.
    """
    out = np.empty((len(bins), len(first_bins)), np.float32)
    for buffer in range(len(bins)):
        row = bins[buffer]
        for slot in range(len(first_bins)):
            start, end = 2 * first_bins[slot], 2 * (first_bins[slot] + width)
            total = np.float32(0)
            for first, last in ((start, min(end, len(row))), (0, max(end - len(row), 0))):
                for index in range(np.uintp(first), np.uintp(last)):
                    total += row[index] * row[index]
            out[buffer, slot] = total
    return out
