"""What a radio does to IQ samples, one plain function each."""

import math

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ, Keys, Real, floats
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.compiler import compiled

RESAMPLER_TAPS = 24
_PHASES = 2048
_BLOCK = 128


def _interpolators() -> NDArray[np.float32]:
    """Kaiser-windowed sincs for each fraction of a sample, flat out to 0.4 of the rate."""
    half = RESAMPLER_TAPS // 2
    distance = np.arange(1 - half, half + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.i0(7.0 * np.sqrt(1 - (distance / half) ** 2)) / np.i0(7.0)
    return np.asarray(np.sinc(distance) * window, np.float32)


_INTERPOLATORS = _interpolators()


def resample(iq: IQ, start: float, step: float, samples: int) -> IQ:
    """y[n] = x(start + step·n), with x the cyclic buffer ``iq``: delay and sample-clock offset.

    The fraction of a sample is held over blocks of 128, so ``step`` must be close to 1. At
    25 ppm the error is below −50 dB.
    """
    first = math.floor(start) - RESAMPLER_TAPS
    span = math.ceil(step * samples) + _BLOCK + 3 * RESAMPLER_TAPS
    out = np.zeros(samples, np.complex64)
    _resample(floats(cyclic(iq, first, span)), start - first, step, _INTERPOLATORS, floats(out))
    return out


def cyclic(iq: IQ, first: int, samples: int) -> IQ:
    """``samples`` of a buffer that repeats without end, from index ``first``."""
    head = iq[first % len(iq) :][:samples]
    periods, rest = divmod(samples - len(head), len(iq))
    return np.concatenate([head, *[iq] * periods, iq[:rest]])


def shift_carrier(iq: IQ, cycles_per_sample: float, phase_turns: Real) -> IQ:
    """y[n] = x[n]·exp(j2π·(f·n + phase[n])): carrier offset and phase noise."""
    out = np.empty(len(iq), np.complex64)
    _rotate(floats(iq), cycles_per_sample, phase_turns, floats(out))
    return out


def phase_noise(key: Keys, tick: int, linewidth_per_sample: float, samples: int) -> Real:
    """A Wiener phase in turns, from a uniform start. In radians its variance grows as 2π·Δν·t."""
    start = draws.uniform(~key, tick, 1)[0, 0]
    if not linewidth_per_sample:
        return np.full(samples, start)
    steps = floats(draws.normal(key, tick, -(-samples // 2)))[0, :samples]
    _accumulate(steps, start, np.float32(math.sqrt(linewidth_per_sample / math.pi)))
    return steps


def unbalance(iq: IQ, gain_db: float, phase_deg: float, dc: complex) -> IQ:
    """IQ imbalance and DC: I' = I + Re dc, Q' = g·(Q·cos φ + I·sin φ) + Im dc."""
    gain, phase = 10 ** (gain_db / 20), math.radians(phase_deg)
    terms = np.array([gain * math.cos(phase), gain * math.sin(phase), dc.real, dc.imag], np.float32)
    out = np.empty(len(iq), np.complex64)
    _unbalance(floats(iq), terms, floats(out))
    return out


def quantise(iq: IQ, bits: int) -> IQ:
    """Round I and Q to a two's-complement converter's codes, and clip them to its range."""
    codes = 2.0 ** (bits - 1)
    out = floats(iq) * codes
    np.clip(np.rint(out, out=out), -codes, codes - 1, out=out)
    out *= 1 / codes
    return out.view(np.complex64)


@compiled
def _resample(
    source: NDArray[np.float32], start: float, step: float, table: Real, out: NDArray[np.float32]
) -> None:
    for first in range(0, len(out) // 2, _BLOCK):
        position = start + step * first + (step - 1) * (_BLOCK - 1) / 2
        whole = int(position)
        weights = table[int((position - whole) * _PHASES + 0.5)]
        block = out[2 * first : 2 * (first + _BLOCK)]
        for tap in range(0, RESAMPLER_TAPS, 4):
            x = source[2 * (whole + tap + 1 - RESAMPLER_TAPS // 2) :]
            a, b, c, d = weights[tap], weights[tap + 1], weights[tap + 2], weights[tap + 3]
            for n in range(len(block)):
                block[n] += a * x[n] + b * x[n + 2] + c * x[n + 4] + d * x[n + 6]


@compiled
def _rotate(
    source: NDArray[np.float32], frequency: float, phase: Real, out: NDArray[np.float32]
) -> None:
    for n in range(len(source) // 2):
        turns = frequency * np.int32(n) + phase[n]
        cos, sin = draws.unit_phasor(np.float32(turns - np.rint(turns)))
        i, q = source[2 * n], source[2 * n + 1]
        out[2 * n] = i * cos - q * sin
        out[2 * n + 1] = i * sin + q * cos


@compiled
def _accumulate(steps: NDArray[np.float32], start: np.float32, scale: np.float32) -> None:
    total = np.float32(0)
    for n in range(len(steps)):
        total += steps[n]
        steps[n] = start + scale * total


@compiled
def _unbalance(source: NDArray[np.float32], terms: Real, out: NDArray[np.float32]) -> None:
    from_q, from_i, dc_i, dc_q = terms[0], terms[1], terms[2], terms[3]
    for n in range(len(source) // 2):
        i, q = source[2 * n], source[2 * n + 1]
        out[2 * n] = i + dc_i
        out[2 * n + 1] = q * from_q + i * from_i + dc_q
