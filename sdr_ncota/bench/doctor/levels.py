"""What a sounded bench's gains should be."""

import math
from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.waveform.calibration import SATURATION, Survey, fit_differences

TARGET_HEADROOM_DB = 15.0
"""Between full scale and the mean power with every other node sending. Noise-like peaks take 12."""
TARGET_SNR_DB = 20.0
_SATURATED_STEP_DB = 10.0


@dataclass(frozen=True)
class Levels:
    """``[nodes]`` each, with NaN where a node heard nothing."""

    offset_hz: Real
    headroom_db: Real
    snr_db: Real
    """The summed links, against the background."""
    rx_gain_db: Real
    """Suggested."""
    extra_tx_gain_db: float
    """Suggested, for all the nodes. The receive gains allow for it."""


def levels(scenario: Scenario, survey: Survey, frame_power: float) -> Levels:
    heard = survey.gains > 0
    signal = np.where(heard.any(axis=1), frame_power * survey.gains.sum(axis=1), np.nan)
    background = np.maximum(survey.background, 1e-12)
    snr_db = 10 * np.log10(signal / background)
    gains_db = [scenario.gains_db(radio) for radio in scenario.node_radios]
    default = scenario.radio.tx_gain_db, scenario.radio.rx_gain_db
    tx_gain_db, rx_gain_db = np.array(gains_db or [default] * len(signal)).T
    shortfall_db = TARGET_SNR_DB - min(snr_db[np.isfinite(snr_db)], default=TARGET_SNR_DB)
    extra_db = min(max(math.ceil(shortfall_db), 0), math.floor(-tx_gain_db.max()))
    jammer = (
        0.0 if scenario.jammer.kind == "none" else 10 ** (scenario.jammer.relative_power_db / 10)
    )
    # The jammer's link is not sounded, so it is taken to be as strong as the strongest node's.
    expected = signal + jammer * frame_power * survey.gains.max(axis=1)
    change_db = -10 * np.log10(expected * 10 ** (extra_db / 10) + background) - TARGET_HEADROOM_DB
    # Clipping hides how strong the signal really is.
    saturated = survey.clipped > SATURATION
    change_db[saturated] = np.fmin(change_db[saturated], -_SATURATED_STEP_DB)
    offset_hz = fit_differences(survey.offsets_hz, heard)
    return Levels(
        np.where(heard.any(axis=0) | heard.any(axis=1), offset_hz, np.nan),
        -10 * np.log10(expected + background),
        snr_db,
        np.floor(rx_gain_db + change_db),
        extra_db,
    )
