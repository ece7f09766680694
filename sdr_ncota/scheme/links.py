"""Link-level schemes, which send no IQ and are modelled from the channel's true gains."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from sdr_ncota.common.arrays import Mask, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.returns import returned_array, returned_instance
from sdr_ncota.scheme.interface import Consensus, Estimate, Round


@dataclass(frozen=True, eq=False)
class Links:
    """The true state of every link, as the simulator gives it to a `LinkScheme`.

    Attributes:
        gains: The mean power gains Λ, made symmetric, ``[receiver, sender]``.
        snr: The mean SNR of one sender at full power, as a ratio, ``[receiver, sender]``.
        inr: Each jammer's mean power over the receiver's noise, ``[receiver, jammers]``.
        fades: Whether the links change from one round to the next.
        sample_rate_hz: The number of complex samples that the channel carries in a second.
        frame_s: The airtime of one round of IR-NCOTA.
        rayleigh: Whether links that fade are known to do so by Rayleigh's law.
        fading: A function from a round's index to that round's power gains over their means,
            ``[receiver, nodes + jammers]``, or None if the links do not fade.

    Example:
        >>> snr, inr = np.array([[0, 90.0], [90, 0]]), np.array([[8.0], [2.0]])
        >>> Links(snr * 1e-9, snr, inr, False, 5e6, 1e-3).sinr().tolist()
        [[0.0, 10.0], [30.0, 0.0]]
    """

    gains: Real
    snr: Real
    inr: Real
    fades: bool
    sample_rate_hz: float
    frame_s: float
    rayleigh: bool = True
    fading: Callable[[int], Real] | None = field(default=None, repr=False)

    def sinr(self, round_index: int | None = None) -> Real:
        """Return each link's signal over its receiver's noise and jammers.

        Args:
            round_index: The result includes this round's fading. By default it has none.

        Returns:
            The power ratios, as ``[receiver, sender]``.
        """
        snr, inr = self.snr, self.inr
        if round_index is not None and self.fading:
            signal, jammers = np.hsplit(self.fading(round_index), [len(snr)])
            snr, inr = snr * signal, inr * jammers
        return np.asarray(snr / (1 + inr.sum(axis=1, keepdims=True)))


class LinkScheme(Consensus):
    """The base class of a scheme that is modelled from its links' SNRs, with no waveform.

    It sees all the models at once, so it runs only in the simulator. A scenario's ``scheme`` names
    it, and its keys go in ``[schemes.NAME]``. It has `Scheme`'s optional members too, except those
    that concern symbols and senders.

    Args:
        settings: The values of the scheme's own keys, which become ``self.settings``.
        terms: It becomes ``self.terms``, and has ``nodes``, ``dimension`` and ``radius``.

    Example:
        >>> import sdr_ncota as ncota
        >>> @ncota.register
        ... class Nearby(ncota.LinkScheme):
        ...     name = "nearby"
        ...     def weights(self, links):
        ...         return 1.0 * (np.minimum(links.sinr(), links.sinr().T) > 10)
        ...     def exchange(self, models, links, round):
        ...         weights = self.weights(links)
        ...         degrees = weights.sum(axis=1)
        ...         return ncota.Estimate(weights @ models - degrees[:, None] * models, degrees)
        >>> scenario = ncota.load_scenario("pluto-desk", {"scheme": "nearby", "rounds": 300})
        >>> ncota.simulate(scenario, ncota.consensus([1, 2, 6])).models.mean().round(1).item()
        3.0
    """

    @abstractmethod
    def exchange(self, models: Real, links: Links, round: Round) -> Estimate:
        """Carry out one round's communication.

        Args:
            models: All the nodes' models, as ``[nodes, d]``.
            links: The true state of the links.
            round: It has the round's ``index``, its ``shared`` draws and the scheme's ``state``.

        Returns:
            An `Estimate` of Σ_j W_ij·(w_j − w_i) as ``[nodes, d]``, and of Σ_j W_ij as ``[nodes]``.
        """

    def airtime_s(self, links: Links) -> float:
        """Return the airtime of one round, in seconds. By default it is IR-NCOTA's."""
        return links.frame_s

    def weights(self, links: Links) -> Real:
        """Return the mean W as ``[receiver, sender]``, which sets γ₀. By default it is Λ."""
        return links.gains

    def directions(self, gradients: Real) -> Real:
        """Return what each node steps along, as ``[nodes, d]``. By default it is its gradient."""
        return gradients


@dataclass(frozen=True)
class CheckedLinkScheme:
    """A wrapper of a link scheme, which refuses any result that a run could not use."""

    scheme: LinkScheme

    def airtime_s(self, links: Links) -> float:
        what = self._named("airtime_s")
        if (airtime_s := float(returned_array(what, self.scheme.airtime_s(links), ()))) <= 0:
            raise InputError(f"{what} must return a time above 0, not {airtime_s:g}")
        return airtime_s

    def summed_gains(self, links: Links) -> Real:
        """Return each node's Σ_j W_ij."""
        what, given = self._named("weights"), self.scheme.weights(links)
        weights = returned_array(what, given, links.gains.shape, dtype=np.float32)
        summed: Real = weights.sum(axis=1)
        if np.median(summed) <= 0 and not self.scheme.step_rule.equalised:
            raise InputError(f"{what} gives most nodes no link, so no consensus step follows")
        return summed

    def directions(self, gradients: Real) -> Real:
        if (given := self.scheme.directions(gradients)) is gradients:
            return gradients
        return returned_array(self._named("directions"), given, gradients.shape, dtype=np.float32)

    def exchange(self, models: Real, links: Links, round: Round) -> Estimate:
        what, given = self._named("exchange"), self.scheme.exchange(models, links, round)
        returned_instance(what, given, Estimate)
        real = partial(returned_array, dtype=np.float32)
        return Estimate(
            real(f"{what}, for the disagreement,", given.disagreement, models.shape),
            real(f"{what}, for the gain,", given.gain, models.shape[:1]),
        )

    def _named(self, method: str) -> str:
        return f"{method}() of the scheme {self.scheme.name}"


def best_links(sinr: Real, reach: float) -> Mask:
    """Return ``[receiver, sender]``: each sender's best links, which are a share ``reach`` of all.

    The links of a spanning tree are added in both directions, so that the network stays whole.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree

    best = sinr >= np.sort(sinr, axis=0)[-math.ceil(reach * (len(sinr) - 1))]
    both_ways = np.minimum(sinr, sinr.T)
    costs = np.where(both_ways > 0, 1000 - np.log(np.maximum(both_ways, 1e-300)), 0)
    tree = minimum_spanning_tree(costs).toarray() > 0
    return np.asarray((best | tree | tree.T) & (sinr > 0))


def metropolis(working: Mask) -> Real:
    """Return the symmetric weights W_ij = 1/(1 + the larger degree) on the links that work."""
    degrees = working.sum(axis=1, dtype=np.float32)
    return np.asarray(working / (1 + np.maximum.outer(degrees, degrees)))
