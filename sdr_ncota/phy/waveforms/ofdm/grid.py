"""The dimensions of an OFDM symbol."""

import numpy as np

from sdr_ncota.common.arrays import Index
from sdr_ncota.phy.band import PASSBAND

FFT_SAMPLES = 128
PREFIX_SAMPLES = 32
SYMBOL_SAMPLES = PREFIX_SAMPLES + FFT_SAMPLES
WINDOW_START = PREFIX_SAMPLES // 2
"""Start of the receiver's FFT window, in mid-prefix. A path may be this much early or late."""
TAIL_SAMPLES = 32
"""Length of the silence that ends a frame, which a transmitter may lose without harm."""
_EDGE = int(PASSBAND * FFT_SAMPLES)
SUBCARRIERS: Index = np.r_[-_EDGE:0, 1 : _EDGE + 1]
"""The FFT bins in use: all of the passband but DC, where a radio's carrier leaks."""
BINS = SUBCARRIERS % FFT_SAMPLES
EMPTY_BINS: Index = np.r_[-_EDGE - 4 : -_EDGE, _EDGE + 1 : _EDGE + 5]
"""Bins beside the band on which no node sends, and which a radio's filters still pass."""
