"""The orthogonal matrix U that each round draws.

Each kind has E[U] = 0, which is what cancels interference.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.common.choices import RotationKind
from sdr_ncota.scheme.shared import SharedRound

MAX_DENSE_DIMENSION = 4096


class Rotation(Protocol):
    """An orthogonal matrix U, which need not be stored as one."""

    def apply(self, vectors: Real) -> Real:
        """Return U·w, for ``[..., d]``."""

    def undo(self, vectors: Real) -> Real:
        """Return Uᵀ·w, for ``[..., d]``."""


@dataclass(frozen=True)
class SignFlip:
    """The rotation +I or −I, as in the paper's own example."""

    negate: bool

    def apply(self, vectors: Real) -> Real:
        return -vectors if self.negate else vectors

    def undo(self, vectors: Real) -> Real:
        return self.apply(vectors)


@dataclass(frozen=True)
class _SignedPermutation:
    order: Index
    signs: Real

    def apply(self, vectors: Real) -> Real:
        return np.take(vectors, self.order, axis=-1) * self.signs

    def undo(self, vectors: Real) -> Real:
        return np.take(vectors * self.signs, np.argsort(self.order), axis=-1)


@dataclass(frozen=True)
class _Dense:
    matrix: Real

    def apply(self, vectors: Real) -> Real:
        return vectors @ self.matrix.T

    def undo(self, vectors: Real) -> Real:
        return vectors @ self.matrix


def draw_rotation(kind: RotationKind, dimension: int, shared: SharedRound) -> Rotation:
    """Return the round's U: ±I, a permutation with signs, or a uniform (Haar) orthogonal matrix."""
    if kind == "sign-flip":
        return SignFlip(bool(shared.words("sign", 1).item() & 1))
    if kind == "signed-permutation":
        order = shared.permutations("order", 1, dimension)[0]
        return _SignedPermutation(order, shared.signs("sign", dimension))
    from scipy.special import ndtri

    gaussian = ndtri(shared.uniform("dense", dimension**2)).reshape(dimension, dimension)
    q, r = np.linalg.qr(gaussian)
    # With R's diagonal positive, Q is unique whatever the LAPACK, and uniformly distributed.
    return _Dense((q * np.sign(np.diag(r))).astype(np.float32))
