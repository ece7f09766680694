"""A fast FFT of one long buffer, which is the largest cost of the slotted waveform.

It uses the four-step method. The buffer is folded into a matrix, whose columns are transformed,
multiplied by twiddle factors, transposed and transformed again. The work goes in panels of eight
columns, which fit the L1 cache. A panel's row is a vector of I followed by a vector of Q, so that a
complex product needs no shuffle.
"""

from functools import cache
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ, Index, Real, floats
from sdr_ncota.kernels.compiler import compiled, inlined
from sdr_ncota.kernels.lanes import WIDTH, load, repeat, store, swap_halves, unzip, zip_halves

_ROW = 2 * WIDTH
"""Number of floats in one row of a panel."""
_NO_WINDOW = np.empty(0, np.float32)


def fft(iq: IQ, window: NDArray[np.float32] = _NO_WINDOW, out: IQ | None = None) -> IQ:
    """Return the unscaled DFT over the last axis, after a ``window`` of one weight a sample.

    ``out`` must be contiguous, and may be ``iq`` itself.
    """
    samples = iq.shape[-1]
    if len(window) not in (0, samples):
        raise ValueError(f"{len(window)} weights for {samples} samples")
    out = np.empty(iq.shape, np.complex64) if out is None else out
    if samples < WIDTH**2 or samples.bit_count() > 1:
        out[:] = scipy.fft.fft(iq * window if len(window) else iq)
        return out
    roots, reversal, coarse, fine = _tables(samples)
    # A vector that straddles two cache lines loads half as fast.
    room = np.empty(2 * samples + (len(roots) + 1) * _ROW, np.float32)
    room = room[-room.ctypes.data % 64 // 4 :]
    source, target = (floats(each).reshape(-1, 2 * samples) for each in (iq, out))
    _four_steps(source, window, roots, reversal, coarse, fine, room, target)
    return out


@cache
def _tables(samples: int) -> tuple[IQ, Index, IQ, Real]:
    """Return the twiddle tables for a matrix that is at least as wide as it is tall.

    With W = e^{−j2π/samples}, they are the roots of unity of a row's length, that length's bit
    reversal, and W^(row·column) in two factors: one for each panel, and one for each column of a
    panel.
    """
    height = 1 << (samples.bit_length() - 1) // 2
    width = samples // height
    reversal = np.arange(width).reshape([2] * (width.bit_length() - 1)).T.ravel()
    roots = np.exp(-2j * np.pi * np.arange(width) / width)
    turns = -2j * np.pi * np.arange(height) / samples
    coarse = np.exp(np.outer(np.arange(0, width, WIDTH), turns))
    fine = np.exp(np.outer(turns, np.arange(WIDTH)))
    parts = np.stack([fine.real, fine.imag], axis=1).astype(np.float32)
    return roots.astype(np.complex64), reversal, coarse.astype(np.complex64), parts


@inlined
def _get(panel: Any, at: Any) -> tuple[Any, Any]:
    return load(panel, at), load(panel, at + WIDTH)


@inlined
def _put(panel: Any, at: Any, pair: Any) -> None:
    store(panel, at, pair[0])
    store(panel, at + WIDTH, pair[1])


@inlined
def _times(z: Any, w: Any) -> tuple[Any, Any]:
    """Multiply two complex vectors, each given as a pair of I and Q."""
    return z[0] * w[0] - z[1] * w[1], z[0] * w[1] + z[1] * w[0]


@inlined
def _everywhere(z: Any) -> tuple[Any, Any]:
    """Broadcast one complex number to a pair of I and Q vectors."""
    return repeat(z.real), repeat(z.imag)


@compiled
def _four_steps(
    rows: Real,
    window: Real,
    roots: IQ,
    reversal: Index,
    coarse: IQ,
    fine: Real,
    room: Real,
    out: Real,
) -> None:
    """Write the DFT of each row to ``out``.

    ``room`` is scratch space for the transposed matrix, panel by panel, and for one more panel.
    """
    width, height = len(roots), len(fine)
    panel, wider = room[2 * width * height :], width // height
    for index in range(len(rows)):
        source, target = rows[index], out[index]
        for column in range(0, width, WIDTH):
            for row in range(height):
                at = row * width + column
                i, q = unzip(*swap_halves(*_get(source, 2 * at)))
                if len(window):
                    i, q = i * load(window, at), q * load(window, at)
                _put(panel, row * _ROW, (i, q))
            _transform(panel, height, roots)
            for row in range(height):
                at = reversal[row * wider] * _ROW
                turn = _times(_get(fine, row * _ROW), _everywhere(coarse[column // WIDTH, row]))
                _put(panel, at, _times(_get(panel, at), turn))
            for row in range(0, height, WIDTH):
                for part in (0, WIDTH):
                    to = 2 * row * width + column * _ROW + part
                    _transpose(panel, reversal[row * wider] * _ROW + part, height * 2, room, to)
        for column in range(0, height, WIDTH):
            turned = room[2 * column * width :]
            _transform(turned, width, roots)
            for row in range(width):
                pair = swap_halves(*zip_halves(*_get(turned, reversal[row] * _ROW)))
                _put(target, 2 * (row * height + column), pair)


@inlined
def _transpose(source: Any, at: Any, gap: Any, target: Any, to: Any) -> None:
    """Transpose eight vectors, ``gap`` apart in bit-reversed order, into eight panel rows."""
    a, b = swap_halves(load(source, at), load(source, at + gap))
    c, d = swap_halves(load(source, at + 4 * gap), load(source, at + 5 * gap))
    e, f = swap_halves(load(source, at + 2 * gap), load(source, at + 3 * gap))
    g, h = swap_halves(load(source, at + 6 * gap), load(source, at + 7 * gap))
    for first, second, third, fourth in ((a, c, e, g), (b, d, f, h)):
        even, odd = zip_halves(first, third), zip_halves(second, fourth)
        for half in range(2):
            low, high = zip_halves(even[half], odd[half])
            store(target, to, low)
            store(target, to + _ROW, high)
            to += 2 * _ROW


@compiled
def _transform(panel: Real, length: int, roots: IQ) -> None:
    """Transform each column in place by radix-4 steps, leaving the rows in bit-reversed order."""
    span = length
    while span >= 4:
        quarter, stride = span // 4, len(roots) // span
        gap = quarter * _ROW
        for n in range(quarter):
            w1, w2 = _everywhere(roots[n * stride]), _everywhere(roots[2 * n * stride])
            w3, at = _everywhere(roots[3 * n * stride]), n * _ROW
            while at < length * _ROW:
                (ai, aq), (bi, bq) = _get(panel, at), _get(panel, at + gap)
                (ci, cq), (di, dq) = _get(panel, at + 2 * gap), _get(panel, at + 3 * gap)
                ai, aq, ci, cq = ai + ci, aq + cq, ai - ci, aq - cq
                bi, bq, di, dq = bi + di, bq + dq, bi - di, bq - dq
                b, c, d = (ai - bi, aq - bq), (ci + dq, cq - di), (ci - dq, cq + di)
                if n:
                    b, c, d = _times(b, w2), _times(c, w1), _times(d, w3)
                _put(panel, at, (ai + bi, aq + bq))
                _put(panel, at + gap, b)
                _put(panel, at + 2 * gap, c)
                _put(panel, at + 3 * gap, d)
                at += 4 * gap
        span = quarter
    if span == 2:
        for at in range(0, length * _ROW, 2 * _ROW):
            (ai, aq), (bi, bq) = _get(panel, at), _get(panel, at + _ROW)
            _put(panel, at, (ai + bi, aq + bq))
            _put(panel, at + _ROW, (ai - bi, aq - bq))
