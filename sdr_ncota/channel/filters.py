"""A USRP's digital filters and its delay, which make each link a channel of many taps.

The model is a B2xx whose master clock runs at eight times the sample rate, as UHD chooses for
5 MS/s. Each direction then has two 47-tap half-band filters and a four-stage CIC filter (UHD's
``duc_chain.v`` and ``ddc_chain.v``). They are flat to about 0.41 of the sample rate.
"""

import math
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdr_ncota.common.arrays import IQ, Index, Real

CLOCKS_PER_SAMPLE = 8
"""Number of master clock ticks in a sample. Delays are whole ticks."""
_REACH = 24
"""Number of samples of a link's response that are kept on each side of its peak."""
_BANDS = 8
"""Number of parts of the band, over each of which the filters' droop counts as constant."""
_HALF_BAND_CENTRE = 131071
_HALF_BAND_ODD_TAPS = 83009, -26536, 14632, -9187, 5990, -3900, 2478, -1505, 855, -440, 194, -62
"""Odd taps of UHD's ``hb47_int.v``, from the centre outwards. The even taps are 0."""


def _half_band(spacing: int) -> Real:
    """Return the half-band's taps ``spacing`` ticks apart, with a gain of 1 at DC."""
    side = np.zeros(23 * spacing)
    side[spacing - 1 :: 2 * spacing] = _HALF_BAND_ODD_TAPS
    taps: Real = np.concatenate([side[::-1], [_HALF_BAND_CENTRE], side])
    return taps / (2 * _HALF_BAND_CENTRE)


def _link_pulse(filtered: bool) -> Real:
    """Return a link's response at the master clock, from `_REACH` before its peak to as far after.

    Without filters it is a windowed sinc, which only delays.
    """
    ticks = np.arange(-_REACH * CLOCKS_PER_SAMPLE, _REACH * CLOCKS_PER_SAMPLE + 1)
    if not filtered:
        return np.asarray(np.sinc(ticks / CLOCKS_PER_SAMPLE) * np.kaiser(len(ticks), 7))
    one_end = reduce(np.convolve, [_half_band(4), _half_band(2), *[np.full(2, 0.5)] * 4])
    both_ends = CLOCKS_PER_SAMPLE * np.convolve(one_end, one_end)
    return np.asarray(both_ends[len(both_ends) // 2 + ticks])


class LinkFilters:
    """Each link's filters: the sender's interpolator, the receiver's decimator and timing errors.

    The filters' own delay is left out, since a bench removes it with ``rx_delay_samples``.

    Args:
        filtered: Whether the radios have a B2xx's filters, or ideal ones.
        delays_samples: How late each radio transmits and receives, ``[radios, 2]``.

    Attributes:
        precursors: This many of a response's taps come before the tap of zero delay.
        length: A response has this many taps.
    """

    def __init__(self, filtered: bool, delays_samples: Real) -> None:
        ticks = np.rint(delays_samples.T * CLOCKS_PER_SAMPLE).astype(np.intp)
        slack = math.ceil(np.abs(ticks).max(axis=1).sum() / CLOCKS_PER_SAMPLE)
        self.precursors = _REACH + slack
        self.length = 2 * self.precursors + 1
        self._pulse, span = _link_pulse(filtered), 2 * slack * CLOCKS_PER_SAMPLE
        # The table has a row for each delay of a link, from the earliest to the latest.
        self._tx_ticks, self._rx_ticks = ticks[0], ticks[1] + span // 2
        padded = np.pad(self._pulse, span).astype(np.float32)
        taken = CLOCKS_PER_SAMPLE * np.arange(self.length) + span
        self._by_delay = padded[taken - np.arange(span + 1)[:, None]]

    def apply(self, taps: IQ, receivers: Index, senders: Index) -> IQ:
        """Convolve the channel's ``taps[receivers, senders, taps]`` with each link's response.

        Jammers beyond the first have no radio of their own, and share its delay.
        """
        ticks = self._rx_ticks.take(receivers, mode="clip")[:, None]
        responses = self._by_delay[ticks + self._tx_ticks.take(senders, mode="clip")]
        echoes = taps.shape[-1] - 1
        padded = np.pad(responses, ((0, 0), (0, 0), (echoes, echoes)))
        windows = sliding_window_view(padded, echoes + 1, axis=-1)
        return np.ascontiguousarray((windows @ taps[..., ::-1, None])[..., 0], np.complex64)

    def bands(self, frequencies: Real) -> list[tuple[float, Real]]:
        """Split ``frequencies`` into bands over which a link's |H|² is nearly constant.

        Returns:
            Each band's weight and frequencies. The weighted sum of a channel's mean gains in the
            bands is its mean gain through the filters. In the passband no delay changes that.
        """
        times = np.arange(len(self._pulse)) / CLOCKS_PER_SAMPLE
        response = np.exp(-2j * np.pi * np.outer(frequencies, times)) @ self._pulse
        shares = np.abs(response / CLOCKS_PER_SAMPLE) ** 2 / len(frequencies)
        bands = np.array_split(shares.argsort(), min(_BANDS, len(shares)))
        return [(float(shares[band].sum()), frequencies[band]) for band in bands]
