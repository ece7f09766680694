"""Works out, from a sounding, the gains that a bench should use and that its radios accept."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sdr_ncota.bench.radios import participants, radio_config
from sdr_ncota.common.arrays import Real
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.sounding.calibration import SATURATION, Survey, fit_differences
from sdr_ncota.radio.base import ReadBack

TARGET_HEADROOM_DB = 15.0
"""The mean power with every other node sending should be this far below full scale.

Noise-like peaks take 12 dB of it.
"""
TARGET_SNR_DB = 20.0
"""Each node's summed links should be this far above its background."""
_SATURATED_STEP_DB = 10.0
"""Clipping hides how strong a signal is, so a saturated receiver is lowered by at least this."""
_ANY_TX_GAIN_DB, _ANY_RX_GAIN_DB = (-120.0, 0.0), (-20.0, 120.0)
"""A radio that reports no gain ranges takes whatever a scenario may hold."""


@dataclass(frozen=True)
class Levels:
    """Holds the measured levels and the advice.

    Arrays are ``[nodes]``, with NaN for a deaf node.
    """

    offset_hz: Real
    """Each carrier frequency offset is from the mean of all the radios."""
    headroom_db: Real
    snr_db: Real
    """The SNR is the ratio of the summed links to the background."""
    rx_gain_db: Real
    """These receive gains are suggested, and each lies within its radio's range."""
    extra_tx_gain_db: float
    """This change is suggested for every transmit gain. The receive gains allow for it."""
    rx_excess_db: Real
    """The ideal receive gain lies this far above its radio's range, or below it if negative."""


def levels(setup: Setup, survey: Survey, read_backs: Mapping[str, ReadBack]) -> Levels:
    """Measure the levels and suggest gains, within the ranges that each named radio read back."""
    scenario, frame_power = setup.scenario, setup.baseband.waveform.rms**2
    heard = survey.gains > 0
    signal = np.where(heard.any(axis=1), frame_power * survey.gains.sum(axis=1), np.nan)
    background = np.maximum(survey.background, 1e-12)
    snr_db = 10 * np.log10(signal / background)
    jammer = scenario.jammer.is_radiated * 10 ** (scenario.jammer.relative_power_db / 10)
    # The jammer's link is not sounded, so it is taken to be as strong as the strongest node's.
    expected = signal + jammer * frame_power * survey.gains.max(axis=1)
    present_db = np.array([scenario.radio_of(node).rx_gain_db for node in range(len(signal))])
    spans_db = [
        read_backs[name].rx_gain_range_db if name in read_backs else _ANY_RX_GAIN_DB
        for name in scenario.node_names
    ]
    lowest_db, highest_db = np.array(spans_db).T

    def ideal_rx_gain_db(extra_db: float) -> Real:
        level_db = 10 * np.log10(expected * 10 ** (extra_db / 10) + background)
        most_db = np.where(survey.clipped > SATURATION, -_SATURATED_STEP_DB - extra_db, np.nan)
        return np.asarray(np.floor(present_db + np.fmin(-level_db - TARGET_HEADROOM_DB, most_db)))

    # Transmit gains rise to reach the SNR. They fall, while that is kept, only for a receiver
    # that would be overloaded at its lowest gain.
    shortfall_db = TARGET_SNR_DB - min(snr_db[np.isfinite(snr_db)], default=TARGET_SNR_DB)
    overload_db = np.fmax.reduce(lowest_db - ideal_rx_gain_db(0), initial=0)
    wanted_db = max(math.ceil(shortfall_db), -math.ceil(overload_db))
    extra_db = float(np.clip(wanted_db, *_tx_change_range_db(setup, read_backs)))
    ideal_db = ideal_rx_gain_db(extra_db)
    suggested_db = ideal_db.clip(np.ceil(lowest_db), np.floor(highest_db))
    offset_hz = fit_differences(survey.offsets_hz, heard)
    return Levels(
        np.where(heard.any(axis=0) | heard.any(axis=1), offset_hz, np.nan),
        -10 * np.log10(expected + background),
        snr_db,
        suggested_db,
        extra_db,
        ideal_db - suggested_db,
    )


def _tx_change_range_db(setup: Setup, read_backs: Mapping[str, ReadBack]) -> tuple[int, int]:
    """Return the range of gain changes that all transmitters can make, the jammer's included."""
    scenario = setup.scenario
    listed = {radio.name: radio for radio in scenario.radios}
    down_db, up_db = [], []
    for name in participants(scenario):
        written_db = actual_db = scenario.radio.tx_gain_db
        if radio := listed.get(name):
            written_db = scenario.gains_db(radio)[0]
            actual_db = radio_config(setup, radio, emulated=False).tx_gain_db
        span_db = read_backs[name].tx_gain_range_db if name in read_backs else _ANY_TX_GAIN_DB
        down_db.append(span_db[0] - actual_db)
        up_db.append(-max(written_db, actual_db))
    return math.ceil(max(down_db)), math.floor(min(up_db))
