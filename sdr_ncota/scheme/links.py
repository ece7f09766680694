"""Schemes that send no IQ, and are modelled link by link on the channel model's truth."""

from abc import abstractmethod
from dataclasses import dataclass

from sdr_ncota.common.arrays import Real
from sdr_ncota.scheme.interface import Consensus, Estimate, Round


@dataclass(frozen=True, eq=False)
class Links:
    gains: Real
    """Λ, ``[receiver, sender]``, made symmetric."""
    snr: Real
    """``[receiver, sender]``: one sender at full power, over the receiver's noise."""
    inr: Real
    """``[receiver, jammers]``: likewise each jammer's mean power."""
    fades: bool
    sample_rate_hz: float
    frame_s: float
    """The airtime of one round of IR-NCOTA."""


class LinkScheme(Consensus):
    """It has all the models at once, so it runs only in the simulator."""

    def airtime_s(self, links: Links) -> float:
        """Of one round."""
        return links.frame_s

    def weights(self, links: Links) -> Real:
        """``[receiver, sender]``: what its estimate weighs the differences by. They set γ₀."""
        return links.gains

    def directions(self, gradients: Real) -> Real:
        """What the nodes step along, given all their gradients."""
        return gradients

    @abstractmethod
    def exchange(self, models: Real, links: Links, round: Round) -> Estimate:
        """Every node's estimate."""
