"""A radio's impairments, each as a function on IQ samples.

Those that keep the length work in place on contiguous complex64, and return their result.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ, Keys, Real, floats
from sdr_ncota.kernels import draws, impairments as loops
from sdr_ncota.kernels.impairments import BLOCK, PHASES, RESAMPLER_TAPS


def _interpolators() -> NDArray[np.float32]:
    """Return a Kaiser-windowed sinc for each fraction of a sample, flat to 0.4 of the rate."""
    half = RESAMPLER_TAPS // 2
    distance = np.arange(1 - half, half + 1) - np.arange(PHASES + 1)[:, None] / PHASES
    window = np.i0(7.0 * np.sqrt(1 - (distance / half) ** 2)) / np.i0(7.0)
    return np.asarray(np.sinc(distance) * window, np.float32)


_INTERPOLATORS = _interpolators()


def resample(iq: IQ, start: float, step: float, out: IQ) -> IQ:
    """Apply a delay and a sample-clock offset: out[n] = x(start + step·n), for a cyclic x.

    The fraction of a sample is held over blocks of 128, so ``step`` must be close to 1. At
    25 ppm the error is below −50 dB.
    """
    reach = RESAMPLER_TAPS // 2 + 2 + math.ceil(abs(step - 1) * BLOCK)
    first, span = math.floor(start) - reach, math.ceil(step * len(out)) + 2 * reach
    source = iq[first:] if 0 <= first <= len(iq) - span else cyclic(iq, first, span)
    loops.resample(floats(source), start - first, step, _INTERPOLATORS, out.view(np.float32))
    return out


def cyclic(iq: IQ, first: int, samples: int) -> IQ:
    """Return ``samples`` of a buffer that repeats without end, from index ``first``."""
    head = iq[first % len(iq) :][:samples]
    periods, rest = divmod(samples - len(head), len(iq))
    return np.concatenate([head, *[iq] * periods, iq[:rest]])


def amplifier_envelope(samples: int, lead_in: float, rise: float, sag_db: float) -> Real:
    """Return a burst's amplitude at each sample, from an amplifier that rises and then sags.

    It is switched on ``lead_in`` samples early, and has a time constant of ``rise`` samples.
    """
    n = np.arange(samples)
    risen = -np.expm1(-(n + lead_in) / rise) if rise else 1
    return np.asarray(risen * 10 ** (-sag_db / 20 * n / samples), np.float32)


def shift_carrier(iq: IQ, cycles_per_sample: float, phase_turns: Real) -> IQ:
    """Apply a CFO and phase noise: y[n] = x[n]·exp(j2π·(f·n + phase[n]))."""
    loops.rotate(samples := floats(iq), cycles_per_sample, phase_turns)
    return samples.view(np.complex64)


def phase_noise(keys: Keys, tick: int, linewidth_per_sample: float, samples: int) -> Real:
    """Return a Wiener phase in turns, as ``[keys, samples]``, from a uniform start.

    In radians its variance grows as 2π·Δν·t.
    """
    starts = draws.uniform(~keys, tick, 1)
    if not linewidth_per_sample:
        return starts.repeat(samples, axis=1)
    steps = floats(draws.normal(keys, tick, 2 * -(-samples // 4)))
    loops.accumulate(steps, starts, np.float32(math.sqrt(linewidth_per_sample / math.pi)))
    return steps[:, :samples]


def unbalance(iq: IQ, gain_db: float, phase_deg: float, dc: complex) -> IQ:
    """Apply IQ imbalance and DC: I' = I + Re dc, and Q' = g·(Q·cos φ + I·sin φ) + Im dc."""
    gain, phase = 10 ** (gain_db / 20), math.radians(phase_deg)
    terms = np.array([gain * math.cos(phase), gain * math.sin(phase), dc.real, dc.imag], np.float32)
    loops.unbalance(samples := floats(iq), terms)
    return samples.view(np.complex64)


def quantise(iq: IQ, bits: int) -> IQ:
    """Round I and Q to a two's-complement converter's codes, and clip them to its range."""
    loops.quantise(samples := floats(iq), np.float32(2 ** (bits - 1)))
    return samples.view(np.complex64)
