"""Channel models, which give each link its multipath and fading, apart from its path loss."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from sdr_ncota.channel.settings import MultipathSettings
from sdr_ncota.common.arrays import IQ, Complex, Index, Real
from sdr_ncota.common.registry import Piece, Registry
from sdr_ncota.common.settings import Settings
from sdr_ncota.kernels import draws


@dataclass(frozen=True, eq=False)
class Scene:
    """The facts about the network that a channel model is told."""

    positions_m: Real
    """Starting positions of the nodes, and then those of the jammers, ``[radios, 2]``."""
    carrier_hz: float
    sample_rate_hz: float
    tick_s: float
    """Time from the start of one burst to that of the next."""
    doppler_hz: float
    """Largest Doppler shift of any path between two moving nodes, or 0 if none moves."""
    seed: int = field(repr=False)

    @property
    def radios(self) -> int:
        """Number of radios: the nodes and then the jammers, silent ones too."""
        return len(self.positions_m)

    def rng(self, tick: int) -> np.random.Generator:
        """Return the random numbers of one burst, which are the same in every process."""
        return np.random.default_rng([int(draws.keys_from(self.seed, "channel")[0]), tick])


class Channel(Piece, ABC):
    """The base class of a model of each link's impulse response, which ``channel.kind`` names.

    The simulator multiplies the response by the square root of the link's path gain, and adds the
    noise and the radios' impairments. The model's own keys go in ``[channel]``.

    Args:
        settings: The values of the model's own keys.
        scene: The facts about the network.

    Attributes:
        settings: The values of the model's own keys.
        scene: It has ``radios``, ``positions_m``, ``carrier_hz``, ``sample_rate_hz``, ``tick_s``,
            ``doppler_hz``, and ``rng(tick)`` for random numbers that repeat.

    Example:
        >>> import sdr_ncota as ncota
        >>> @ncota.register
        ... class Echo(ncota.Channel):
        ...     name = "echo"
        ...     def taps(self, tick):
        ...         return np.array([0.8, 0, 0.6j])
        >>> ncota.load_scenario("pluto-desk", {"channel.kind": "echo"}).channel.kind
        'echo'
    """

    def __init__(self, settings: Settings, scene: Scene) -> None:
        self.settings, self.scene = settings, scene

    @abstractmethod
    def taps(self, tick: int) -> Complex | Real:
        """Return the impulse responses during one burst, with taps one sample apart.

        Args:
            tick: The burst's index. The result must depend on nothing else, since bursts may be
                asked for twice or out of order.

        Returns:
            An array ``[receiver, sender, taps]`` over ``scene.radios``, or ``[taps]`` if all links
            are alike. The number of taps must not change.
        """

    def mean_power(self, frequencies: Real, tick: int) -> Real | None:
        """Return each link's mean |H(f)|², which only the baselines and `measure_bias` use.

        Args:
            frequencies: The mean is over these frequencies, in cycles a sample, and over fading.
            tick: The index of the current burst.

        Returns:
            An array ``[receiver, sender]``, or one number for all links. With None, the default,
            the simulator averages `taps` over up to 4096 bursts.
        """
        return None


class Multipath(Channel):
    """The built-in model: one delay profile for all links, with no, Rayleigh or Rician fading.

    Each tap is √(K/(K+1)) of a steady part plus √(1/(K+1)) of a scattered part. The steady part is
    reciprocal, and the scattered part is drawn anew for each link and burst.
    """

    name, Settings = "multipath", MultipathSettings

    def __init__(self, settings: MultipathSettings, scene: Scene) -> None:
        super().__init__(settings, scene)
        self.profile = np.abs(settings.taps).astype(np.float32)
        """The rms amplitude of each tap."""
        phased = any(isinstance(tap, complex) for tap in settings.taps)
        self._given_turns = np.angle(settings.taps) / (2 * np.pi) if phased else None
        rician = 1 / (1 + 10 ** (settings.k_factor_db / 10))
        self._scattered = {"static": 0.0, "rayleigh": 1.0, "rician": rician}[settings.fading]
        self.fades = self._scattered > 0
        self._keys = draws.keys_from(scene.seed, "fading", scene.radios)
        self._everyone = np.arange(scene.radios)

    def taps(self, tick: int) -> Complex:
        return self.unit_taps(tick, self._everyone, self._everyone) * self.profile

    def unit_taps(self, tick: int, receivers: Index, senders: Index) -> IQ:
        """Return ``[receivers, senders, taps]`` for these links, before `profile` scales it."""
        if not self.fades:
            return self._steady(tick, receivers, senders)
        shape = (len(receivers), len(senders), len(self.profile))
        rms = math.sqrt(self._scattered)
        taps = draws.normal(self._keys[receivers], tick, shape[1] * shape[2], rms).reshape(shape)
        if self._scattered < 1:
            taps += math.sqrt(1 - self._scattered) * self._steady(tick, receivers, senders)
        return taps

    def mean_power(self, frequencies: Real, tick: int) -> Real:
        total = np.asarray(np.sum(self.profile**2))
        if self._scattered == 1 or len(self.profile) == 1:
            return total
        steady = self._steady(tick, self._everyone, self._everyone) * self.profile
        return self._scattered * total + (1 - self._scattered) * band_power(steady, frequencies)

    def _steady(self, tick: int, receivers: Index, senders: Index) -> IQ:
        shape = (len(receivers), len(senders), len(self.profile))
        # A key that is the same both ways makes the link reciprocal.
        keys = (self._keys[receivers, None] + self._keys[senders]).ravel()
        turns: Real = draws.uniform(keys, 0, shape[2]).reshape(shape)
        if self._given_turns is not None:
            turns = turns[..., :1] + self._given_turns
        if most_turns := self.scene.doppler_hz * self.scene.tick_s:
            # Each path has a Doppler shift of its own, so the band's ripple keeps changing.
            shifts = 2 * draws.uniform(keys, 1, shape[2]).reshape(shape) - 1
            turns = turns + shifts.astype(float) * (most_turns * tick)
        return np.asarray(np.exp(2j * np.pi * turns), np.complex64)


def band_power(taps: Complex, frequencies: Real) -> Real:
    """Return the mean of |H(f)|² over ``frequencies``, in cycles a sample, for ``[..., taps]``.

    >>> band_power(np.array([1, 1j]), np.array([0.25])).round(6).tolist()
    4.0
    """
    steering = np.exp(-2j * np.pi * np.outer(np.arange(taps.shape[-1]), frequencies))
    covariance = steering @ steering.conj().T / len(frequencies)
    return np.asarray(np.sum((taps @ covariance) * taps.conj(), axis=-1).real)


CHANNELS = Registry[type[Channel]]("channel", [Multipath])
