"""The channel sum: the superposition of the transmitters at each receiver."""

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ, Index, Real, floats
from sdr_ncota.kernels import lanes
from sdr_ncota.kernels.compiler import compiled

_BLOCK = 512
_THIRD = lanes.LONG_WIDTH
_ACROSS = 3 * _THIRD
PANEL = _ACROSS // 2
"""Number of receivers whose sums are formed at once, which takes 12 of AVX2's 16 registers."""
_TILE = 32
"""Number of samples that are summed before they are transposed into the receivers' rows."""


def mix_multipath(taps: IQ, rows: IQ) -> IQ:
    """Return y[n] = Σ_j Σ_t taps[j, t]·rows[j, n − t]. Its first taps − 1 samples are zero."""
    out = np.empty(rows.shape[1], np.complex64)
    out[: taps.shape[1] - 1] = 0
    by_real, by_imaginary = np.empty((2, 2 * _BLOCK), np.float32)
    _convolve(floats(taps), floats(rows), by_real, by_imaginary, floats(out))
    return out


class FlatMixer:
    """The sum y = g·(H·x + noise) on one-tap channels, with the jammers last in H.

    The direct waveform's data symbols are real, and one of each coordinate's two is zero. So for
    many receivers, only the quarter of the terms that are not zero are summed.
    """

    def __init__(self, taps: IQ, rows: IQ, jams: IQ) -> None:
        self._taps, self._sources = np.ascontiguousarray(taps), (rows, jams)
        many = 2 * len(taps) >= PANEL
        self._terms = _list_terms(floats(rows), floats(jams)) if many else None

    def add(self, receivers: slice, gains: Real, noise: IQ) -> None:
        """Turn these ``receivers``' rows of ``noise`` into y, in place, which saves a copy."""
        if self._terms:
            _add_terms(self._taps[receivers], gains, *self._terms, floats(noise))
        else:
            noise += self._taps[receivers] @ np.concatenate(self._sources)
            noise *= gains[:, None]


