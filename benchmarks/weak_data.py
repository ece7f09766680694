"""A plug-in for `benchmarks.estimate`: IR-NCOTA whose data is 0.05 dB weaker than it should be."""

from sdr_ncota import Round, register
from sdr_ncota.common.arrays import Real
from sdr_ncota.scheme.paper import IrNcota


@register
class WeakData(IrNcota):
    name = "weak-data"

    def encode(self, models: Real, round: Round) -> Real:
        return super().encode(models, round) * 10 ** (-0.05 / 10)
