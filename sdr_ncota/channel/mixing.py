"""Adds up the transmitters as a receiver hears them."""

import numpy as np
from numpy.typing import NDArray

from sdr_ncota import draws
from sdr_ncota.arrays import IQ, Keys, Real, compiled, floats

_BLOCK = 1024


def mix_multipath(taps: IQ, rows: IQ) -> IQ:
    """y[n] = Σ_j Σ_t taps[j, t]·rows[j, n − t]. The first taps − 1 samples are left at zero."""
    out = np.zeros(rows.shape[1], np.complex64)
    _convolve(np.ascontiguousarray(taps), floats(rows), floats(out))
    return out


class FlatMixer:
    """y = g·(H·x + noise) for one-tap channels, as real matrix products.

    The direct waveform's data symbols are real, so the imaginary product is formed only from
    the first sample that needs it, which halves the work. The result is exact for any input.
    """

    def __init__(self, rows: IQ, jam: IQ | None) -> None:
        senders, samples = rows.shape
        self._real = np.empty((senders + (0 if jam is None else 2), samples), np.float32)
        self._first_complex = _take_real(floats(rows), self._real)
        self._imaginary = np.ascontiguousarray(rows[:, self._first_complex :].imag)
        if jam is not None:
            self._real[senders], self._real[senders + 1] = jam.real, jam.imag

    def mix(self, taps: IQ, gains: Real, keys: Keys, tick: int, noise_rms: float) -> IQ:
        """``taps[receivers, senders]``, with the jammer's last → ``[receivers, samples]``."""
        senders, receivers = len(self._imaginary), len(taps)
        weights = np.empty((2, receivers, len(self._real)), np.float32)
        weights[0, :, : taps.shape[1]], weights[1, :, : taps.shape[1]] = taps.real, taps.imag
        if len(self._real) > senders:
            weights[0, :, -1], weights[1, :, -1] = -taps[:, -1].imag, taps[:, -1].real
        stacked = weights.reshape(2 * receivers, -1)
        planes = stacked @ self._real
        if self._imaginary.size:
            tail = stacked[:, :senders] @ self._imaginary
            planes[:receivers, self._first_complex :] -= tail[receivers:]
            planes[receivers:, self._first_complex :] += tail[:receivers]
        out = np.empty((receivers, planes.shape[1]), np.complex64)
        _finish(planes, gains, keys, tick, np.float32(noise_rms), floats(out))
        return out


@compiled
def _take_real(interleaved: NDArray[np.float32], out: NDArray[np.float32]) -> int:
    """Copy the real parts, and return the first column that has an imaginary one."""
    first = out.shape[1]
    for sender in range(len(interleaved)):
        row, real = interleaved[sender], out[sender]
        for n in range(len(real)):
            real[n] = row[2 * n]
        found = False
        for n in range(first):
            found |= row[2 * n + 1] != 0
        if found:
            first = 0
            while row[2 * first + 1] == 0:
                first += 1
    return int(first)


@compiled
def _finish(
    planes: Real, gains: Real, keys: Keys, tick: int, rms: np.float32, out: NDArray[np.float32]
) -> None:
    receivers = len(keys)
    for receiver in range(receivers):
        stream, gain = draws.stream_of(keys[receiver], tick), gains[receiver]
        real, imaginary, row = planes[receiver], planes[receivers + receiver], out[receiver]
        for n in range(len(real)):
            i, q = draws.normal_pair(stream, n)
            row[2 * n] = gain * (real[n] + rms * i)
            row[2 * n + 1] = gain * (imaginary[n] + rms * q)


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
