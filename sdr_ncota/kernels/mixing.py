"""Adds up the transmitters as a receiver hears them."""

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ, Index, Keys, Real, floats
from sdr_ncota.kernels import draws, lanes
from sdr_ncota.kernels.compiler import compiled

_BLOCK = 1024
_PANEL = 48
"""Receivers summed at once. Their I and Q fill 12 of AVX2's 16 registers."""
_TILE = 64
"""Samples summed before they are turned into rows."""


def mix_multipath(taps: IQ, rows: IQ) -> IQ:
    """y[n] = Σ_j Σ_t taps[j, t]·rows[j, n − t]. The first taps − 1 samples are left at zero."""
    out = np.zeros(rows.shape[1], np.complex64)
    _convolve(np.ascontiguousarray(taps), floats(rows), floats(out))
    return out


class FlatMixer:
    """y = g·(H·x + noise) for one-tap channels.

    The direct waveform's data symbols are real, and of each coordinate's two symbols one is zero.
    So three quarters of the product's terms are zero, and only the others are summed. The result
    is exact for any input: dense rows, or few receivers, take the plain matrix product.
    """

    def __init__(self, rows: IQ, jams: IQ) -> None:
        self._rows, self._jam = floats(rows), floats(jams)

    def mix(self, taps: IQ, gains: Real, keys: Keys, tick: int, noise_rms: float) -> IQ:
        """``taps[receivers, senders]``, with the jammers' last → ``[receivers, samples]``."""
        if len(taps) >= _PANEL // 2 and (terms := self._terms()):
            out = np.empty((len(taps), self._rows.shape[1] // 2), np.complex64)
            _sum_terms(np.ascontiguousarray(taps), gains, *terms, out)
        else:
            rows = np.concatenate([self._rows, self._jam]) if len(self._jam) else self._rows
            out = (taps * gains[:, None].astype(np.float32)) @ rows.view(np.complex64)
        draws.add_normal(keys, tick, noise_rms * gains, floats(out))
        return out

    def _terms(self) -> tuple[Index, NDArray[np.uint32], Real] | None:
        counts, total = _count_terms(self._rows.view(np.uint32))
        dense = 3 * total > 2 * self._rows.size
        return None if dense else _list_terms(self._rows, self._jam, counts)


@compiled
def _count_terms(interleaved: NDArray[np.uint32]) -> tuple[NDArray[np.int32], int]:
    """The values that are not zero, in each column and in all."""
    counts = np.zeros(interleaved.shape[1], np.int32)
    for sender in range(len(interleaved)):
        for column in range(len(counts)):
            counts[column] += np.int32(interleaved[sender, column] != 0)
    return counts, int(counts.sum())


@compiled
def _list_terms(
    rows: NDArray[np.float32], jam: NDArray[np.float32], counts: NDArray[np.int32]
) -> tuple[Index, NDArray[np.uint32], Real]:
    """Sample n's terms are ``edges[n]`` to ``edges[n + 1]``: a tap's index, and its factor.

    The I of source j has tap j, and its Q has tap j + sources.
    """
    senders, sources, room = len(rows), len(rows) + len(jam), counts.sum() + jam.size + 1
    edges = np.zeros(len(counts) // 2 + 1, np.intp)
    picks, factors = np.empty(room, np.uint32), np.empty(room, np.float32)
    # Integers compare faster. Only −0 differs, which `_count_terms` counts likewise.
    bits, copies = rows.view(np.uint32), factors.view(np.uint32)
    end = np.uintp(0)
    for column in range(len(counts)):
        first = column % 2 * sources
        for sender in range(senders if counts[column] else 0):
            # Writing always, and stepping on only past a term, avoids a branch.
            value = bits[sender, column]
            picks[end], copies[end] = first + sender, value
            end += np.uintp(value != 0)
        for jammer in range(len(jam)):
            picks[end], factors[end] = first + senders + jammer, jam[jammer, column]
            end += np.uintp(1)
        edges[column // 2 + 1] = end
    return edges, picks, factors


@compiled
def _sum_terms(
    taps: IQ, gains: Real, edges: Index, picks: NDArray[np.uint32], factors: Real, out: IQ
) -> None:
    receivers, sources = taps.shape
    weights, sums = lanes.aligned(4 * sources * _PANEL), lanes.aligned(2 * _TILE * _PANEL)
    table = weights.view(np.complex64).reshape(2 * sources, _PANEL)
    for top in range(0, receivers, _PANEL):
        height = min(_PANEL, receivers - top)
        for row in range(height):
            for source in range(sources):
                tap = taps[top + row, source]
                i, q = gains[top + row] * tap.real, gains[top + row] * tap.imag
                table[source, row], table[sources + source, row] = complex(i, q), complex(-q, i)
        for first in range(0, out.shape[1], _TILE):
            length = min(_TILE, out.shape[1] - first)
            for n in range(length):
                low, high = lanes.zeros(sums, 64), lanes.zeros(sums, 32)
                for term in range(np.uintp(edges[first + n]), np.uintp(edges[first + n + 1])):
                    at, factor = 2 * _PANEL * np.intp(picks[term]), factors[term]
                    low = lanes.add_product(low, factor, lanes.load(weights, at, 64))
                    if height > 32:
                        high = lanes.add_product(high, factor, lanes.load(weights, at + 64, 32))
                lanes.store(sums, 2 * _PANEL * n, low)
                lanes.store(sums, 2 * _PANEL * n + 64, high)
            _write_tile(sums, height, length, out, top, first)


@compiled
def _write_tile(sums: Real, height: int, length: int, out: IQ, top: int, first: int) -> None:
    """Turn ``sums[samples, _PANEL]`` into rows of ``out``: in blocks of 4 × 4, then the edges."""
    tile, heard = sums.view(np.complex64), out.view(np.float32)
    across, down = 2 * _PANEL, heard.shape[1]
    for row in range(0, height - 3, 4):
        for n in range(0, length - 3, 4):
            at, to = n * across + 2 * row, (top + row) * down + 2 * (first + n)
            a, b = lanes.load(sums, at, 8), lanes.load(sums, at + across, 8)
            c, d = lanes.load(sums, at + 2 * across, 8), lanes.load(sums, at + 3 * across, 8)
            a, b, c, d = lanes.transpose(a, b, c, d)
            lanes.store(heard, to, a)
            lanes.store(heard, to + down, b)
            lanes.store(heard, to + 2 * down, c)
            lanes.store(heard, to + 3 * down, d)
    for row in range(height):
        for n in range(length // 4 * 4 if row < height // 4 * 4 else 0, length):
            out[top + row, first + n] = tile[n * _PANEL + row]


@compiled
def _convolve(taps: IQ, rows: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    senders, depth = taps.shape
    # Σ h·x = Σ Re h·x + j·Σ Im h·x: two real sums over interleaved samples, joined once a block.
    by_real, by_imaginary = np.empty(2 * _BLOCK, np.float32), np.empty(2 * _BLOCK, np.float32)
    for first in range(depth - 1, len(out) // 2, _BLOCK):
        block = out[2 * first : 2 * (first + _BLOCK)]
        by_real[:] = 0
        by_imaginary[:] = 0
        for sender in range(senders):
            for tap in range(depth):
                x = rows[sender, 2 * (first - tap) :]
                a, b = taps[sender, tap].real, taps[sender, tap].imag
                for n in range(len(block)):
                    by_real[n] += a * x[n]
                    by_imaginary[n] += b * x[n]
        for n in range(len(block) // 2):
            block[2 * n] = by_real[2 * n] - by_imaginary[2 * n + 1]
            block[2 * n + 1] = by_real[2 * n + 1] + by_imaginary[2 * n]
