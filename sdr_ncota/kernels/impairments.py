"""Loops that apply a simulated radio's impairments and links to interleaved I and Q."""

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.compiler import compiled
from sdr_ncota.kernels.lanes import LONG_WIDTH, load_long, repeat_long, store

RESAMPLER_TAPS = 24
"""Number of taps of the polyphase resampler's filter."""
PHASES = 2048
"""Number of fractional delays per sample in the resampler's table."""
BLOCK = 128
"""Number of output samples that share one fractional delay."""


@compiled
def resample(
    source: NDArray[np.float32], start: float, step: float, table: Real, out: NDArray[np.float32]
) -> None:
    """Interpolate ``source`` at start + step·n, with the filters of ``table[phases, taps]``."""
    for first in range(0, len(out) // 2, BLOCK):
        position = start + step * first + (step - 1) * (BLOCK - 1) / 2
        whole = int(position)
        weights = table[int((position - whole) * PHASES + 0.5)]
        block = out[2 * first : 2 * (first + BLOCK)]
        x = source[2 * (whole + 1 - RESAMPLER_TAPS // 2) :]
        rest = len(block) - len(block) % (4 * LONG_WIDTH)
        for n in range(0, rest, 4 * LONG_WIDTH):
            a = b = c = d = repeat_long(np.float32(0))
            # Taps 16 apart lie a whole vector of 32 floats apart, so they share their loads.
            for tap in range(8):
                early, late = repeat_long(weights[tap]), repeat_long(weights[tap + 16])
                middle, at = repeat_long(weights[tap + 8]), n + 2 * tap
                p, q, r = load_long(x, at + 32), load_long(x, at + 64), load_long(x, at + 96)
                a = a + early * load_long(x, at) + middle * load_long(x, at + 16) + late * p
                b = b + early * p + middle * load_long(x, at + 48) + late * q
                c = c + early * q + middle * load_long(x, at + 80) + late * r
                d = d + early * r + middle * load_long(x, at + 112) + late * load_long(x, at + 128)
            for part, sums in enumerate((a, b, c, d)):
                store(block, n + part * LONG_WIDTH, sums)
        for n in range(rest, len(block)):
            block[n] = np.sum(weights * x[n : n + 2 * RESAMPLER_TAPS : 2])


@compiled
def rotate(iq: NDArray[np.float32], frequency: float, phase: Real) -> None:
    """Multiply by exp(j2π·(f·n + phase)). The ramp f·n needs float64, so it comes from a table."""
    ramp = np.empty(2 * BLOCK, np.float32)
    for n in range(len(ramp)):
        ramp[n] = frequency * n - np.rint(frequency * n)
    for first in range(0, len(iq) // 2, len(ramp)):
        start = np.float32(frequency * first - np.rint(frequency * first))
        block, wander = iq[2 * first : 2 * (first + len(ramp))], phase[first:]
        for n in range(len(block) // 2):
            turns = start + ramp[n] + wander[n]
            cos, sin = draws.unit_phasor(turns - np.rint(turns))
            i, q = block[2 * n], block[2 * n + 1]
            block[2 * n], block[2 * n + 1] = i * cos - q * sin, i * sin + q * cos


@compiled
def accumulate(rows: NDArray[np.float32], starts: Real, scale: np.float32) -> None:
    """Turn each row's steps into a random walk, four at a time, to shorten the chain of sums."""
    for row in range(len(rows)):
        steps, total = rows[row], np.float32(0)
        for n in range(len(steps) // 4):
            a = steps[4 * n]
            b = a + steps[4 * n + 1]
            c = b + steps[4 * n + 2]
            d = c + steps[4 * n + 3]
            base = starts[row, 0] + scale * total
            steps[4 * n], steps[4 * n + 1] = base + scale * a, base + scale * b
            steps[4 * n + 2], steps[4 * n + 3] = base + scale * c, base + scale * d
            total += d


@compiled
def unbalance(iq: NDArray[np.float32], terms: Real) -> None:
    """Apply IQ imbalance and a DC offset in place."""
    from_q, from_i, dc_i, dc_q = terms[0], terms[1], terms[2], terms[3]
    for n in range(len(iq) // 2):
        i, q = iq[2 * n], iq[2 * n + 1]
        iq[2 * n], iq[2 * n + 1] = i + dc_i, q * from_q + i * from_i + dc_q


@compiled
def quantise(iq: NDArray[np.float32], codes: np.float32) -> None:
    """Round and clip in place, like a converter with ``codes`` levels on each side of zero."""
    top, step = codes - np.float32(1), np.float32(1) / codes
    for n in range(len(iq)):
        code = np.rint(iq[n] * codes)
        iq[n] = step * (top if code > top else -codes if code < -codes else code)


@compiled
def amplify(iq: NDArray[np.float32], noise: Real, gain: np.float32) -> None:
    """Add the noise and then apply the gain, in place."""
    for n in range(len(iq)):
        iq[n] = gain * (iq[n] + noise[n])


@compiled
def weigh_taps(
    interleaved: Real, links: Real, receivers: Index, senders: Index, drive: Real, profile: Real
) -> None:
    """Scale ``[receivers, senders, taps]`` by the link, the sender's drive and the profile."""
    for sender in senders:
        if not 0 <= sender < len(links):
            raise IndexError("a sender is not in the network")
    for row in range(len(receivers)):
        incoming = links[receivers[row]]
        for tap in range(len(profile)):
            for column in range(len(senders)):
                weight = incoming[np.uintp(senders[column])] * drive[column] * profile[tap]
                interleaved[row, column, 2 * tap] *= weight
                interleaved[row, column, 2 * tap + 1] *= weight
