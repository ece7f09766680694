"""What an interferer is told, and must send. It is never told the secret."""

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
    """The air that an interferer plays on."""

    sample_rate_hz: float
    data_samples: int
    """This many samples of a buffer carry data. On `direct` they are M, and on `slotted` all."""
    key: Keys
    """For its own draws. Each interferer of a run has another."""
    first_sample: int = 0
    """A receiver reads a buffer from this sample on. On `ofdm` it skips part of a prefix."""

    def rng(self, tick: int) -> np.random.Generator:
        """Random numbers for one tick, which are the same in any process."""
        return np.random.default_rng([int(self.key[0]), tick])


class Insider(Protocol):
    """All that there is to know of a network, but its secret."""

    round_index: int

    @property
    def models(self) -> Real: ...

    def forge(self, direction: Real, guess: SharedRound, key: Keys, tick: int) -> IQ:
        """A node's frame ``[buffers, samples]`` for the longest model in that direction."""


class Interferer(Piece, ABC):
    """A signal for the jammer, which ``jammer.kind`` names. Its keys go in ``[jammer]``."""

    listens: ClassVar[bool] = False
    """If set, ``heard`` is the previous tick's air as it arrived at the jammer, or None."""
    spies: ClassVar[bool] = False
    """If set, it has ``insider``, and so runs only in one process."""
    heard: IQ | None = None
    insider: Insider

    def __init__(self, settings: Settings, band: Band) -> None:
        self.settings, self.band = settings, band

    @abstractmethod
    def emit(self, tick: int, samples: int) -> Complex | None:
        """``[samples]`` for one use of the air, or None for silence. The long-run power is 1."""

    @property
    def crest_db(self) -> float:
        """How far its bursts stand above its mean power. A radio that plays it leaves that room."""
        return 0.0

    def checked(self, tick: int, samples: int) -> IQ | None:
        """`emit`, as complex64."""
        if (emitted := self.emit(tick, samples)) is None:
            return None
        what = f"emit() of the interferer {self.name}"
        return returned_array(what, emitted, (samples,), dtype=np.complex64)


def normalised(iq: IQ) -> IQ | None:
    """``iq`` at a mean power of 1, or None if it is silent."""
    mean_power = float(np.vdot(iq, iq).real) / len(iq)
    return (iq / math.sqrt(mean_power)).astype(np.complex64) if mean_power > 0 else None
