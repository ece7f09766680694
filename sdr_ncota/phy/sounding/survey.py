"""What sounding measured of each link."""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.phy.sounding.sounder import Measurement

_MOST_PASSES = 16
"""Most passes that are kept one by one. Any more count only toward the mean gains and CFOs."""


@dataclass(frozen=True)
class Survey:
    """The measured links. Matrices are ``[receiver, sender]``, over all the nodes."""

    gains: Real
    """Mean gain Λ as received, or 0 if the link was not heard."""
    offsets_hz: Real
    passes: Real
    """The first few of the gains that were averaged, ``[pass, receiver, sender]``."""
    delays_samples: Real
    """Median delay of the strongest path."""
    jitter_samples: Real
    """Median distance of one probe's delay from that."""
    echo_shares: Real
    """Median share of the link's power that its `Echo` has."""
    echo_delays_samples: Real


class SurveyLog:
    """A record of the probes that nodes send one at a time, in ``repeats`` passes."""

    def __init__(self, nodes: int, repeats: int) -> None:
        self._sums, self._heard = np.zeros((2, nodes, nodes)), np.zeros((nodes, nodes))
        self._passes = np.zeros((4, min(repeats, _MOST_PASSES), nodes, nodes))

    def add(self, repeat: int, receiver: int, sender: int, seen: Measurement) -> None:
        """Note a measurement. A dropped or stale buffer is not heard, and dilutes no mean."""
        if seen.heard:
            self._sums[:, receiver, sender] += seen.gain, seen.offset_hz
            self._heard[receiver, sender] += 1
            if repeat < _MOST_PASSES:
                values = seen.gain, seen.delay_samples, seen.echo.share, seen.echo.delay_samples
                self._passes[:, repeat, receiver, sender] = values

    def survey(self) -> Survey:
        """Return the links' means and medians."""
        gains, delays, shares, echo_delays = self._passes

        def median(values: Real, known: Real = gains) -> Real:
            ordered = np.sort(np.where(known > 0, values, np.inf), axis=0)
            middle = np.take_along_axis(ordered, (known > 0).sum(axis=0)[None] // 2, axis=0)
            return np.asarray(np.nan_to_num(middle[0], posinf=0))

        means, delay = self._sums / np.maximum(self._heard, 1), median(delays)
        jitter = median(np.abs(delays - delay))
        # Of two shares in the middle the lower counts, since interference only ever adds to them.
        echoes = -median(-shares), median(echo_delays, shares)
        return Survey(means[0], means[1], gains, delay, jitter, *echoes)
