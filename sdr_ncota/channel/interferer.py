"""An interferer's interface, which never gives it the secret."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from sdr_ncota.common.arrays import IQ, Complex, Keys, Real
from sdr_ncota.common.registry import Piece
from sdr_ncota.common.returns import returned_array
from sdr_ncota.common.settings import Settings
from sdr_ncota.scheme.shared import SharedRound


@dataclass(frozen=True)
class Band:
    """The facts about the channel that an interferer is told."""

    sample_rate_hz: float
    data_samples: int
    """Number of a buffer's samples that carry data: M on `direct`, and all on `slotted`."""
    key: Keys
    """Key of the interferer's own draws."""
    first_sample: int = 0
    """First sample of a buffer that a receiver reads. On `ofdm` it skips part of a prefix."""

    def rng(self, tick: int) -> np.random.Generator:
        """Return the random numbers of one burst, which are the same in any process."""
        return np.random.default_rng([int(self.key[0]), tick])


class Insider(Protocol):
    """A spy's view of a network: everything except its secret."""

    round_index: int

    @property
    def models(self) -> Real: ...

    def forge(self, direction: Real, guess: SharedRound, key: Keys, tick: int) -> IQ:
        """Return a node's frame ``[buffers, samples]`` for the longest model in that direction."""


class Interferer(Piece, ABC):
    """The base class of a jammer's signal, which a scenario's ``jammer.kind`` names.

    Subclass it, give it a ``name``, define `emit`, and `register` it. It is never told the secret.

    Args:
        settings: The values of its own keys, which go in ``[jammer]``.
        band: It has ``sample_rate_hz``, and ``rng(tick)`` for random numbers that repeat.

    Attributes:
        listens: If it is set, ``heard`` is the previous burst as the jammer received it, or None.

    Example:
        >>> import sdr_ncota as ncota
        >>> @ncota.register
        ... class Carrier(ncota.Interferer):
        ...     name = "carrier"
        ...     def emit(self, tick, samples):
        ...         return np.exp(2j * np.pi * 1e6 / self.band.sample_rate_hz * np.arange(samples))
        >>> ncota.load_scenario("pluto-desk", {"jammer.kind": "carrier"}).jammer.kind
        'carrier'
    """

    listens: ClassVar[bool] = False
    spies: ClassVar[bool] = False
    """Whether the interferer gets ``insider``, and so runs only in the simulator."""
    heard: IQ | None = None
    insider: Insider

    def __init__(self, settings: Settings, band: Band) -> None:
        self.settings, self.band = settings, band

    @abstractmethod
    def emit(self, tick: int, samples: int) -> Complex | None:
        """Give the jammer's samples during one burst.

        Args:
            tick: The burst's index.
            samples: The burst's length.

        Returns:
            A complex array ``[samples]`` whose long-run power is 1, or None for silence.
        """

    @property
    def crest_db(self) -> float:
        """Level of its bursts above its mean power, which a radio must leave as headroom."""
        return 0.0

    def checked(self, tick: int, samples: int) -> IQ | None:
        """Return the result of `emit` as complex64, if a run can use it."""
        if (emitted := self.emit(tick, samples)) is None:
            return None
        what = f"emit() of the interferer {self.name}"
        return returned_array(what, emitted, (samples,), dtype=np.complex64)


def normalised(iq: IQ) -> IQ | None:
    """Return ``iq`` at a mean power of 1, or None if it is silent."""
    mean_power = float(np.vdot(iq, iq).real) / len(iq)
    return (iq / math.sqrt(mean_power)).astype(np.complex64) if mean_power > 0 else None
