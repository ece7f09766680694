"""The dimensions of an OFDM symbol."""

import numpy as np

from sdr_ncota.common.arrays import Index
from sdr_ncota.phy.band import PASSBAND

FFT_SAMPLES = 128
PREFIX_SAMPLES = 32
SYMBOL_SAMPLES = PREFIX_SAMPLES + FFT_SAMPLES
WINDOW_START = PREFIX_SAMPLES // 2
"""The receiver's FFT window starts in mid-prefix, so a path may be this much early or late."""
TAIL_SAMPLES = 32
"""A frame ends with this much silence, which a transmitter may lose without harm."""
_EDGE = int(PASSBAND * FFT_SAMPLES)
SUBCARRIERS: Index = np.r_[-_EDGE:0, 1 : _EDGE + 1]
"""These FFT bins are used. They are all of the passband but DC, where a radio's carrier leaks."""
BINS = SUBCARRIERS % FFT_SAMPLES
EMPTY_BINS: Index = np.r_[-_EDGE - 4 : -_EDGE, _EDGE + 1 : _EDGE + 5]
"""No node sends on these bins beside the band, and a radio's filters still pass them."""
