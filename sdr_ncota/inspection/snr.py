"""Estimates of a capture's signal-to-noise ratio."""

import math

import numpy as np
from scipy.special import gammaincinv

from sdr_ncota.captures.frame import Frame
from sdr_ncota.common.arrays import Mask, Real
from sdr_ncota.inspection.scan import Scan
from sdr_ncota.phy.band import PASSBAND
from sdr_ncota.phy.reception import Reception

_QUIET_SHARE = 0.1
"""Least share of a spectrogram's tiles that is taken to hold noise alone."""
_TILES_A_SIDE = 4, 32
"""Fewest and most tiles into which a spectrogram is cut, in time and in frequency."""
_SAMPLES_A_TILE = 256
"""Fewest samples in a tile, so that noise varies little between tiles."""
_LEAST_SNR = 0.15
"""Least SNR that can be told from the error in the noise floor's estimate."""


def frame_snr_db(frame: Frame, reception: Reception) -> float | None:
    """Return a received frame's SNR per symbol at full power, or None if it shows no sender.

    The signal is the estimated sum of the senders' link gains, Λ̂. The noise is the floor that
    sounding measured with every node silent, so it includes any interference at that time.
    """
    signal = reception.gain * frame.as_round().duty / frame.gain_factor
    noise = frame.baseband.symbols.count * frame.noise_floor
    return 10 * math.log10(signal / noise) if signal > 0 and noise > 0 else None


def blind_snr_db(found: Scan, samples: int) -> float | None:
    """Return the SNR over the whole sampled band, or None if no signal stands above the noise.

    The noise is taken to be white, at the level of the spectrogram's quietest tiles within the
    radio's passband. The signal is all the power above that level, apart from DC.
    """
    side = min(math.isqrt(samples // _SAMPLES_A_TILE), _TILES_A_SIDE[1])
    if side < _TILES_A_SIDE[0]:
        return None
    powers = found.spectrogram
    inside = _in_passband(powers.shape[1])
    tiles = _tile_means(_tile_means(powers[:, inside], side).T, side)
    floor = _noise_level(tiles, samples * inside.mean() / side**2)
    # The gaps between a comb of tones show only in the spectrum, whose bins are far narrower.
    bins = len(found.spectrum)
    gaps = _noise_level(found.spectrum[_in_passband(bins)], max(2 * samples // bins - 1, 1))
    if (between_tones := gaps * bins / len(inside)) < floor / 2:
        floor = between_tones
    excess = powers.mean(axis=0) - floor
    # Beyond the passband, a radio's filter takes the noise below the floor.
    signal = excess[inside].sum() + excess[~inside].clip(0).sum() - abs(found.mean) ** 2
    noise = floor * len(excess)
    return 10 * math.log10(signal / noise) if signal > _LEAST_SNR * noise > 0 else None


def _in_passband(bins: int) -> Mask:
    return np.abs(np.fft.fftshift(np.fft.fftfreq(bins))) < PASSBAND


def _noise_level(powers: Real, averaged: float) -> float:
    """Return the noise's mean from the quietest ``powers``, each a mean of ``averaged`` values.

    Such a mean of noise has a gamma distribution, whose low quantile lies under its mean.
    """
    return float(np.quantile(powers, _QUIET_SHARE) * averaged / gammaincinv(averaged, _QUIET_SHARE))


def _tile_means(values: Real, count: int) -> Real:
    """Average the rows of ``values`` in ``count`` runs of nearly equal length."""
    return np.array([run.mean(axis=0) for run in np.array_split(values, count)])
