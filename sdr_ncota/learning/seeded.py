"""Random draws of samples, which are the same on every host and need no saved state."""

import hashlib
from collections.abc import Sequence

import numpy as np
from numpy.random import RandomState

from sdr_ncota.common.arrays import Index
from sdr_ncota.learning.problem import count


def derived_seed(seed: int, *purpose: object) -> int:
    text = " ".join(map(str, (count("seed", seed, 0, 2**64), *purpose)))
    return int.from_bytes(hashlib.shake_256(text.encode()).digest(8), "little")


def generator(seed: int, *purpose: object) -> RandomState:
    """Return a seeded `RandomState`, the one generator whose draws NumPy never changes."""
    return RandomState(divmod(derived_seed(seed, *purpose), 2**32))


class Minibatches:
    """Each node's minibatches, which go through its samples in a new order in every epoch.

    An epoch leaves out the few samples that do not fill a batch.
    """

    def __init__(self, sizes: Sequence[int], batch_size: int) -> None:
        self._sizes, self._batch_size = sizes, count("batch_size", batch_size, 1, 2**31)
        self._orders: dict[int, tuple[tuple[int, int], Index]] = {}

    def rows(self, node: int, round_index: int, seed: int) -> Index:
        size = self._sizes[node]
        if size <= self._batch_size:
            return np.arange(size)
        epoch, batch = divmod(round_index, size // self._batch_size)
        if node not in self._orders or self._orders[node][0] != (seed, epoch):
            order = generator(seed, "epoch", node, epoch).permutation(size)
            self._orders[node] = (seed, epoch), order
        return self._orders[node][1][batch * self._batch_size :][: self._batch_size].copy()
