"""The taps of each link."""

import numpy as np

from sdr_ncota.channel.settings import ChannelSettings
from sdr_ncota.common.arrays import IQ, Index, Real, floats
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.impairments import weigh_taps


class Propagation:
    """Static or Rayleigh multipath about mean ``gains[receiver, sender]``."""

    def __init__(self, gains: Real, settings: ChannelSettings, seed: int) -> None:
        self._amplitudes = np.sqrt(gains)
        self._profile = np.array(settings.taps, np.float32)
        self._keys = draws.keys_from(seed, "fading", len(gains))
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
        weigh_taps(floats(taps), self._amplitudes, receivers, senders, drive, self._profile)
        return taps

    def mean_gains(self, frequencies: Real) -> Real:
        """``[receiver, sender]``: |H|² over fading and over these cycles a sample."""
        if self._fades or len(self._profile) == 1:
            return np.asarray(self._amplitudes.astype(float) ** 2 * np.sum(self._profile**2))
        everyone = np.arange(len(self._keys))
        steering = np.exp(-2j * np.pi * np.outer(np.arange(len(self._profile)), frequencies))
        covariance = steering @ steering.conj().T / len(frequencies)
        taps = self.taps(0, everyone, everyone)
        return np.asarray(np.sum((taps @ covariance) * taps.conj(), axis=-1).real)
