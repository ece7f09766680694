"""The randomness that all nodes share and an interferer does not know.

Everything is read from SHAKE-256, so that hosts with different NumPy versions agree:

    round key = SHAKE-256("sdr-ncota/1/" ‖ purpose ‖ 0x00 ‖ secret ‖ index as 8 bytes, LE)[:32]
    words     = SHAKE-256(round key ‖ label), as little-endian 32-bit integers

A round's key reveals neither the secret nor another round's key.
"""

import hashlib
import secrets
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import Index, Real

SECRET_BYTES = 32


def fresh_secret() -> bytes:
    """A secret from the operating system, for a run on real radios."""
    return secrets.token_bytes(SECRET_BYTES)


def seeded_secret(seed: int, epoch: int = 0) -> bytes:
    """A secret that anyone who knows the seed can compute: for simulation and emulation only."""
    return hashlib.shake_256(f"sdr-ncota/1/seed\0{seed}/{epoch}".encode()).digest(SECRET_BYTES)


@dataclass(frozen=True)
class SharedRound:
    """The shared draws of one round, or of one sounding probe."""

    key: bytes = field(repr=False)

    @classmethod
    def derive(
        cls, secret: bytes, index: int, purpose: Literal["round", "probe"] = "round"
    ) -> Self:
        message = f"sdr-ncota/1/{purpose}\0".encode() + secret + index.to_bytes(8, "little")
        return cls(hashlib.shake_256(message).digest(SECRET_BYTES))

    def words(self, label: str, count: int) -> NDArray[np.uint32]:
        """``[count]`` 32-bit words."""
        return np.frombuffer(hashlib.shake_256(self.key + label.encode()).digest(4 * count), "<u4")

    def uniform(self, label: str, count: int) -> Real:
        """``[count]`` in the open interval (0, 1)."""
        return (self.words(label, count) + 0.5) / 2.0**32

    def bits(self, label: str, count: int) -> NDArray[np.uint8]:
        """``[count]`` fair bits, the lowest of each byte first."""
        octets = self.words(label, -(-count // 32)).view(np.uint8)
        return np.unpackbits(octets, count=count, bitorder="little")

    def choices(self, label: str, count: int, options: int) -> Index:
        """``[count]`` whole numbers below ``options``: `bits` for two, or else words modulo it."""
        drawn = self.bits(label, count) if options == 2 else self.words(label, count) % options
        return drawn.astype(np.intp)

    def signs(self, label: str, count: int) -> NDArray[np.float32]:
        """``[count]`` of ±1."""
        return 1 - 2 * self.bits(label, count).astype(np.float32)

    def permutations(self, label: str, rows: int, count: int) -> Index:
        """``[rows, count]``: each row is the order that sorts its words, ties by position."""
        words = self.words(label, rows * count).reshape(rows, count).astype(np.int64)
        return np.asarray(np.sort(words << 31 | np.arange(count)) & (2**31 - 1), np.intp)

    def pilot(self, length: int) -> NDArray[np.complex64]:
        """``[length]``: the pilot e^{jφ}, with φ uniform."""
        return np.asarray(np.exp(2j * np.pi * self.uniform("pilot", length)), np.complex64)
