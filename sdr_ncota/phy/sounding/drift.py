"""The loop that predicts each radio's carrier between probes, as closely as narrow slots need.

A narrow slot leaves a tone about one FFT bin of room, and a crystal that is warming up can use that
between two probes. So each radio has an α–β filter, with α = 1, for its CFO f and its drift r. When
probe k measures m_k, a time T after the one before,

    e_k = m_k − (f_{k−1} + r_{k−1}·T)       f_k = m_k       r_k = r_{k−1} + β·e_k/T

At a fixed T the miss is E(z) = M(z)·(1 − z⁻¹)² / (1 − (1 − β)·z⁻¹). The double zero makes this a
loop of type 2: under a steady drift, the miss shrinks by the factor 1 − β with each probe.
"""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Index, Real


@dataclass(frozen=True)
class DriftLoop:
    """The parameters of a `DriftTracker`."""

    rate_gain: float = 0.5
    """The loop's β: the share of a probe's miss that corrects the drift."""
    allowed_miss: float = 0.3
    """Share of a slot's guard by which a prediction may miss before the probes come sooner."""
    shorten: float = 0.5
    """Factor for the time between probes, after such a miss."""
    lengthen: float = 1.25
    """Factor for the time between probes, after any other probe."""


class DriftTracker:
    """A tracker of each node's carrier frequency offset (CFO), which also times the probes.

    Times may be in any one unit. Probes are at most ``longest_wait`` apart.

    >>> tracker, both = DriftTracker(2, guard_hz=300, longest_wait=25), np.arange(2)
    >>> for time in (0, 10):
    ...     _ = tracker.advance(time)
    ...     tracker.learn(both, np.array([-40.0, 40.0]))
    >>> tracker.advance(15).tolist(), tracker.wants_probe(15), tracker.wants_probe(23)
    ([-10.0, 10.0], False, True)
    """

    def __init__(
        self, nodes: int, guard_hz: float, longest_wait: float, loop: DriftLoop = DriftLoop()
    ) -> None:
        self._guard_hz, self._longest_wait, self._loop = guard_hz, longest_wait, loop
        self._rates = np.zeros(nodes)
        self._measured_at = np.full(nodes, -np.inf)
        self._time, self._wait = 0.0, 0.0

    def advance(self, time: float) -> Real:
        """Return how far each CFO has moved since the last call, in Hz."""
        elapsed, self._time = time - self._time, time
        return self._rates * elapsed

    def wants_probe(self, time: float) -> bool:
        """Say whether the prediction has run for as long as it can be trusted."""
        return bool(time - self._measured_at.max() >= self._wait)

    def learn(self, rows: Index, misses_hz: Real) -> None:
        """Take in a probe that has just found the CFOs of ``rows`` this far from the prediction."""
        loop, elapsed = self._loop, self._time - self._measured_at[rows]
        self._rates[rows] += loop.rate_gain * misses_hz / np.where(elapsed > 0, elapsed, np.inf)
        # Probes show only differences. A drift common to all would walk the slots out of the band.
        self._rates -= np.median(self._rates[rows])
        if np.isfinite(waited := elapsed.min()):
            missed = np.ptp(misses_hz) > loop.allowed_miss * self._guard_hz
            self._wait = min(
                waited * (loop.shorten if missed else loop.lengthen), self._longest_wait
            )
        self._measured_at[rows] = self._time

    def forget(self) -> None:
        """Note that the CFOs have been set anew, so that the next probe's miss is no drift."""
        self._measured_at[:], self._wait = -np.inf, 0.0
