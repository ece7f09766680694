"""The randomness that each node keeps to itself: its role, its tones' phases and their bins."""

import hashlib
from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.kernels import draws

PrivateDraws = Callable[[int], Real]
"""A function from a count to that many numbers in [0, 1) for each node, ``[nodes, count]``."""
Purpose = Literal["roles", "frames", "probes"]


class PrivateRandomness:
    """The private draws of a batch of consecutive nodes.

    Given a whole number, the seed of a simulation, it uses the simulator's fast generator, which
    anyone can predict. Given bytes, the secret of a real node, it uses SHAKE-256, so that no one
    who has seen some of the draws can predict the others.
    """

    def __init__(self, seed: int | bytes, nodes: range) -> None:
        self._seed, self._first = seed, nodes.start
        roles, frames = (draws.keys_from(seed, each, nodes.stop) for each in ("roles", "frames"))
        self._keys = {"roles": roles, "frames": frames, "probes": ~frames}

    def draws(self, purpose: Purpose, rows: Index, index: int) -> PrivateDraws:
        """Return the draws of the nodes in ``rows``, for the round or the probe of this index."""
        if isinstance(self._seed, bytes):
            prefix = f"sdr-ncota/1/private/{purpose}/{index}\0".encode() + self._seed
            return partial(_from_secret, prefix, rows + self._first)
        return partial(draws.uniform, self._keys[purpose][rows + self._first], index)


def _from_secret(prefix: bytes, nodes: Index, count: int) -> Real:
    streams = (hashlib.shake_256(prefix + node.to_bytes(8, "little")) for node in nodes.tolist())
    words = np.frombuffer(b"".join(stream.digest(4 * count) for stream in streams), "<u4")
    # A float32 holds 24 bits exactly, so no draw rounds up to 1.
    uniform: Real = (words >> 8).astype(np.float32) * np.float32(2.0**-24)
    return uniform.reshape(len(nodes), count)
