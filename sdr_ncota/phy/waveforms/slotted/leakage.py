"""The share of a tone that leaks out of a narrow slot, for which the receiver compensates."""

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.kernels.levels import power
from sdr_ncota.phy.waveforms.slotted.slots import SlotPlan

_STEPS_PER_BIN = 8
"""Number of points per FFT bin at which the window's response is evaluated."""
_WINDOW_POINTS = 512
"""Number of the window's samples used. It is smooth, so a few give its response near a tone."""


def mean_contrast(plan: SlotPlan, window: Real) -> float:
    """Return the mean share of a tone's energy that marks its own slot within its group.

    What stays in the slot counts for the tone. What leaks into another slot of the group counts
    against it, and what leaves the group has no effect on the mean. The sender and the receiver
    each round to a whole bin, so the tone misses its bin by the sum of two uniform errors.
    """
    points = _WINDOW_POINTS * _STEPS_PER_BIN
    response = power(
        np.fft.fft(window[:: len(window) // _WINDOW_POINTS], points).astype(np.complex64)
    )
    response *= _STEPS_PER_BIN / response.sum()
    misses = np.arange(-_STEPS_PER_BIN, _STEPS_PER_BIN + 1)
    chances = (_STEPS_PER_BIN - np.abs(misses)) / _STEPS_PER_BIN**2
    size, width = plan.group_slots, plan.slot_bins
    bins = np.arange(size * width)
    sent_on = bins[(bins % width >= plan.guard_bins) & (bins % width < width - plan.guard_bins)]
    away = _STEPS_PER_BIN * (bins - sent_on[:, None])
    shares = response.take(away[..., None] + misses, mode="wrap") @ chances
    worth = np.where(bins // width == sent_on[:, None] // width, 1, -1 / (size - 1))
    return float(np.vecdot(shares, worth).mean())
