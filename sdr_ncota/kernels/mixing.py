"""Adds up the transmitters as a receiver hears them."""

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ, Real, floats
from sdr_ncota.kernels.compiler import compiled

_BLOCK = 512


def mix_multipath(taps: IQ, rows: IQ) -> IQ:
    """Return y[n] = Σ_j Σ_t taps[j, t]·rows[j, n − t]. Its first taps − 1 samples are zero."""
    out = np.empty(rows.shape[1], np.complex64)
    out[: taps.shape[1] - 1] = 0
    by_real, by_imaginary = np.empty((2, 2 * _BLOCK), np.float32)
    _convolve(floats(taps), floats(rows), by_real, by_imaginary, floats(out))
    return out


class FlatMixer:
    """Computes y = g·(H·x + noise) for one-tap channels. H has the senders and then the jammers.

    The direct waveform's data symbols are real, which halves the product. The result is exact for
    any input: from the first sample that a sender gives a Q, it takes the complex product.
    """

    def __init__(self, taps: IQ, rows: IQ, jams: IQ) -> None:
        self._taps, senders = taps, len(rows)
        planes = np.empty((senders + 2 * len(jams), rows.shape[1]), np.float32)
        real = _real_parts(floats(rows).view(np.uint32), planes.view(np.uint32))
        planes[senders:] = np.concatenate([jams.real, jams.imag])
        self._planes = planes[:, :real]
        self._rest = np.concatenate([rows[:, real:], jams[:, real:]])
        # A column for each receiver's I, and one for its Q.
        weights = np.empty((len(planes), len(taps)), np.complex64)
        weights[: taps.shape[1]], weights[taps.shape[1] :] = taps.T, 1j * taps.T[senders:]
        self._weights = floats(weights)

    def add(self, receivers: slice, gains: Real, noise: IQ) -> None:
        """Turn these ``receivers``' rows of ``noise`` into y, in place, which saves a copy."""
        planes = self._weights[:, 2 * receivers.start : 2 * receivers.stop].T @ self._planes
        rest = self._taps[receivers] @ self._rest
        _join(planes, floats(rest), gains, floats(noise))


@compiled
def _real_parts(interleaved: NDArray[np.uint32], out: NDArray[np.uint32]) -> int:
    """Copy each row's I to ``out``, and return how many samples come before any row's Q."""
    real: int = out.shape[1]
    for sender in range(len(interleaved)):
        row, plane, bits = interleaved[sender], out[sender], np.uint32(0)
        for n in range(real):
            plane[n] = row[2 * n]
            bits = np.uint32(bits | row[2 * n + 1])
        if bits:
            real = 0
            while not row[2 * real + 1]:
                real += 1
    return real


@compiled
def _join(planes: Real, rest: Real, gains: Real, out: Real) -> None:
    real = planes.shape[1]
    for row in range(len(out)):
        i, q, heard, gain = planes[2 * row], planes[2 * row + 1], out[row], gains[row]
        for n in range(real):
            heard[2 * n] = gain * (i[n] + heard[2 * n])
            heard[2 * n + 1] = gain * (q[n] + heard[2 * n + 1])
        heard = heard[2 * real :]
        for n in range(len(heard)):
            heard[n] = gain * (rest[row, n] + heard[n])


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
