"""Random numbers that are a function of (key, tick) and of nothing else.

A node draws the same values alone in its process as in a batch of 200, and a resumed run needs
no generator state. Gaussian noise is the simulator's largest cost, and this counter-based
generator vectorises where NumPy's does not. It is not cryptographic: what an interferer must
not predict comes from `sdr_ncota.scheme.shared`.
"""

import hashlib
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32
from numpy import uint64 as u64
from numpy.typing import NDArray

from sdr_ncota.arrays import IQ, Keys, compiled, inlined


def keys_from(seed: int | bytes, purpose: str, count: int = 1) -> Keys:
    """``[count]`` independent keys. The first ones do not depend on ``count``."""
    material = seed if isinstance(seed, bytes) else str(seed).encode()
    digest = hashlib.shake_256(purpose.encode() + b"\0" + material).digest(8 * count)
    return np.frombuffer(digest, "<u8").astype(u64)


def uniform(keys: Keys, tick: int, count: int) -> NDArray[np.float32]:
    """``[keys, count]``, uniform on [0, 1)."""
    out = np.empty((len(keys), count), f32)
    _fill_uniform(keys, tick, out)
    return out


def normal(keys: Keys, tick: int, count: int) -> IQ:
    """``[keys, count]``, circular complex Gaussian of unit variance."""
    out = np.zeros((len(keys), count), np.complex64)
    add_normal(keys, tick, 1.0, out.view(f32))
    return out


@inlined
def _mix64(x: Any) -> Any:
    """The finaliser of SplitMix64."""
    x = (x ^ (x >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> u64(27))) * u64(0x94D049BB133111EB)
    return x ^ (x >> u64(31))


@inlined
def _mix32(x: Any) -> Any:
    """The finaliser of MurmurHash3. Numba widens every result, hence the casts."""
    x = u32(u32(x ^ (x >> u32(16))) * u32(0x85EBCA6B))
    x = u32(u32(x ^ (x >> u32(13))) * u32(0xC2B2AE35))
    return u32(x ^ (x >> u32(16)))


@inlined
def stream_of(key: Any, tick: Any) -> Any:
    """The 64 bits that select one row's sequence."""
    return _mix64(_mix64(key) + u64(tick) * u64(0x9E3779B97F4A7C15))


@inlined
def _word(stream: Any, index: Any) -> Any:
    # Each half of the stream enters a round of its own, so no two streams are shifted copies.
    return _mix32(u32(_mix32(u32(u32(index) + u32(stream))) ^ u32(stream >> u64(32))))


@inlined
def unit_phasor(turns: Any) -> tuple[Any, Any]:
    """cos and sin of 2π·turns, for float32 turns within ±1/2, good to 3e-7."""
    x = turns * f32(np.pi)
    q = x * x
    s = f32(1 / 362880) - q * f32(1 / 39916800)
    s = x * (f32(1) + q * (f32(-1 / 6) + q * (f32(1 / 120) + q * (f32(-1 / 5040) + q * s))))
    c = f32(1 / 40320) + q * (f32(-1 / 3628800) + q * f32(1 / 479001600))
    c = f32(1) + q * (f32(-1 / 2) + q * (f32(1 / 24) + q * (f32(-1 / 720) + q * c)))
    return c * c - s * s, f32(2) * s * c


@inlined
def _minus_log(u: Any) -> Any:
    """−ln u for float32 u in (0, 1]: the exponent, and a series for the mantissa."""
    bits = f32(u).view(np.int32)
    exponent = np.int32(np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23))
    mantissa = np.int32(bits - np.int32(exponent << np.int32(23))).view(f32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    q = s * s
    series = s * (f32(2) + q * (f32(2 / 3) + q * (f32(2 / 5) + q * f32(2 / 7))))
    return abs(f32(exponent) * f32(0.6931471805599453) + series)


@inlined
def normal_pair(stream: Any, index: Any) -> tuple[Any, Any]:
    """I and Q of one unit-variance sample, by the Box-Muller transform."""
    first, second = _word(stream, 2 * index), _word(stream, 2 * index + 1)
    size = np.sqrt(_minus_log((f32(np.int32(first >> u32(1))) + f32(0.5)) * f32(2.0**-31)))
    cos, sin = unit_phasor(f32(np.int32(second)) * f32(2.0**-32))
    return size * cos, size * sin


@compiled
def _fill_uniform(keys: Keys, tick: int, out: NDArray[np.float32]) -> None:
    for row in range(len(keys)):
        stream = stream_of(keys[row], tick)
        for index in range(out.shape[1]):
            out[row, index] = f32(np.int32(_word(stream, index) >> u32(8))) * f32(2.0**-24)


@compiled
def add_normal(keys: Keys, tick: int, rms: float, interleaved: NDArray[np.float32]) -> None:
    """Add ``rms`` times `normal` to ``[keys, 2·count]`` in place."""
    scale = f32(rms)
    for row in range(len(keys)):
        stream, out = stream_of(keys[row], tick), interleaved[row]
        for index in range(len(out) // 2):
            i, q = normal_pair(stream, index)
            out[2 * index] += scale * i
            out[2 * index + 1] += scale * q
