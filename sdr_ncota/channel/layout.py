"""The places of the nodes and the jammers, and the mean gain of each link."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sdr_ncota.channel.settings import JammerSettings, NetworkSettings
from sdr_ncota.channel.walk import CLOSEST_M, Walk
from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.kernels import draws

SPEED_OF_LIGHT = 299_792_458.0
WEAK_LINK = 1e-3
"""Share of the median node's summed gain below which a link takes thousands of rounds to agree."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Positions and link gains. The rows are the nodes, and then the jammers."""

    nodes: int
    positions_m: Real
    gains: Real
    """Mean path gains at the start, ``[receiver, sender]``."""
    gains_at: Callable[[float], Real] | None = None
    """Function from the seconds since the start to the gains then, if the nodes move."""
    doppler_hz: float = 0.0
    """Largest Doppler shift of any path between two nodes."""

    @classmethod
    def of(
        cls,
        network: NetworkSettings,
        jammers: Sequence[JammerSettings],
        carrier_hz: float,
        exponent: float,
        seed: int,
    ) -> Self:
        n = network.nodes
        positions = np.concatenate([place(network, seed), [each.position_m for each in jammers]])

        def gains_among(nodes_m: Real, closest_m: float) -> Real:
            everyone_m = np.concatenate([nodes_m, positions[n:]])
            gains = path_gains(everyone_m, carrier_hz, exponent, closest_m)
            if network.link_gains:
                gains[:n, :n] = network.link_gains
            for index, jammer in enumerate(jammers, n):
                if jammer.link_gains:
                    gains[:n, index] = gains[index, :n] = jammer.link_gains
            np.fill_diagonal(gains, 0)
            return gains

        if not network.speed_m_per_s:
            return cls(n, positions, gains_among(positions[:n], 0))
        walk = Walk.of(network, positions[:n], seed)

        def gains_at(time_s: float) -> Real:
            return gains_among(walk.positions_m(time_s), CLOSEST_M)

        doppler_hz = 2 * network.speed_m_per_s * carrier_hz / SPEED_OF_LIGHT
        return cls(n, positions, gains_at(0), gains_at, doppler_hz)

    def parts(self, weakest: float = WEAK_LINK) -> list[Index]:
        """Return the sets of nodes that two-way links above this share join, the largest first."""
        gains = self.gains[: self.nodes, : self.nodes]
        heard = gains > weakest * np.median(gains.sum(axis=1))
        joined = heard & heard.T
        parts, unreached = [], np.ones(self.nodes, bool)
        while unreached.any():
            before, edge = unreached.copy(), np.flatnonzero(unreached)[:1]
            while len(edge):
                unreached[edge] = False
                edge = np.flatnonzero(joined[edge].any(axis=0) & unreached)
            parts.append(np.flatnonzero(before & ~unreached))
        return sorted(parts, key=len, reverse=True)


def place(network: NetworkSettings, seed: int) -> Real:
    """Return the nodes' positions in metres, as ``[nodes, 2]``."""
    if network.positions_m:
        return np.array(network.positions_m)
    if network.layout == "circle":
        radii, turns = np.ones(network.nodes), np.arange(network.nodes) / network.nodes
    else:
        area, turns = draws.uniform(draws.keys_from(seed, "positions", network.nodes), 0, 2).T
        radii = np.sqrt(area)
    points = network.radius_m * radii * np.exp(2j * np.pi * turns)
    return np.stack([points.real, points.imag], axis=-1)


def path_gains(positions_m: Real, carrier_hz: float, exponent: float, closest_m: float = 0) -> Real:
    """Return Λ_ij = (λ/4π)² / d_ij^n, at most 1, with d in metres. At n = 2 this is Friis' law."""
    x, y = (positions_m - positions_m[-1]).T.astype(np.float32)
    near_m = (SPEED_OF_LIGHT / carrier_hz / (4 * np.pi)) ** (2 / exponent)
    distances_m = np.hypot(x[:, None] - x, y[:, None] - y)
    return np.asarray((near_m / np.maximum(distances_m, max(near_m, closest_m))) ** exponent)
