"""The nodes' motion about a square room."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sdr_ncota.channel.settings import NetworkSettings
from sdr_ncota.common.arrays import Real
from sdr_ncota.kernels import draws

CLOSEST_M = 0.5
"""Least distance between nodes. Their paths may cross, but people with radios pass no closer."""


@dataclass(frozen=True, eq=False)
class Walk:
    """A stateless walk, in which each node keeps a random heading and rebounds from the walls."""

    starts_m: Real
    velocities_m_per_s: Real
    corner_m: Real
    """The room's corner with the lowest x and y."""
    side_m: float

    @classmethod
    def of(cls, network: NetworkSettings, starts_m: Real, seed: int) -> Self:
        turns = draws.uniform(draws.keys_from(seed, "headings", network.nodes), 0, 1).astype(float)
        headings = np.hstack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
        middle_m = (starts_m.min(axis=0) + starts_m.max(axis=0)) / 2 * bool(network.positions_m)
        side_m = network.room_m or network.extent_m
        return cls(starts_m, network.speed_m_per_s * headings, middle_m - side_m / 2, side_m)

    def positions_m(self, time_s: float) -> Real:
        """Return the nodes' positions at this time, as ``[nodes, 2]``."""
        unfolded_m = self.starts_m - self.corner_m + self.velocities_m_per_s * time_s
        from_far_wall_m = np.abs(unfolded_m % (2 * self.side_m) - self.side_m)
        return np.asarray(self.corner_m + self.side_m - from_far_wall_m)
