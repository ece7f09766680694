"""The gains that a sounded bench should use, within what its radios accept."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sdr_ncota.bench.radios import participants, radio_config
from sdr_ncota.common.arrays import Real
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.sounding.budget import Budget, decibels
from sdr_ncota.phy.sounding.judge import SATURATION, TARGET_SNR_DB
from sdr_ncota.radio.base import ReadBack

TARGET_HEADROOM_DB = 15.0
"""Room above the mean power with every other node sending. Noise-like peaks take 12 dB of it."""
_BURST_HEADROOM_DB = 12.0
"""Room above the strongest burst that was heard."""
_LOWEST_SIGNAL_DBFS = -45.0
"""Lowest level to which the links give way to a burst, 29 dB above the rounding of 12 bits."""
_SATURATED_STEP_DB = 10.0
"""Least step down for a saturated receiver, since clipping hides how strong a signal is."""
_ANY_TX_GAIN_DB, _ANY_RX_GAIN_DB = (-120.0, 0.0), (-20.0, 120.0)
"""The ranges of a radio that reports none: whatever a scenario may hold."""


@dataclass(frozen=True)
class Advice:
    """The present headroom and the advised gains, as ``[nodes]``, with NaN for a deaf node."""

    headroom_db: Real
    rx_gain_db: Real
    """Advised receive gains, each within its radio's range."""
    extra_tx_gain_db: float
    """Advised change of every transmit gain. The receive gains allow for it."""
    rx_excess_db: Real
    """Distance of the ideal receive gain above its radio's range, or below it if negative."""
    for_bursts_db: Real
    """The part of each receive gain that was given up to leave room for bursts."""


def advise(setup: Setup, budget: Budget, read_backs: Mapping[str, ReadBack]) -> Advice:
    """Advise gains, within the ranges that each named radio read back."""
    scenario, levels = setup.scenario, budget.levels
    signal = np.where(budget.signal > 0, budget.signal, np.nan)
    # A jammer's power follows the transmit gain, and anyone else's does not.
    jammed = any(jammer.is_radiated for jammer in scenario.all_jammers)
    ours = signal + jammed * budget.interference
    others = budget.noise if jammed else levels.lasting
    present_db = np.array([scenario.radio_of(node).rx_gain_db for node in range(len(signal))])
    spans_db = [
        read_backs[name].rx_gain_range_db if name in read_backs else _ANY_RX_GAIN_DB
        for name in scenario.node_names
    ]
    lowest_db, highest_db = np.array(spans_db).T

    def ideal_rx_gain_db(extra_db: float, with_bursts: bool = True) -> Real:
        change_db = -TARGET_HEADROOM_DB - decibels(ours * 10 ** (extra_db / 10) + others)
        if with_bursts:
            clear_db = -_BURST_HEADROOM_DB - decibels(levels.burst_peak) - jammed * extra_db
            least_db = _LOWEST_SIGNAL_DBFS - decibels(signal) - extra_db
            change_db = np.minimum(change_db, np.maximum(clear_db, least_db))
        most_db = np.where(levels.overload > SATURATION, -_SATURATED_STEP_DB - extra_db, np.nan)
        return np.asarray(np.floor(present_db + np.fmin(change_db, most_db)))

    # Transmit gains rise to reach the SNR. They fall, while that is kept, only for a receiver
    # that would be overloaded at its lowest gain. The rounding is the receive gain's to cure.
    snr_db = decibels(signal / np.maximum(others - levels.rounding, others / 10 + 1e-30))
    shortfall_db = TARGET_SNR_DB - min(snr_db[np.isfinite(snr_db)], default=TARGET_SNR_DB)
    overload_db = np.fmax.reduce(lowest_db - ideal_rx_gain_db(0, with_bursts=False), initial=0)
    wanted_db = max(math.ceil(shortfall_db), -math.ceil(overload_db))
    extra_db = float(np.clip(wanted_db, *_tx_change_range_db(setup, read_backs)))
    calm_db, span_db = ideal_rx_gain_db(extra_db, False), (np.ceil(lowest_db), np.floor(highest_db))
    advised_db = ideal_rx_gain_db(extra_db).clip(*span_db)
    return Advice(
        -decibels(ours + others),
        advised_db,
        extra_db,
        np.where(advised_db < calm_db.clip(*span_db), 0, calm_db - advised_db),
        calm_db.clip(*span_db) - advised_db,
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
