"""Gain following, which keeps γ₀ right while radios move, from the gains that their pilots show."""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Index, Real


@dataclass(frozen=True)
class FollowingParameters:
    """The constants that say how readily the summed gain follows the pilots."""

    slow_forgetting: float = 0.99
    """Forgetting factor for each frame of the sums that set the gain. They are slow, because
    chasing each passer-by would only add noise."""
    fast_forgetting: float = 0.9
    """Forgetting factor for each frame of the sums that detect a collapse of the gain."""
    review_rounds: int = 20
    """Rounds between two reviews of the gain."""
    collapse_ratio: float = 3.0
    """Ratio of the slow mean to the fast one at which the fast one replaces it."""
    first_ratio: float = 2.0
    """Ratio by which the gain must change to leave its sounded value."""
    later_ratio: float = 1.1
    """Ratio by which it must change from then on."""
    standard_errors: float = 4.0
    """Standard errors that the first change, and a collapse, must also exceed."""
    least_share: float = 1e-6
    """Floor of the gain, as a share of its sounded value."""


class GainFollower:
    """An estimator of the network's median summed link gain, from the receivers' pilots.

    Each pilot is compared with what sounding would have given for that round's senders, so neither
    the roles nor an absent node look like a change. All nodes get the same gain, because step sizes
    of their own would make the links asymmetric.
    """

    def __init__(
        self,
        nodes: int,
        sounded_gain: float,
        links: Real | None,
        parameters: FollowingParameters = FollowingParameters(),
    ) -> None:
        """Start from the sounded ``links[receiver, sender]``, or None if none were measured."""
        self._parameters, self._links = parameters, links
        self._gain = self._sounded_gain = sounded_gain
        self._totals = np.full(nodes, sounded_gain) if links is None else links.sum(axis=1)
        self._rounds, self._has_moved = 0, False
        self._sums = np.zeros((2, 5, nodes))
        """The slow and the fast sums of m, e, m², m·e and e², for m measured and e expected."""
        factors = [parameters.slow_forgetting, parameters.fast_forgetting]
        self._forgetting = np.power.outer(factors, [[1], [1], [2], [2], [2]])

    def follow(self, senders: Index, receivers: Index, pilot_gains: Real) -> float:
        """Take in one round's Σ Λ_ij at each receiver, and return the summed gain to use next.

        A receiver whose pilot gain is NaN is left out.
        """
        known = np.isfinite(pilot_gains)
        receivers, measured = receivers[known], pilot_gains[known].astype(float)
        if self._links is None:
            expected = self._totals[receivers] * (len(senders) / (len(self._totals) - 1))
        else:
            expected = self._links[receivers[:, None], senders].sum(axis=1)
        terms = np.array([measured, expected, measured**2, measured * expected, expected**2])
        self._sums[..., receivers] = self._forgetting * self._sums[..., receivers] + terms
        self._rounds += 1
        if self._rounds % self._parameters.review_rounds == 0 and self._sums[1, 1].any():
            self._gain = self._review()
        return self._gain

    def _review(self) -> float:
        rules, heard = self._parameters, self._sums[1, 1] > 0
        (m, e, mm, me, ee), totals = self._sums[..., heard].swapaxes(0, 1), self._totals[heard]
        squares = np.maximum(mm - 2 * me * m / e + ee * (m / e) ** 2, 0)
        gain, fast_gain = np.median(totals * m / e, axis=1).tolist()
        errors = np.median(totals * squares**0.5 / e, axis=1)
        margin, fast_margin = (rules.standard_errors * errors).tolist()
        if max(rules.collapse_ratio * fast_gain, fast_gain + fast_margin) < gain:
            # A mean is slow to forget large gains, so after a collapse it starts anew.
            self._sums[0], gain, margin = self._sums[1], fast_gain, fast_margin
        now, ratio = self._gain, rules.later_ratio if self._has_moved else rules.first_ratio
        if now / ratio < gain < now * ratio or (not self._has_moved and abs(gain - now) < margin):
            return now
        self._has_moved = True
        # A gain that is lost in the noise must not make the steps soar.
        return float(max(gain, min(margin, now), rules.least_share * self._sounded_gain))
