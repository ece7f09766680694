"""The simulator's random numbers, as a function of a key and a tick (a burst's index).

A node draws the same values alone in its process as in a batch of 200, and a resumed run needs
no generator state. Gaussian noise is the simulator's largest cost, and this counter-based
generator vectorises where NumPy's does not. It is not cryptographic: what an interferer must
not predict comes from `sdr_ncota.scheme.shared` and `sdr_ncota.scheme.private`.
"""

import hashlib
from typing import Any

import numpy as np
from numpy import float32 as f32, uint32 as u32, uint64 as u64
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ, Keys, Real
from sdr_ncota.kernels.compiler import compiled, inlined

_BLOCK = 1024


def keys_from(seed: int | bytes, purpose: str, count: int = 1) -> Keys:
    """Return ``count`` independent keys. The first ones do not depend on ``count``."""
    material = seed if isinstance(seed, bytes) else str(seed).encode()
    digest = hashlib.shake_256(purpose.encode() + b"\0" + material).digest(8 * count)
    return np.frombuffer(digest, "<u8").astype(u64)


def uniform(keys: Keys, tick: int, count: int) -> NDArray[np.float32]:
    """Return ``[keys, count]`` draws that are uniform on [0, 1)."""
    out = np.empty((len(keys), count), f32)
    _fill_uniform(keys, tick, out)
    return out


def normal(keys: Keys, tick: int, count: int, rms: float = 1.0) -> IQ:
    """Return ``[keys, count]`` circular complex Gaussian draws."""
    out, block = np.empty((len(keys), 2 * count), f32), min(_BLOCK, -(-count // 8) * 8)
    _fill_normal(keys, tick, f32(rms), np.empty(block, u32), np.empty(block, f32), out)
    return out.view(np.complex64)


@inlined
def _mix64(x: Any) -> Any:
    """Apply the finaliser of SplitMix64."""
    x = (x ^ (x >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> u64(27))) * u64(0x94D049BB133111EB)
    return x ^ (x >> u64(31))


@inlined
def _fold(x: Any) -> Any:
    """XOR the high half onto the low half, which is its own inverse. The cast stops widening."""
    return u32(x ^ (x >> u32(16)))


@inlined
def _scramble(x: Any) -> Any:
    """Apply the middle of MurmurHash3's finaliser, which has a `_fold` before and after."""
    x = u32(x * u32(0x85EBCA6B))
    return u32(u32(x ^ (x >> u32(13))) * u32(0xC2B2AE35))


@inlined
def _stream(key: Any, tick: Any) -> tuple[Any, Any]:
    """Return the two 32-bit halves that select one row's sequence."""
    bits = _mix64(_mix64(key) + u64(tick) * u64(0x9E3779B97F4A7C15))
    return u32(bits), _fold(u32(bits >> u64(32)))


@inlined
def _word(counter: Any, high: Any) -> Any:
    """Apply MurmurHash3's finaliser twice, without the two folds between, which cancel.

    The counter starts at the stream's low half. The high half enters a round of its own, so no
    two streams are shifted copies.
    """
    return _fold(_scramble(u32(_scramble(_fold(counter)) ^ high)))


@compiled
def _every_other_word(counter: np.uint32, high: np.uint32, out: NDArray[np.uint32]) -> None:
    for index in range(len(out)):
        out[index] = _word(counter, high)
        counter = u32(counter + u32(2))


@inlined
def unit_phasor(turns: Any) -> tuple[Any, Any]:
    """Return cos and sin of 2π·turns, for float32 turns within ±1/2, good to 3e-7."""
    x = turns * f32(np.pi)
    q = x * x
    s = f32(1 / 362880) - q * f32(1 / 39916800)
    s = x * (f32(1) + q * (f32(-1 / 6) + q * (f32(1 / 120) + q * (f32(-1 / 5040) + q * s))))
    c = f32(1 / 40320) + q * (f32(-1 / 3628800) + q * f32(1 / 479001600))
    c = f32(1) + q * (f32(-1 / 2) + q * (f32(1 / 24) + q * (f32(-1 / 720) + q * c)))
    return c * c - s * s, f32(2) * s * c


@inlined
def cos_sin(radians: Any) -> tuple[Any, Any]:
    """Return the cosine and the sine of any float32 angle, in a form that vectorises."""
    turns = radians * f32(0.5 / np.pi)
    return unit_phasor(turns - np.rint(turns))


@inlined
def _minus_log(u: Any) -> Any:
    """Return −ln u for float32 u in (0, 1], from its exponent and a series for its mantissa."""
    bits = f32(u).view(np.int32)
    exponent = np.int32(np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23))
    mantissa = np.int32(bits - np.int32(exponent << np.int32(23))).view(f32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    series = s * (f32(2) + q * (f32(2 / 3) + q * (f32(2 / 5) + q * f32(2 / 7))))
    return abs(f32(exponent) * f32(0.6931471805599453) + series)


@compiled
def _fill_uniform(keys: Keys, tick: int, out: NDArray[np.float32]) -> None:
    for row in range(len(keys)):
        low, high = _stream(keys[row], tick)
        for index in range(out.shape[1]):
            word = _word(u32(low + u32(index)), high)
            out[row, index] = f32(np.int32(word >> u32(8))) * f32(2.0**-24)


@compiled
def _fill_normal(
    keys: Keys, tick: int, rms: f32, words: NDArray[np.uint32], energies: Real, interleaved: Real
) -> None:
    """Fill each row with noise. Sample n is the Box-Muller transform of words 2n and 2n + 1.

    Short loops over a block run three times as fast as one long loop, whose steps wait on each
    other.
    """
    count, block = interleaved.shape[1] // 2, len(words)
    for row in range(len(keys)):
        low, high = _stream(keys[row], tick)
        for first in range(0, count, _BLOCK):
            _every_other_word(u32(low + 2 * first), high, words)
            for n in range(block):
                share = (f32(np.int32(words[n] >> u32(1))) + f32(0.5)) * f32(2.0**-31)
                energies[n] = _minus_log(share)
            _every_other_word(u32(low + 2 * first + 1), high, words)
            out = interleaved[row, 2 * first : 2 * (first + block)]
            for n in range(len(out) // 2):
                size = rms * np.sqrt(energies[n])
                cos, sin = unit_phasor(f32(np.int32(words[n])) * f32(2.0**-32))
                out[2 * n], out[2 * n + 1] = size * cos, size * sin
