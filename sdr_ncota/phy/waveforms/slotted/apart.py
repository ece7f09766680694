"""The choice of a bin within each slot, which keeps the senders' tones apart.

Two tones on one bin beat, and that is noise in proportion to the whole model. Side by side, their
energies simply add in the slot. Each bin is equally likely for each sender, so no mean changes.
"""

import math

import numpy as np

from sdr_ncota.common.arrays import Index
from sdr_ncota.phy.waveform import Senders
from sdr_ncota.scheme.shared import SharedRound

_GOLDEN = (3 - math.sqrt(5)) / 2
"""The step, in turns, that spreads the first few of many points most evenly round a circle."""


def bins_apart(shared: SharedRound, senders: Senders, slots: int, choices: int) -> Index:
    """Return each sender's bin among the ``choices`` of each slot, as ``[senders, slots]``.

    The senders stand evenly round the bins, and the secret turns them anew in each slot. Senders
    that outnumber the bins form several such rings, which turn independently. Two of different
    rings then meet as often as if each had picked a bin by itself.
    """
    if choices == 1:
        return np.zeros((len(senders.ranks), slots), np.intp)
    size = math.ceil(senders.count / math.ceil(senders.count / choices))
    rings, places = np.divmod(senders.ranks, size)
    # Often only the first few nodes send, so consecutive ones are put far apart.
    stride = next(n for n in range(round(_GOLDEN * size), size + 1) if math.gcd(n, size) == 1)
    turns = {ring: shared.choices(f"bins {ring}", slots, choices) for ring in set(rings.tolist())}
    starts = places * stride % size * choices // size
    bins: Index = np.array([turns[ring] for ring in rings.tolist()]) + starts[:, None]
    return bins % choices
