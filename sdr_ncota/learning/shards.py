"""Deals samples out to the nodes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.problem import count, finite_array
from sdr_ncota.learning.settings import MAX_VALUES


@dataclass(frozen=True)
class Shards:
    """``[nodes, most samples on a node]``, padded with weight 0. A node's weights sum to 1."""

    rows: Index
    weights: Real

    def pooled_weights(self, samples: int) -> Real:
        """``[samples]``: each one's weight in the global objective."""
        return np.bincount(self.rows.ravel(), self.weights.ravel(), samples) / len(self.rows)


def deal(order: Index, nodes: int | None, owners: ArrayLike | None) -> Shards:
    """By ``owners[samples]``, or else in equal runs of ``order`` to this many nodes.

    A sample on the edge of two runs is shared between them, so the global objective is the
    same for any number of nodes.
    """
    if (nodes is None) == (owners is None):
        raise InputError("give either nodes, to deal the samples out, or each sample's owners")
    if nodes is None:
        return _by_owner(finite_array("owners", np.asarray(owners), 1), len(order))
    nodes, samples = count("nodes", nodes, 2, MAX_VALUES), len(order)
    # In units of 1/nodes of a sample, the edges are whole numbers.
    start = samples * np.arange(nodes)[:, None]
    width = int(np.max((start + samples - 1) // nodes - start // nodes)) + 1
    positions = start // nodes + np.arange(width)
    overlap = np.minimum((positions + 1) * nodes, start + samples)
    overlap -= np.maximum(positions * nodes, start)
    return Shards(order[np.minimum(positions, samples - 1)], np.maximum(overlap, 0) / samples)


def _by_owner(owners: Real, samples: int) -> Shards:
    if len(owners) != samples:
        raise InputError(f"owners has {len(owners)} entries for {samples} samples")
    names, sizes = np.unique(owners, return_counts=True)
    if len(names) < 2 or not np.array_equal(names, np.arange(len(names))):
        raise InputError("owners must number at least two nodes from 0, each with a sample")
    held = np.arange(sizes.max()) < sizes[:, None]
    rows = np.zeros(held.shape, np.intp)
    rows[held] = np.argsort(owners, kind="stable")
    return Shards(rows, held / sizes[:, None])
