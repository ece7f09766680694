"""The shape of a network, from its measured links."""

import numpy as np

from sdr_ncota.common.arrays import Index, Mask, Real


def connected_parts(joined: Mask) -> list[Index]:
    """Return the groups of nodes that these two-way links join, the smallest first."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(joined, directed=False)
    return sorted((np.flatnonzero(labels == part) for part in range(count)), key=len)


def weakest_cut(gains: Real) -> Mask:
    """Mark the smaller side of the cut across which these symmetric gains sum to the least.

    It tries the cuts of the spectral ordering, and each node alone.

    >>> weakest_cut(np.array([[0, 9, 1], [9, 0, 1], [1, 1, 0.0]])).tolist()
    [False, False, True]
    """
    nodes, laplacian = len(gains), np.diag(gains.sum(axis=1)) - gains
    ranks = np.linalg.eigh(laplacian)[1][:, 1].argsort().argsort()
    sides = np.concatenate([np.eye(nodes, dtype=bool), ranks < np.arange(1, nodes)[:, None]])
    side: Mask = sides[np.sum(sides @ gains * ~sides, axis=1).argmin()]
    return side if 2 * side.sum() <= nodes else ~side
