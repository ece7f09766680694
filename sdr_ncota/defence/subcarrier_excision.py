"""Excision on the OFDM waveform gives less weight to the subcarriers that an interferer has hit.

A subcarrier is judged by what the pilot left unexplained on it in earlier frames, and on its
neighbours in this frame. Neither depends on a model, nor on the secret draws of this frame's
subcarrier, so interference keeps its zero mean whatever the weights are.
"""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.defence.statistics import median, neighbours


@dataclass(frozen=True)
class SubcarrierExcision:
    """Weighs a subcarrier with the interference I by (1 + I/t)⁻², where t is a typical total."""

    threshold: float = 6.0
    """Noise counts as interference past this many times its median over the band."""
    reach: int = 2
    """This many neighbours on each side speak for a subcarrier in the current frame."""
    forgetting_factor: float = 0.95
    """The running mean of each subcarrier's interference is multiplied by this in each frame."""

    def weigh(self, gains: Real, noise: Real, remembered: Real) -> tuple[Real, Real]:
        """Return each subcarrier's weight, and the next frame's ``remembered``.

        All the arrays are ``[nodes, subcarriers]``, in the order of frequency.

        Args:
            gains: The pilot's Λ̂.
            noise: The energy that the pilot leaves unexplained.
            remembered: The running mean of the interference in earlier frames.

        >>> gains, noise = np.ones((1, 7)), np.array([[0, 0, 0, 4.0, 0, 0, 0]])
        >>> for remembered in (0 * noise, noise):
        ...     print(SubcarrierExcision().weigh(gains, noise, remembered)[0].round(2))
        [[1.   0.25 0.25 1.   0.25 0.25 1.  ]]
        [[1.   0.25 0.25 0.04 0.25 0.25 1.  ]]
        """
        excess = np.maximum(noise - self.threshold * median(noise), 0)
        beside = np.add.reduce(neighbours(excess, self.reach)) / (2 * self.reach)
        total = median(gains + noise) + 1e-30
        # The floor keeps a mean of the weights above 0 in 32 bits.
        weights = np.maximum(total / (total + np.maximum(remembered, beside)), 1e-6) ** 2
        return weights, excess + self.forgetting_factor * (remembered - excess)
