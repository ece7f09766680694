"""What the chains need from a waveform: it carries symbol powers, and knows no codebook."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Keys, Real, State
from sdr_ncota.scheme.interface import Reading, Round
from sdr_ncota.scheme.shared import SharedRound

PASSBAND = 0.4
"""The edge of the usable band as a share of the sample rate; radios' filters roll off beyond."""


@dataclass(frozen=True)
class Corrections:
    """What sounding tells each node about its own radio. Every array is ``[nodes]``."""

    offset_hz: Real
    """Its carrier, less the network's."""
    gain_factor: Real
    """Scales what it receives, so that link gains are symmetric."""
    noise_floor: Real
    """One symbol's energy on quiet air."""
    tones_hz: tuple[tuple[float, ...], ...] = ()
    """For each node, the strong tones in its raw captures. Empty stands for none at any node."""

    @classmethod
    def none(cls, nodes: int) -> "Corrections":
        """For ideal radios without noise."""
        return cls(np.zeros(nodes), np.ones(nodes), np.zeros(nodes))

    @classmethod
    def single(
        cls, offset_hz: float, gain_factor: float, noise_floor: float, tones_hz: tuple[float, ...]
    ) -> "Corrections":
        """For one node."""
        values = np.array([[offset_hz], [gain_factor], [noise_floor]])
        return cls(values[0], values[1], values[2], (tones_hz,))

    def of(self, rows: Index) -> "Corrections":
        tones_hz = tuple(self.tones_hz[row] for row in rows) if self.tones_hz else ()
        return Corrections(
            self.offset_hz[rows], self.gain_factor[rows], self.noise_floor[rows], tones_hz
        )


class Waveform(Protocol):
    buffers: int
    """Uses of the air in one frame."""
    samples: int
    """Samples in one buffer."""
    rms: float
    """The fixed DAC scale: the amplitude, against full scale, that stands for √E."""

    def initial_state(self, nodes: int) -> State:
        """What its receivers remember. It is kept in `Round.state`, beside the scheme's."""

    def modulate(
        self, powers: Real, shared: SharedRound, keys: Keys, tick: int, offsets_hz: Real
    ) -> IQ:
        """``[nodes, M]`` → ``[nodes, buffers, samples]``. Keys and tick give the private draws."""

    def demodulate(
        self,
        iq: IQ,
        round: Round,
        corrections: Corrections,
        scale: Real,
        spectra: list[IQ] | None = None,
    ) -> Reading:
        """Measure ``[nodes, buffers, samples]``, and multiply by ``scale[nodes, 1]``.

        If it takes each node's spectra ``[buffers, bins]``, it adds them to ``spectra``.
        """

    def noise_floor(self, iq: IQ) -> Real:
        """``[nodes]``: one symbol's mean energy in a capture ``[nodes, samples]`` of quiet air."""

    def frequencies(self) -> Real:
        """Where its energy lies, in cycles a sample."""
