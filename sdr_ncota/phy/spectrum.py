"""What a receiver knows of its own radio, and what it measures in a capture."""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.scheme.shared import SharedRound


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
    """The energies in some nodes' captures. Each waveform's subclass adds what keeps its phase."""

    iq: IQ
    """These are the captures, ``[nodes, buffers, samples]``."""
    shared: SharedRound
    corrections: Corrections
    scale: Real
    """The energies were multiplied by this, ``[nodes, 1]``: the gain factor over the duty."""
    energies: Real
    """Each slot, data sample or bin of an OFDM data symbol holds this energy."""

    @property
    def noise_floor(self) -> Real:
        """Return the sounded noise floor on the scale of the energies, as ``[nodes, 1]``."""
        return self.scale * self.corrections.noise_floor[:, None].astype(np.float32)
