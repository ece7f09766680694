"""An interferer of your own: a carrier that sweeps the band.

sdr-ncota run pluto-bench --plugin own_jammer.py --set jammer.kind=sweeper --rounds 300
"""

import numpy as np
from pydantic import Field

import sdr_ncota as ncota


@ncota.register
class Sweeper(ncota.Interferer):
    name = "sweeper"

    class Settings(ncota.Settings):
        sweep_hz: float = Field(default=2e6, gt=0)
        """`jammer.sweep_hz`: how far it moves in one buffer."""

    def emit(self, tick, samples):
        width = self.settings.sweep_hz / self.band.sample_rate_hz
        frequency = np.linspace(-width / 2, width / 2, samples)  # In cycles a sample.
        start = self.band.rng(tick).random()
        return np.exp(2j * np.pi * (start + np.cumsum(frequency)))  # Its mean power is 1.
