"""Discounts the moments and the cells of a slotted frame that an interferer has hit.

Nothing here looks at how a cell's energy is split among its slots. The secret decides that split,
so whatever the weights, interference keeps its zero mean.
"""

from typing import TypeVar

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from sdr_ncota.common.arrays import IQ, Mask, Real, floats

BLOCKS = 256
"""The moments of a buffer."""
LINES = "narrow_lines"
"""In a node's state: for how many more frames each cell is suspect."""
SUSPECT_FRAMES = 300
_BURST_OVER_MEDIAN = 2.5
_HIT_OVER_FAIR = 2.0
"""Multipath's ripple stays under this."""
_ALONE = 3.0
"""How much louder again one neighbour must be, to count by itself."""
_Value = TypeVar("_Value", bound=np.generic)


def clear_moments(iq: IQ) -> Real:
    """``[..., samples]`` → ``[..., BLOCKS]``: 0 in and beside a burst, and 1 elsewhere."""
    blocks = floats(iq).reshape(*iq.shape[:-1], BLOCKS, -1)
    powers = np.vecdot(blocks, blocks)
    hit = powers > _BURST_OVER_MEDIAN * median(powers)
    before, after = _neighbours(hit, 1)
    return np.asarray(~(before | hit | after), np.float32)


def median(values: Real) -> Real:
    """``[..., n]`` → ``[..., 1]``. On short rows, NumPy's median is mostly overhead."""
    ordered, n = np.sort(values), values.shape[-1]
    return (ordered[..., (n - 1) // 2, None] + ordered[..., n // 2, None]) / 2


def _neighbours(values: NDArray[_Value], reach: int) -> list[NDArray[_Value]]:
    """The values from ``reach`` below each one to ``reach`` above it, cyclically, less itself."""
    n = values.shape[-1]
    ring = values.take(np.arange(-reach, n + reach), axis=-1, mode="wrap")
    return [ring[..., at : at + n] for at in range(2 * reach + 1) if at != reach]


def contrast(envelope: Real, slot_bins: int, guard_bins: int, cell_slots: int) -> Real:
    """How much of a tone's energy, under a window ``[..., BLOCKS]``, still tells its slot apart.

    A gap in the window spreads the tone. What stays in its slot counts, and what lands in another
    slot of its cell counts against it.
    """
    shifts = scipy.fft.fftfreq(BLOCKS, 1 / BLOCKS)[:, None]
    landing = np.abs((np.arange(guard_bins, slot_bins - guard_bins) + shifts) // slot_bins)
    worth = (landing == 0).mean(axis=1) - (landing == 1).mean(axis=1) / cell_slots
    return np.asarray(np.abs(scipy.fft.fft(envelope)) ** 2 @ worth)


def cell_weights(
    totals: Real, usual: Real, fair: Real, peak: Real, suspect: Mask
) -> tuple[Real, Mask]:
    """min(1, fair/t)², where t is what a cell would hold with the interference at or beside it.

    ``totals[nodes, cells]`` are in the order of frequency, and ``usual[nodes, 1]`` is a pilot
    cell's median. ``fair[cells]`` is each cell's share of the senders' energy against a pilot
    cell's, and ``peak[cells]`` the most that any model can put there. A cell is judged by its own
    total only past that peak, and otherwise by its neighbours', which the shuffle makes a matter of
    chance. So a large coordinate does not lower its own weight.

    That misses a line too narrow to reach the neighbours. So it also returns the cells that surely
    hold such a line, and those few that are ``suspect`` from earlier frames answer for themselves.

    >>> ones, totals = np.ones(6), np.array([[1, 1, 1, 24, 1, 1]])
    >>> for suspect in (False, True):
    ...     print(cell_weights(totals, ones[:1, None], ones, 99 * ones, suspect)[0].round(2))
    [[1.   1.   0.01 1.   0.01 1.  ]]
    [[1.   1.   0.01 0.01 0.01 1.  ]]
    """
    level = np.maximum(_HIT_OVER_FAIR * usual, 1e-30)
    excess, own = totals - level * fair, totals - level * peak
    far_below, below, above, far_above = _neighbours(excess, 2)
    # One loud neighbour may be a large coordinate, but hardly two in a row.
    pairs = np.minimum([far_below, below, above], [below, above, far_above]).max(axis=0)
    loud = totals - level * np.minimum(_ALONE * fair, peak)
    alone = np.maximum(*_neighbours(loud, 1))
    # Where no model can raise a cell, its own total says all.
    beside = np.where(peak > fair, np.maximum(pairs, alone), 0).clip(0)
    hit = np.maximum(np.where(suspect, excess, own), beside)
    lines = (own > level) & (own > _ALONE * np.maximum(below, above))
    return np.asarray((1 + hit / (level * fair)) ** -2, np.float32), lines
