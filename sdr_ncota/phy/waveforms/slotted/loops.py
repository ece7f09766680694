"""The loops that put the slotted waveform's tones into FFT bins, and that sum each slot's bins."""

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.compiler import compiled, inlined


@inlined
def _wrapped(index: int, length: int) -> int:
    """Return ``index % length``, without a division for any index within one length of zero."""
    index = index + length if index < 0 else index
    return index if 0 <= index < length else index % length


@compiled
def write_tones(powers: Real, phases: Real, first_bins: Index, picks: Index, tones: IQ) -> None:
    """Write each slot's tone into ``tones``, ``picks`` bins above its ``first_bins[nodes, slots]``.

    ``powers``, ``phases`` in turns, and ``picks`` are ``[nodes, slots of the frame]``. A tone goes
    into the mirror image of its bin, so that a forward FFT synthesises it.
    """
    (nodes, buffers, samples), slots = tones.shape, first_bins.shape[1]
    values, bins = np.empty((2, slots), np.float32), np.empty(slots, np.intp)
    for node in range(nodes):
        for buffer in range(buffers):
            own, first = powers[node, buffer * slots :], first_bins[node]
            phase, pick = phases[node, buffer * slots :], picks[node, buffer * slots :]
            out = tones[node, buffer]
            # The first loop has no scattered writes, so that it can use vector instructions.
            for slot in range(slots):
                cos, sin = draws.unit_phasor(phase[slot] - np.float32(0.5))
                amplitude = np.sqrt(own[slot])
                values[0, slot], values[1, slot] = amplitude * cos, amplitude * sin
                bins[slot] = -first[slot] - pick[slot]
            for slot in range(slots):
                out[np.uintp(_wrapped(bins[slot], samples))] = complex(
                    values[0, slot], values[1, slot]
                )


@compiled
def sum_slots(bins: NDArray[np.float32], first_bins: Index, width: int) -> Real:
    """Return ``[buffers, slots]``: Σ|bin|² over ``width`` bins from each first one, cyclically.

    Each row of ``bins`` is one buffer's FFT, with I and Q interleaved.
    """
    out, samples = np.empty((len(bins), len(first_bins)), np.float32), bins.shape[1] // 2
    for buffer in range(len(bins)):
        row = bins[buffer]
        for slot in range(len(first_bins)):
            start = 2 * _wrapped(first_bins[slot], samples)
            end, total = start + 2 * width, np.float32(0)
            if width == 3 and end <= len(row):  # A loop of fixed length unrolls.
                for step in range(6):
                    total += row[np.uintp(start + step)] ** 2
            else:
                for first, last in ((start, min(end, len(row))), (0, max(end - len(row), 0))):
                    for index in range(np.uintp(first), np.uintp(last)):
                        total += row[index] * row[index]
            out[buffer, slot] = total
    return out


@compiled
def turn_groups(groups: Index, turns: Index, size: int) -> Index:
    """Return ``[size, groups]``: each group's slots, in cyclic order from ``turns[group]``."""
    slots = np.empty((size, len(groups)), np.intp)
    for index, group in enumerate(groups):
        for symbol in range(size):
            within = turns[group] + symbol
            slots[symbol, index] = size * group + within - size * (within >= size)
    return slots
