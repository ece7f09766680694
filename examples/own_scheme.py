"""A scheme of your own: each coordinate tips the balance between two symbols.

sdr-ncota run pluto-bench --plugin own_scheme.py --set scheme=example --rounds 300
"""

import numpy as np
from pydantic import Field

import sdr_ncota as ncota


@ncota.register
class Balance(ncota.Scheme):
    """p± = (1 ± x)/2d, where x is the coordinate with a shared random sign, over a limit."""

    name = "example"
    label = "Balance"

    class Settings(ncota.Settings):
        span: float = Field(default=2.0, gt=0)
        """`schemes.example.span`: the limit, against a typical coordinate on the ball."""

    @property
    def symbols(self):
        # Symbols c and d + c lie side by side, and a pilot tells the receiver the summed gain.
        return ncota.Symbols(2 * self.terms.dimension, group_size=2, pilot=True)

    @property
    def limit(self):
        return self.settings.span * self.terms.radius / self.terms.dimension**0.5

    def encode(self, models, round):
        d = self.terms.dimension
        x = round.shared.signs("balance", d) * np.clip(models / self.limit, -1, 1)
        return np.concatenate([1 + x, 1 - x], axis=1) / (2 * d)

    def estimate(self, reading, models, round):
        d = self.terms.dimension
        plus, minus = reading.energies[:, :d], reading.energies[:, d:]
        # A jammer does not know the signs, so its part of this has zero mean.
        theirs = round.shared.signs("balance", d) * (plus - minus) * d * self.limit
        own = np.clip(models, -self.limit, self.limit)
        return ncota.Estimate(theirs - reading.gains * own, reading.gains.mean(axis=1))
