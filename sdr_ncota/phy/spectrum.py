"""A receiver's calibration, and the energies that it measures in a capture."""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.scheme.shared import SharedRound


@dataclass(frozen=True)
class Corrections:
    """The calibration that sounding gives each node's radio. Every array has an entry for each."""

    offset_hz: Real
    """Carrier frequency offset (CFO): the node's carrier less the network's."""
    gain_factor: Real
    """Factor on the node's received energies, which makes the link gains symmetric."""
    noise_floor: Real
    """Energy in one symbol while the channel is quiet."""
    tones_hz: tuple[tuple[float, ...], ...] = ()
    """Frequencies of the strong tones in each node's raw captures. It is empty if none has any."""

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
    """The energies in a batch of captures. Each waveform's subclass adds the complex values."""

    iq: IQ
    """The captures, ``[nodes, buffers, samples]``."""
    shared: SharedRound
    corrections: Corrections
    scale: Real
    """Factor already applied to the energies, ``[nodes, 1]``: the gain factor over the duty."""
    energies: Real
    """Energy of each slot, data sample or bin of an OFDM data symbol, with a row for each node."""

    @property
    def noise_floor(self) -> Real:
        """The sounded noise floor on the scale of the energies, ``[nodes, 1]``."""
        return self.scale * self.corrections.noise_floor[:, None].astype(np.float32)
