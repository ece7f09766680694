"""A scheme of your own: each coordinate tips the balance between two symbols.

sdr-ncota run pluto-bench --plugin own_scheme.py --set scheme=example --rounds 600
"""

import numpy as np
from pydantic import Field

import sdr_ncota as ncota


@ncota.register
class Balance(ncota.Scheme):
    """Powers p± = (1 ± x)/2d, where x is a coordinate over a limit, with a shared sign."""

    name, label, reported = "example", "Balance", ("rms",)

    class Settings(ncota.Settings):
        span: float = Field(default=2.0, gt=0)
        """`schemes.example.span`: the limit on a coordinate, as a multiple of a model's rms."""

    @property
    def symbols(self):
        # Symbols c and d + c lie side by side, and a pilot tells the receiver the summed gain.
        return ncota.Symbols(2 * self.terms.dimension, group_size=2, pilot=True)

    def encode(self, models, round):
        d, limit = self.terms.dimension, round.scalars["limit"]
        x = round.shared.signs("balance", d) * np.clip(models / limit, -1, 1)
        return np.concatenate([1 + x, 1 - x], axis=1) / (2 * d)

    def estimate(self, reading, models, round):
        d, limit = self.terms.dimension, round.scalars["limit"]
        plus, minus = reading.energies[:, :d], reading.energies[:, d:]
        # A jammer does not know the signs, so its part of this has zero mean.
        theirs = round.shared.signs("balance", d) * (plus - minus) * d * limit
        own = np.clip(models, -limit, limit)
        return ncota.Estimate(theirs - reading.gains * own, reading.gains.mean(axis=1))

    # The noise grows with the limit, so the nodes agree on one that just holds their models.
    def initial_scalars(self):
        return {"limit": self.settings.span * self.terms.radius / self.terms.dimension**0.5}

    def report(self, step, round):
        return {"rms": np.sqrt(np.mean(step.models**2, axis=1))}

    def agree(self, reports, scalars):
        return {"limit": self.settings.span * reports["rms"].max() or scalars["limit"]}
