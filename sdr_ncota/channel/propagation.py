"""Where the nodes are, and the taps of each link. The jammer is one more node, at the centre."""

import numpy as np

from sdr_ncota.channel.settings import ChannelSettings, NetworkSettings
from sdr_ncota.common.arrays import IQ, Index, Real, floats
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.compiler import compiled

SPEED_OF_LIGHT = 299_792_458.0


def place(network: NetworkSettings, seed: int) -> Real:
    """``[nodes + 1, 2]`` positions in metres."""
    if network.layout == "circle":
        radii, turns = np.ones(network.nodes), np.arange(network.nodes) / network.nodes
    else:
        area, turns = draws.uniform(draws.keys_from(seed, "positions", network.nodes), 0, 2).T
        radii = np.sqrt(area)
    points = np.append(network.radius_m * radii * np.exp(2j * np.pi * turns), 0)
    return np.stack([points.real, points.imag], axis=-1)


def friis_gains(positions: Real, carrier_hz: float) -> Real:
    """Λ_ij = (λ / 4π·d_ij)², never above 1, and 0 from a node to itself."""
    x, y = positions.T.astype(np.float32)
    near_m = SPEED_OF_LIGHT / carrier_hz / (4 * np.pi)
    gains: Real = (near_m / np.maximum(np.hypot(x[:, None] - x, y[:, None] - y), near_m)) ** 2
    np.fill_diagonal(gains, 0)
    return gains


class Propagation:
    """Friis gains with static or Rayleigh multipath."""

    def __init__(
        self, network: NetworkSettings, settings: ChannelSettings, carrier_hz: float, seed: int
    ) -> None:
        self._amplitudes = np.sqrt(friis_gains(place(network, seed), carrier_hz))
        self._profile = np.array(settings.taps, np.float32)
        self._keys = draws.keys_from(seed, "fading", network.nodes + 1)
        self._fades = settings.fading == "rayleigh"

    def taps(self, tick: int, receivers: Index, senders: Index, drive: Real | None = None) -> IQ:
        """``[receivers, senders, taps]`` for one use of the air, times each sender's ``drive``."""
        shape = (len(receivers), len(senders), len(self._profile))
        if self._fades:
            taps = draws.normal(self._keys[receivers], tick, shape[1] * shape[2]).reshape(shape)
        else:
            # A key that is the same both ways makes the link reciprocal.
            keys = self._keys[receivers, None] + self._keys[senders]
            turns = draws.uniform(keys.ravel(), 0, shape[2]).reshape(shape)
            taps = np.exp(2j * np.pi * turns).astype(np.complex64)
        drive = np.ones(len(senders), np.float32) if drive is None else drive
        _weigh(floats(taps), self._amplitudes, receivers, senders, drive, self._profile)
        return taps

    def mean_gains(self, frequencies: Real) -> Real:
        """``[nodes + 1, nodes + 1]``: |H|² over fading and over these cycles a sample."""
        if self._fades or len(self._profile) == 1:
            return np.asarray(self._amplitudes.astype(float) ** 2 * np.sum(self._profile**2))
        everyone = np.arange(len(self._keys))
        steering = np.exp(-2j * np.pi * np.outer(np.arange(len(self._profile)), frequencies))
        covariance = steering @ steering.conj().T / len(frequencies)
        taps = self.taps(0, everyone, everyone)
        return np.asarray(np.sum((taps @ covariance) * taps.conj(), axis=-1).real)


@compiled
def _weigh(
    interleaved: Real, links: Real, receivers: Index, senders: Index, drive: Real, profile: Real
) -> None:
    for sender in senders:
        if not 0 <= sender < len(links):
            raise IndexError("a sender is not in the network")
    for row in range(len(receivers)):
        incoming = links[receivers[row]]
        for tap in range(len(profile)):
            for column in range(len(senders)):
                weight = incoming[np.uintp(senders[column])] * drive[column] * profile[tap]
                interleaved[row, column, 2 * tap] *= weight
                interleaved[row, column, 2 * tap + 1] *= weight
