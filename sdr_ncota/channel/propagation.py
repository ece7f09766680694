"""Propagation: each link's path loss, joined to the impulse response from the channel model."""

from functools import lru_cache

import numpy as np

from sdr_ncota.channel.fading import CHANNELS, Channel, Multipath, Scene, band_power
from sdr_ncota.channel.layout import Layout
from sdr_ncota.channel.settings import ChannelSettings
from sdr_ncota.common.arrays import IQ, Index, Real, floats
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.returns import returned_array
from sdr_ncota.kernels.impairments import weigh_taps
from sdr_ncota.phy.settings import RadioSettings

MAX_PLUG_IN_TAPS = 1024
"""Length of the longest impulse response that a plug-in may give."""
_FEWEST_AVERAGED, _MOST_AVERAGED, _AVERAGED_TAPS = 64, 4096, 2**26
"""Fewest and most bursts over which a plug-in's mean power is averaged, and the most taps in all.
"""


class Propagation:
    """Every link's taps, path loss included, for bursts ``tick_s`` apart."""

    def __init__(
        self,
        layout: Layout,
        settings: ChannelSettings,
        radio: RadioSettings,
        tick_s: float,
        seed: int,
    ) -> None:
        still, gains_at = np.sqrt(layout.gains), layout.gains_at
        self._amplitudes = lru_cache(2)(
            lambda tick: np.sqrt(gains_at(tick * tick_s)) if gains_at else still
        )
        positions_m, doppler_hz = layout.positions_m.copy(), layout.doppler_hz
        scene = Scene(positions_m, radio.carrier_hz, radio.sample_rate_hz, tick_s, doppler_hz, seed)
        kind = CHANNELS[settings.kind]
        own = {key: value for key, value in settings if key in kind.Settings.model_fields}
        channel = kind(kind.Settings.model_validate(own), scene)
        self._model = channel if type(channel) is Multipath else _PlugIn(channel, scene.radios)
        self._everyone = np.arange(scene.radios)
        self.length = len(self._model.profile)
        """Number of taps in every impulse response."""
        self.fades = self._model.fades
        """Whether the links change from burst to burst even while no node moves."""

    def taps(self, tick: int, receivers: Index, senders: Index, drive: Real | None = None) -> IQ:
        """Return one burst's ``[receivers, senders, taps]``, times each sender's ``drive``."""
        taps, profile = self._model.unit_taps(tick, receivers, senders), self._model.profile
        drive = np.ones(len(senders), np.float32) if drive is None else drive
        weigh_taps(floats(taps), self._amplitudes(tick), receivers, senders, drive, profile)
        return taps

    def mean_gains(self, frequencies: Real, tick: int) -> Real:
        """Return |H|² as ``[receiver, sender]``, averaged over fading and over ``frequencies``."""
        path_gains = self._amplitudes(tick).astype(float) ** 2
        return np.asarray(path_gains * self._model.mean_power(frequencies, tick))

    def fading(self, frequencies: Real, tick: int) -> Real:
        """Return one burst's |H|² over `mean_gains`, as ``[receiver, sender]``."""
        model = self._model
        taps = model.unit_taps(tick, self._everyone, self._everyone) * model.profile
        return band_power(taps, frequencies) / np.maximum(
            model.mean_power(frequencies, tick), 1e-30
        )


class _PlugIn:
    """An adapter that checks a user's channel, and serves it as `Multipath` serves its links."""

    def __init__(self, channel: Channel, radios: int) -> None:
        self._channel, self._radios = channel, radios
        first, *later, again = (self._ask(tick) for tick in (0, 1, _MOST_AVERAGED - 1, 0))
        if not np.array_equal(first, again):
            raise InputError(
                f"taps() of the channel {channel.name} gave two answers for one tick; draw its "
                "random numbers from self.scene.rng(tick), and keep no state"
            )
        self.fades = not all(np.array_equal(first, other) for other in later)
        self.profile = np.ones(first.shape[-1], np.float32)
        self._all_taps = lru_cache(2)(self._of_every_link)
        self._averaged: dict[bytes, Real] = {}

    def unit_taps(self, tick: int, receivers: Index, senders: Index) -> IQ:
        return np.ascontiguousarray(self._all_taps(tick)[np.ix_(receivers, senders)])

    def mean_power(self, frequencies: Real, tick: int) -> Real:
        if (given := self._channel.mean_power(frequencies, tick)) is not None:
            what = f"mean_power() of the channel {self._channel.name}"
            return returned_array(what, given, (self._radios, self._radios), ())
        if (key := frequencies.tobytes()) not in self._averaged:
            affordable = _AVERAGED_TAPS // self._all_taps(0).size
            count = min(max(affordable, _FEWEST_AVERAGED), _MOST_AVERAGED) if self.fades else 1
            powers = (band_power(self._all_taps(each), frequencies) for each in range(count))
            self._averaged[key] = np.asarray(sum(powers)) / count
        return self._averaged[key]

    def _of_every_link(self, tick: int) -> IQ:
        if (taps := self._ask(tick)).shape[-1] != len(self.profile):
            raise InputError(
                f"taps() of the channel {self._channel.name} must always return as many taps, and "
                f"went from {len(self.profile)} to {taps.shape[-1]}"
            )
        return np.broadcast_to(taps, (self._radios, self._radios, len(self.profile)))

    def _ask(self, tick: int) -> IQ:
        what, radios = f"taps() of the channel {self._channel.name}", self._radios
        shapes = (radios, radios, "taps"), ("taps",)
        taps = returned_array(what, self._channel.taps(tick), *shapes, dtype=np.complex64)
        if not 1 <= taps.shape[-1] <= MAX_PLUG_IN_TAPS:
            raise InputError(
                f"{what} must return 1 to {MAX_PLUG_IN_TAPS} taps, not {taps.shape[-1]}"
            )
        return taps.copy()
