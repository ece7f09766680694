"""The analog baseline: one sender at a time, on the same IQ chain."""

import math
from dataclasses import replace
from itertools import count

import numpy as np

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.scheme.interface import Reading, Round
from sdr_ncota.scheme.phase import PhaseNcota
from sdr_ncota.scheme.shared import SharedRound


class Orthogonal(PhaseNcota):
    """A baseline with our best codebook, so that a comparison shows what sending at once buys.

    With one sender, a receiver can divide by the link's gain. So a far node counts as much as a
    near one, until the noise guard finds its frame too noisy.
    """

    name, label = "orthogonal", "Orthogonal analog"
    step_rule = replace(PhaseNcota.step_rule, equalised=True)

    def senders(self, present: Index, round_index: int, shared: SharedRound) -> Index:
        """Take the nodes in turn, with a stride that keeps nodes of like data apart."""
        n = len(present)
        stride = next(s for s in count(round(0.38 * n)) if math.gcd(s, n) == 1)
        return present[[round_index * stride % n]]

    def equalise(self, reading: Reading) -> Reading:
        gain = np.maximum(reading.gains.mean(axis=1), 0.01 * reading.noise + 1e-30)[:, None]
        return replace(
            reading,
            energies=reading.energies / gain,
            gains=reading.gains / gain,
            noise_floor=reading.noise_floor / gain,
            noise=reading.noise / gain[:, 0],
            interference=reading.interference / gain[:, 0],
        )

    def expected(self, gains: Real, models: Real, round: Round) -> Real:
        """Give the round's one link a weight of 1, whatever its gain."""
        weights = np.zeros_like(gains)
        weights[:, round.senders] = 1
        return super().expected(weights, models, round)

    def _trust(self, reading: Reading) -> Real:
        """Weigh each frame by its noise, since a weak frame shows as a noisy one once equalised."""
        return 1 / (1 + reading.noise**2)
