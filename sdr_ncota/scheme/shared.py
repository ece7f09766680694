"""The randomness that all nodes share, and that an interferer does not know.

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
    """Return a secret from the operating system, for a run on real radios."""
    return secrets.token_bytes(SECRET_BYTES)


def seeded_secret(seed: int, epoch: int = 0) -> bytes:
    """Return a secret that anyone with the seed can compute, for simulation and emulation only."""
    return hashlib.shake_256(f"sdr-ncota/1/seed\0{seed}/{epoch}".encode()).digest(SECRET_BYTES)


@dataclass(frozen=True)
class SharedRound:
    """The shared draws of one round or probe. Each ``label`` gives other draws."""

    key: bytes = field(repr=False)

    @classmethod
    def derive(
        cls, secret: bytes, index: int, purpose: Literal["round", "probe"] = "round"
    ) -> Self:
        """Return the draws of the round, or of the probe, that has this index."""
        message = f"sdr-ncota/1/{purpose}\0".encode() + secret + index.to_bytes(8, "little")
        return cls(hashlib.shake_256(message).digest(SECRET_BYTES))

    def words(self, label: str, count: int) -> NDArray[np.uint32]:
        """Return ``count`` 32-bit words."""
        return np.frombuffer(hashlib.shake_256(self.key + label.encode()).digest(4 * count), "<u4")

    def uniform(self, label: str, count: int) -> Real:
        """Return ``count`` uniform numbers in the open interval (0, 1)."""
        return (self.words(label, count) + 0.5) / 2.0**32

    def bits(self, label: str, count: int) -> NDArray[np.uint8]:
        """Return ``count`` fair bits, the lowest of each byte first."""
        octets = self.words(label, -(-count // 32)).view(np.uint8)
        return np.unpackbits(octets, count=count, bitorder="little")

    def choices(self, label: str, count: int, options: int) -> Index:
        """Return ``count`` whole numbers below ``options``, from `bits` or from words modulo it."""
        drawn = self.bits(label, count) if options == 2 else self.words(label, count) % options
        return drawn.astype(np.intp)

    def signs(self, label: str, count: int) -> NDArray[np.float32]:
        """Return ``count`` signs, each +1 or −1."""
        return 1 - 2 * self.bits(label, count).astype(np.float32)

    def permutations(self, label: str, rows: int, count: int) -> Index:
        """Return ``[rows, count]``. Each row is the order of a stable sort of its words."""
        words = self.words(label, rows * count).reshape(rows, count).astype(np.int64)
        return np.asarray(np.sort(words << 31 | np.arange(count)) & (2**31 - 1), np.intp)

    def pilot(self, length: int) -> NDArray[np.complex64]:
        """Return ``length`` samples of the pilot e^{jφ}, with φ uniform."""
        return np.asarray(np.exp(2j * np.pi * self.uniform("pilot", length)), np.complex64)
