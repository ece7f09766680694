"""What whoever paces a run makes of its listeners' word: skipped captures, and changing gains."""

from collections.abc import Mapping

import numpy as np

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.waveform.calibration import Calibrator
from sdr_ncota.waveform.screen import CAPTURE_FAULTS, CaptureFault

_REPAID = 1 / 8
"""Of what a node is owed, with each good capture."""
_MOST_OWED = 24.0
_KEPT = np.power.outer([0.99, 0.9], [[1], [1], [2], [2], [2]])
"""Of a node's running sums, with each frame that it hears. The steps go by the slow ones, since
chasing each passer-by would only add noise."""
_REVIEW_ROUNDS = 20
_COLLAPSED = 3.0
_MOVED, _WORTH_TELLING = 2.0, 1.1
"""The ratios of gain at which the steps first follow, and then follow on."""
_SIGMAS = 4.0
_LEAST_GAIN = 1e-6


class Skips:
    """Counts skipped captures, and has each node make up for its own.

    A node that skips a share of its rounds would heed the others that much less, and its data would
    count for too much. So its next good captures weigh more, until the weights add up.
    """

    def __init__(self, nodes: int) -> None:
        self.counts = np.zeros((nodes, len(CAPTURE_FAULTS)), np.intp)
        self._owed: dict[int, float] = {}

    def of(self, node: int) -> dict[str, int]:
        return dict(zip(CAPTURE_FAULTS, self.counts[node].tolist(), strict=True))

    def weights(self) -> dict[int, float]:
        """For the next round, by node. The rest have 1."""
        return {node: 1 + _instalment(owed) for node, owed in self._owed.items()}

    def observe(self, listeners: Index, faults: Mapping[int, CaptureFault]) -> None:
        """For a round in which some node sent. In any other, nothing was lost."""
        for node in [node for node in self._owed if node not in faults and node in listeners]:
            self._owed[node] -= _instalment(self._owed[node])
            if not self._owed[node]:
                del self._owed[node]
        for node, fault in faults.items():
            self.counts[node, CAPTURE_FAULTS.index(fault)] += 1
            self._owed[node] = min(self._owed.get(node, 0) + 1, _MOST_OWED)


def _instalment(owed: float) -> float:
    return min(max(_REPAID * owed, 0.05), owed)


class GainFollower:
    """Keeps a calibrator's summed gain current from the pilots, once the links have changed.

    Each pilot is set against what sounding would have given for that round's senders, so neither
    the roles nor an absent node look like a change. All nodes get the one gain, since steps of
    their own would make the links unequal.
    """

    def __init__(self, calibrator: Calibrator, nodes: int) -> None:
        """For a calibrator that has just sounded."""
        self._calibrator, self._sounded, self._moved = calibrator, calibrator.summed_gain, False
        self._links, self._totals = None, np.full(nodes, self._sounded)
        if survey := calibrator.survey:
            self._links = calibrator.corrections.gain_factor[:, None] * survey.gains
            self._totals = self._links.sum(axis=1)
        self._rounds = 0
        self._sums = np.zeros((2, 5, nodes))
        """Slow and quick. With m measured and e expected: of m, e, m², m·e and e²."""

    def observe(self, senders: Index, listeners: Index, gains: Real) -> bool:
        """``gains`` are the listeners' Σ Λ_ij over the senders. True if the steps should change."""
        if self._links is None:
            expected = self._totals[listeners] * (len(senders) / (len(self._totals) - 1))
        else:
            expected = self._links[listeners[:, None], senders].sum(axis=1)
        terms = np.array([gains, expected, gains**2, gains * expected, expected**2])
        self._sums[..., listeners] = _KEPT * self._sums[..., listeners] + terms
        self._rounds += 1
        return self._rounds % _REVIEW_ROUNDS == 0 and self._review()

    def _review(self) -> bool:
        if not (known := self._sums[1, 1] > 0).any():
            return False
        (m, e, mm, me, ee), totals = self._sums[..., known].swapaxes(0, 1), self._totals[known]
        squares = np.maximum(mm - 2 * me * m / e + ee * (m / e) ** 2, 0)
        gain, lately = np.median(totals * m / e, axis=1).tolist()
        doubt, doubt_lately = (_SIGMAS * np.median(totals * squares**0.5 / e, axis=1)).tolist()
        if max(_COLLAPSED * lately, lately + doubt_lately) < gain:
            # A mean is slow to forget large gains, so after a fall it starts anew.
            self._sums[0], gain, doubt = self._sums[1], lately, doubt_lately
        now, limit = self._calibrator.summed_gain, _WORTH_TELLING if self._moved else _MOVED
        if now / limit < gain < now * limit or (not self._moved and abs(gain - now) < doubt):
            return False
        # A gain that is lost in the noise must not make the steps soar.
        gain = max(gain, min(doubt, now), _LEAST_GAIN * self._sounded)
        self._moved, self._calibrator.summed_gain = True, gain
        return gain != now


class Watch:
    """Both, for the simulator and the coordinator alike."""

    def __init__(self, calibrator: Calibrator, nodes: int, *, follows: bool) -> None:
        self.skips = Skips(nodes)
        self._calibrator, self._nodes, self._follows = calibrator, nodes, follows
        self._follower: GainFollower | None = None

    def sounded(self) -> None:
        if self._follows:
            self._follower = GainFollower(self._calibrator, self._nodes)

    def observe(
        self, senders: Index, listeners: Index, gains: Real, faults: Mapping[int, CaptureFault]
    ) -> bool:
        """One round. True if the calibrator's summed gain changed. An unknown gain is NaN."""
        if not len(senders):
            return False
        self.skips.observe(listeners, faults)
        if self._follower is None:
            return False
        known = np.isfinite(gains)
        return self._follower.observe(senders, listeners[known], gains[known].astype(float))
