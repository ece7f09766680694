"""Yardsticks that no radio could run."""

from sdr_ncota.common.arrays import Real
from sdr_ncota.scheme.interface import Estimate, Links, LinkScheme, Round, disagreement


class Ideal(LinkScheme):
    """DGD with the true gains and no noise, on the paper's steps."""

    name, label = "ideal", "Noise-free DGD"
    hears_jammer = False

    def exchange(self, models: Real, links: Links, round: Round) -> Estimate:
        return Estimate(disagreement(links.gains, models), links.gains.sum(axis=1))
