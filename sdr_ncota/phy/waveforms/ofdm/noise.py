"""The variance of an OFDM frame's energies, which the noise guard needs."""

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.kernels.compiler import compiled


@compiled
def energy_variance(gains: Real, noise: Real, n: int, empty: Real, weights: Real) -> Real:
    """Return the mean variance of each node's weighted energies, in the units of Λ̂².

    A signal S in noise N has an energy of variance 2·S·N + N². The pilot shows N on each
    subcarrier. A short burst can miss the pilot, so the empty bins also show N in each OFDM symbol,
    and the larger result counts. The factors of N² remove the bias of a squared estimate.

    Args:
        gains: The pilot's Λ̂, ``[nodes, subcarriers]``.
        noise: The energy that the pilot leaves unexplained, in the same shape.
        n: The number of pilot symbols n_P.
        empty: The energies of the bins on which no node sends, ``[nodes, blocks, members, bins]``.
        weights: The cells' weights, ``[nodes, blocks, subcarriers]``.
    """
    nodes, blocks, size, m = empty.shape
    variances, width = np.empty(nodes, np.float32), gains.shape[1]
    for node in range(nodes):
        s, of_pilot, of_empty = gains[node], 0.0, 0.0
        in_band = noise[node] * (2 * s + (1 - 1 / n + 2 / n**2) * noise[node])
        for block in range(blocks):
            squares = weights[node, block] ** 2
            of_pilot += (squares * in_band).sum()
            for member in range(size):
                level = empty[node, block, member].mean()
                of_empty += squares.sum() * level * (2 * s.mean() + m / (m + 1) * level) / size
        variances[node] = max(of_pilot, of_empty, 0.0) / (blocks * width)
    return variances
