"""This module defines the interface of a waveform, which knows nothing of codebooks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.scheme.interface import Reading
from sdr_ncota.scheme.private import PrivateDraws
from sdr_ncota.scheme.shared import SharedRound

PASSBAND = 0.4
"""The usable band ends at this share of the sample rate, beyond which radios' filters roll off."""
NOISE_LIKE_RMS = 0.25
"""At this level, 12 dB below full scale, a sum of many tones clips about 3 samples in 10⁸."""
TONE_PEAK = 0.7
"""No single tone is sent with a larger amplitude, which leaves room for the others beside it."""


@dataclass(frozen=True)
class Corrections:
    """Sounding tells each node this about its own radio. Every array has an entry for each node."""

    offset_hz: Real
    """The carrier frequency offset (CFO) is the node's carrier less the network's."""
    gain_factor: Real
    """The node multiplies its received energies by this, which makes the link gains symmetric."""
    noise_floor: Real
    """One symbol holds this much energy while the channel is quiet."""
    tones_hz: tuple[tuple[float, ...], ...] = ()
    """Each node's raw captures hold strong tones at these frequencies. It is empty if none do."""

    @classmethod
    def none(cls, nodes: int) -> "Corrections":
        """Return the corrections of ideal radios without noise."""
        return cls(np.zeros(nodes), np.ones(nodes), np.zeros(nodes))

    @classmethod
    def single(
        cls, offset_hz: float, gain_factor: float, noise_floor: float, tones_hz: tuple[float, ...]
    ) -> "Corrections":
        """Return the corrections of one node."""
        values = np.array([[offset_hz], [gain_factor], [noise_floor]])
        return cls(values[0], values[1], values[2], (tones_hz,))

    def of(self, rows: Index) -> "Corrections":
        """Return the corrections of these rows alone."""
        tones_hz = tuple(self.tones_hz[row] for row in rows) if self.tones_hz else ()
        return Corrections(
            self.offset_hz[rows], self.gain_factor[rows], self.noise_floor[rows], tones_hz
        )


@dataclass(frozen=True)
class Spectrum:
    """The receiver's first stage returns this. Every array has a row for each node."""

    iq: IQ
    """These are the captures, ``[nodes, buffers, samples]``."""
    shared: SharedRound
    corrections: Corrections
    scale: Real
    """The energies were multiplied by this, ``[nodes, 1]``: the gain factor over the duty."""
    bins: Sequence[IQ] | IQ
    """These values still have their phase: each buffer's FFT on `slotted`, or else the pilot."""
    energies: Real
    """Each slot, data sample or bin of an OFDM data symbol holds this energy."""

    @property
    def noise_floor(self) -> Real:
        """Return the sounded noise floor on the scale of the energies, as ``[nodes, 1]``."""
        return self.scale * self.corrections.noise_floor[:, None].astype(np.float32)


class Waveform(Protocol):
    """Carries a frame of symbol powers, and a pilot, to the receivers."""

    buffers: int
    """A frame is this many buffers, each sent in a burst of its own."""
    samples: int
    """A buffer has this many samples."""
    data_samples: int
    """This many of them, from the first, carry data."""
    pilot_samples: int
    """This many follow with the pilot alone. It is 0 if the pilot lies among the data."""
    rms: float
    """This amplitude, against the DAC's full scale, stands for the paper's √E."""

    def modulate(
        self, powers: Real, shared: SharedRound, private: PrivateDraws, offsets_hz: Real
    ) -> IQ:
        """Turn ``powers[nodes, M]`` into ``[nodes, buffers, samples]``, correcting each CFO."""

    def analyse(
        self, iq: IQ, shared: SharedRound, corrections: Corrections, scale: Real
    ) -> Spectrum:
        """Measure the energies in ``iq[nodes, buffers, samples]``, times ``scale[nodes, 1]``."""

    def read(self, spectrum: Spectrum) -> Reading:
        """Put the symbols' energies in the scheme's order, and estimate Λ̂ from the pilot."""

    def noise_floor(self, iq: IQ) -> Real:
        """Return a symbol's mean energy in each capture ``[nodes, samples]`` of a quiet channel."""

    def frequencies(self) -> Real:
        """Return the frequencies at which a frame's energy lies, in cycles a sample."""
