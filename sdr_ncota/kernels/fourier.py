"""The FFT of one long buffer.

SciPy vectorises across transforms only, so alone a buffer's FFT takes most of a node's time. This
one folds the buffer into a matrix and transforms eight columns at once (the four-step method):
the columns' FFTs, a rotation of each element, a transposition, and the columns' FFTs again.
"""

from functools import cache
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ, Index, Real, floats
from sdr_ncota.kernels import lanes
from sdr_ncota.kernels.compiler import compiled, inlined

_COLUMNS = 8
_FLOATS = 2 * _COLUMNS
_NO_WINDOW = np.empty(0, np.float32)


def fft(iq: IQ, window: NDArray[np.float32] = _NO_WINDOW) -> IQ:
    """The unscaled DFT over the last axis. A ``window`` has a weight for each I and each Q."""
    samples = iq.shape[-1]
    if len(window) not in (0, 2 * samples):
        raise ValueError(f"{len(window)} weights for {samples} samples of I and Q")
    if samples < _COLUMNS**2 or samples.bit_count() > 1:
        windowed = (floats(iq) * window).view(np.complex64) if len(window) else iq
        return np.asarray(scipy.fft.fft(windowed), np.complex64)
    out = np.empty(iq.shape, np.complex64)
    window = np.ascontiguousarray(window, np.float32)
    rows = floats(iq).reshape(-1, 2 * samples)
    _four_steps(rows, window, *_tables(samples), out.reshape(-1, samples))
    return out


@cache
def _tables(samples: int) -> tuple[IQ, Index, IQ, Real]:
    """For a matrix at least as wide as tall, with W = e^{−j2π/samples}.

    They are the roots of unity of a row's length; its bit reversal; and W^(row·column), as a
    factor for each panel of columns times one for each column of a panel.
    """
    height = 1 << (samples.bit_length() - 1) // 2
    width = samples // height
    reversal = np.arange(width).reshape([2] * (width.bit_length() - 1)).T.ravel()
    roots = np.exp(-2j * np.pi * np.arange(width) / width)
    turns = -2j * np.pi * np.arange(height) / samples
    coarse = np.exp(np.outer(np.arange(0, width, _COLUMNS), turns))
    fine = np.exp(np.outer(turns, np.arange(_COLUMNS).repeat(2)))
    parts = np.stack([fine.real, fine.imag], axis=1).astype(np.float32)
    return roots.astype(np.complex64), reversal, coarse.astype(np.complex64), parts


@inlined
def _rotated(values: Any, cos: Any, sin: Any) -> Any:
    return lanes.add_product(lanes.multiply(values, cos), sin, lanes.times_j(values))


@compiled
def _four_steps(
    rows: Real, window: Real, roots: IQ, reversal: Index, coarse: IQ, fine: Real, out: IQ
) -> None:
    width, height = len(roots), len(fine)
    panel = lanes.aligned(width * _FLOATS)
    pairs = panel.view(np.uint64).reshape(width, _COLUMNS)
    order = reversal[:height] // (width // height)
    for index in range(len(rows)):
        source, target = rows[index], out[index].view(np.float32)
        transposed = out[index].view(np.uint64).reshape(width, height)
        for column in range(0, width, _COLUMNS):
            for row in range(height):
                at = 2 * (row * width + column)
                values = lanes.load(source, at, _FLOATS)
                if len(window):
                    values = lanes.multiply(values, lanes.load(window, at, _FLOATS))
                lanes.store(panel, row * _FLOATS, values)
            _transform(panel, height, roots)
            for row in range(height):
                at, turn = order[row] * _FLOATS, coarse[column // _COLUMNS, row]
                cos = lanes.load(fine, 2 * row * _FLOATS, _FLOATS)
                sin = lanes.load(fine, (2 * row + 1) * _FLOATS, _FLOATS)
                values = _rotated(lanes.load(panel, at, _FLOATS), cos, sin)
                lanes.store(panel, at, _rotated(values, turn.real, turn.imag))
            for offset in range(_COLUMNS):
                for row in range(height):
                    transposed[np.uintp(column + offset), row] = pairs[np.uintp(order[row]), offset]
        for column in range(0, height, _COLUMNS):
            for row in range(width):
                values = lanes.load(target, 2 * (row * height + column), _FLOATS)
                lanes.store(panel, row * _FLOATS, values)
            _transform(panel, width, roots)
            for row in range(width):
                values = lanes.load(panel, reversal[row] * _FLOATS, _FLOATS)
                lanes.store(target, 2 * (row * height + column), values)


@compiled
def _transform(panel: Real, length: int, roots: IQ) -> None:
    """The DFT of each column in place, by radix-4 steps, leaving the rows in bit-reversed order."""
    span = length
    while span >= 4:
        quarter, stride = span // 4, len(roots) // span
        gap = quarter * _FLOATS
        for n in range(quarter):
            w1, w2, w3 = roots[n * stride], roots[2 * n * stride], roots[3 * n * stride]
            at = n * _FLOATS
            while at < length * _FLOATS:
                a, b = lanes.load(panel, at, _FLOATS), lanes.load(panel, at + gap, _FLOATS)
                c = lanes.load(panel, at + 2 * gap, _FLOATS)
                d = lanes.load(panel, at + 3 * gap, _FLOATS)
                even, odd = lanes.add(a, c), lanes.add(b, d)
                direct, turned = lanes.subtract(a, c), lanes.times_j(lanes.subtract(b, d))
                a, b = lanes.add(even, odd), lanes.subtract(even, odd)
                c, d = lanes.subtract(direct, turned), lanes.add(direct, turned)
                if n:
                    b, c = _rotated(b, w2.real, w2.imag), _rotated(c, w1.real, w1.imag)
                    d = _rotated(d, w3.real, w3.imag)
                lanes.store(panel, at, a)
                lanes.store(panel, at + gap, b)
                lanes.store(panel, at + 2 * gap, c)
                lanes.store(panel, at + 3 * gap, d)
                at += 4 * gap
        span = quarter
    if span == 2:
        for at in range(0, length * _FLOATS, 2 * _FLOATS):
            a, b = lanes.load(panel, at, _FLOATS), lanes.load(panel, at + _FLOATS, _FLOATS)
            lanes.store(panel, at, lanes.add(a, b))
            lanes.store(panel, at + _FLOATS, lanes.subtract(a, b))
