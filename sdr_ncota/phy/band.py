"""The part of the sampled band that every radio passes, and frequency shifts within it."""

import math

import numpy as np

from sdr_ncota.common.arrays import IQ, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.phy.settings import RadioSettings

PASSBAND = 0.4
"""Edge of the usable band, as a share of the sample rate. Beyond it, radios' filters roll off."""
DRIFT_MARGIN = 1.25
"""Multiple of `max_offset_ppm` to which a radio may wander as it warms."""
_DC_BINS = 16
"""Number of FFT bins kept clear of DC, where a radio has its offset and carrier leak."""


def usable_bins(samples: int, radio: RadioSettings, max_offset_ppm: float) -> tuple[int, int]:
    """Return the lowest and the highest FFT bin above DC that every radio passes.

    Those bins and their mirror image avoid each radio's DC and band edge, whatever its CFO.
    """
    offset_hz = DRIFT_MARGIN * max_offset_ppm * 1e-6 * radio.carrier_hz
    offset_bins = math.ceil(offset_hz * samples / radio.sample_rate_hz)
    low, high = offset_bins + _DC_BINS, int(PASSBAND * samples) - offset_bins
    if high - low < samples // 8:
        raise InputError(
            f"no node's model fits the band: offsets of ±{offset_hz / 1e3:.0f} kHz leave too "
            f"little of {radio.sample_rate_hz / 1e6:g} MS/s. Raise radio.sample_rate_hz, or "
            "lower radio.carrier_hz or waveform.max_offset_ppm"
        )
    return low, high


def shift_frequency(iq: IQ, cycles_per_sample: Real) -> IQ:
    """Return each row of ``iq[nodes, samples]``, moved up in frequency by its own amount."""
    if not np.count_nonzero(cycles_per_sample):
        return iq
    turns = np.outer(cycles_per_sample, np.arange(iq.shape[-1]))
    shifted: IQ = iq * np.exp(2j * np.pi * turns).astype(np.complex64)
    return shifted
