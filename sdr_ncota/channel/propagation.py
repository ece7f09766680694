"""The taps of each link."""

from functools import lru_cache

import numpy as np

from sdr_ncota.channel.layout import Layout
from sdr_ncota.channel.settings import ChannelSettings
from sdr_ncota.common.arrays import IQ, Index, Real, floats
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.impairments import weigh_taps


class Propagation:
    """Static or Rayleigh multipath about a layout's mean gains. Ticks are ``tick_s`` apart."""

    def __init__(self, layout: Layout, settings: ChannelSettings, tick_s: float, seed: int) -> None:
        still, gains_at = np.sqrt(layout.gains), layout.gains_at
        self._amplitudes = lru_cache(2)(
            lambda tick: np.sqrt(gains_at(tick * tick_s)) if gains_at else still
        )
        self._most_turns = layout.doppler_hz * tick_s
        self._profile = np.array(settings.taps, np.float32)
        self._keys = draws.keys_from(seed, "fading", len(still))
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
            if self._most_turns:
                # Each path has a Doppler shift of its own, so the band's ripple keeps changing.
                shifts = 2 * draws.uniform(keys.ravel(), 1, shape[2]).reshape(shape) - 1
                turns = turns + shifts.astype(float) * (self._most_turns * tick)
            taps = np.exp(2j * np.pi * turns).astype(np.complex64)
        drive = np.ones(len(senders), np.float32) if drive is None else drive
        weigh_taps(floats(taps), self._amplitudes(tick), receivers, senders, drive, self._profile)
        return taps

    def mean_gains(self, frequencies: Real, tick: int) -> Real:
        """``[receiver, sender]``: |H|² over fading and over these cycles a sample."""
        if self._fades or len(self._profile) == 1:
            return np.asarray(self._amplitudes(tick).astype(float) ** 2 * np.sum(self._profile**2))
        everyone = np.arange(len(self._keys))
        steering = np.exp(-2j * np.pi * np.outer(np.arange(len(self._profile)), frequencies))
        covariance = steering @ steering.conj().T / len(frequencies)
        taps = self.taps(tick, everyone, everyone)
        return np.asarray(np.sum((taps @ covariance) * taps.conj(), axis=-1).real)