@compiled
def _list_terms(rows: Real, jams: Real) -> tuple[Index, NDArray[np.uint32], Real]:
    """List the jammers' values, and those of ``rows[senders, I and Q]`` that are not zero.

    Sample n has the terms ``edges[n]`` to ``edges[n + 1]``. Each is a pick and a value. Source j's
    I has the pick 2j, and its Q the pick 2j + 1.
    """
    bits, counts = rows.view(np.uint32), np.zeros(rows.shape[1], np.uint32)
    for sender in range(len(rows)):
        for column in range(len(counts)):
            counts[column] += np.uint32(bits[sender, column] != 0)
    edges, end = np.zeros(len(counts) // 2 + 1, np.intp), np.uintp(0)
    picks = np.empty(np.intp(counts.sum()) + jams.size + 1, np.uint32)
    values = np.empty(len(picks), np.float32)
    copies = values.view(np.uint32)
    for column in range(len(counts)):
        for sender in range(len(rows) if counts[column] else 0):
            # Writing always, and stepping on only past a term, avoids a branch.
            value = bits[sender, column]
            picks[end], copies[end] = 2 * sender + column % 2, value
            end += np.uintp(value != 0)
        for jammer in range(len(jams)):
            picks[end], values[end] = 2 * (len(rows) + jammer) + column % 2, jams[jammer, column]
            end += np.uintp(1)
        edges[column // 2 + 1] = end
    return edges, picks, values


@compiled
def _add_terms(
    taps: IQ, gains: Real, edges: Index, picks: NDArray[np.uint32], values: Real, out: Real
) -> None:
    (receivers, sources), samples = taps.shape, len(edges) - 1
    room = np.zeros((2 * sources + _TILE + 1) * _ACROSS, np.float32)
    room = room[-(room.ctypes.data // 4) % 16 :]  # A load that spans two cache lines costs double.
    tile, weights = room[: _TILE * _ACROSS], room[_TILE * _ACROSS :]
    for top in range(0, receivers, PANEL):
        height = min(PANEL, receivers - top)
        for row in range(height):
            for source in range(sources):
                tap, at = taps[top + row, source], np.uintp(2 * (source * _ACROSS + row))
                for place, weight in enumerate((tap.real, tap.imag)):
                    weights[at + np.uintp(place)] = weight
                for place, weight in enumerate((-tap.imag, tap.real)):
                    weights[at + np.uintp(_ACROSS + place)] = weight
        for first in range(0, samples, _TILE):
            length = min(_TILE, samples - first)
            for n in range(length):
                a = b = c = lanes.repeat_long(np.float32(0))
                for term in range(np.uintp(edges[first + n]), np.uintp(edges[first + n + 1])):
                    value, pick = lanes.repeat_long(values[term]), _ACROSS * np.intp(picks[term])
                    a = a + value * lanes.load_long(weights, pick)
                    b = b + value * lanes.load_long(weights, pick + _THIRD)
                    c = c + value * lanes.load_long(weights, pick + 2 * _THIRD)
                for third, sums in enumerate((a, b, c)):
                    lanes.store(tile, _ACROSS * n + _THIRD * third, sums)
            _add_tile(tile, gains[top : top + height], length, out[top:], 2 * first)


@compiled
def _add_tile(tile: Real, gains: Real, length: int, out: Real, first: int) -> None:
    """Add ``tile[samples, PANEL]`` to the rows of ``out``: in blocks of 4 × 4, then the edges."""
    height, down = len(gains), out.shape[1]
    for row in range(0, height - 3, 4):
        for n in range(0, length - 3, 4):
            at, to = n * _ACROSS + 2 * row, row * down + first + 2 * n
            a, b = lanes.zip_pairs(lanes.load(tile, at), lanes.load(tile, at + _ACROSS))
            at += 2 * _ACROSS
            c, d = lanes.zip_pairs(lanes.load(tile, at), lanes.load(tile, at + _ACROSS))
            (a, c), (b, d) = lanes.swap_halves(a, c), lanes.swap_halves(b, d)
            for step, sums in enumerate((a, b, c, d)):
                heard = lanes.load(out, to + step * down) + sums
                lanes.store(out, to + step * down, lanes.repeat(gains[row + step]) * heard)
    for row in range(height):
        for n in range(length // 4 * 8 if row < height // 4 * 4 else 0, 2 * length):
            total = out[row, first + n] + tile[n // 2 * _ACROSS + 2 * row + n % 2]
            out[row, first + n] = gains[row] * total


@compiled
def _convolve(taps: Real, rows: Real, by_real: Real, by_imaginary: Real, out: Real) -> None:
    """Sum Σ Re h·x and Σ Im h·x over interleaved samples, and join them into Σ h·x once a block.

    Three taps go in each pass, since it is the sums' loads and stores that take the time.
    """
    depth, zero = taps.shape[1] // 2, np.float32(0)
    for first in range(depth - 1, len(out) // 2, _BLOCK):
        block = out[2 * first : 2 * (first + _BLOCK)]
        for n in range(len(block)):
            by_real[n] = by_imaginary[n] = zero
        for sender in range(len(taps)):
            h, row = taps[sender], rows[sender]
            for tap in range(0, depth, 3):
                second, third = min(tap + 1, depth - 1), min(tap + 2, depth - 1)
                has_second, has_third = np.float32(second > tap), np.float32(third > second)
                a, b = h[2 * tap], h[2 * tap + 1]
                c, d = has_second * h[2 * second], has_second * h[2 * second + 1]
                e, f = has_third * h[2 * third], has_third * h[2 * third + 1]
                x, y = row[2 * (first - tap) :], row[2 * (first - second) :]
                z = row[2 * (first - third) :]
                for n in range(len(block)):
                    u, v, w = x[n], y[n], z[n]
                    by_real[n] += a * u + c * v + e * w
                    by_imaginary[n] += b * u + d * v + f * w
        for n in range(len(block) // 2):
            block[2 * n] = by_real[2 * n] - by_imaginary[2 * n + 1]
            block[2 * n + 1] = by_real[2 * n + 1] + by_imaginary[2 * n]
