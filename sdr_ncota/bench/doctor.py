"""Opens and sounds a bench without learning, and says what its gains should be."""

import math
import os
import secrets
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sdr_ncota.bench.coordinator.network import open_network
from sdr_ncota.bench.coordinator.roster import Member
from sdr_ncota.bench.protocol.keys import COORDINATOR, load_keys, throwaway_keys
from sdr_ncota.bench.protocol.transport import checked_endpoint
from sdr_ncota.bench.radios import Emulation, check_bench, participants
from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import BenchError
from sdr_ncota.common.stopping import stop_requests
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scenario.files import load_scenario
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.shared import fresh_secret
from sdr_ncota.waveform.calibration import SATURATION, Survey, fit_differences

TARGET_HEADROOM_DB = 15.0
"""Between full scale and the mean power with every other node sending. Noise-like peaks take 12."""
TARGET_SNR_DB = 20.0
_SATURATED_STEP_DB = 10.0
_ATTEMPTS = 3


@dataclass(frozen=True)
class Examination:
    scenario: Scenario
    radio_faults: dict[str, str]
    """By name: why a radio did not open, or nothing if it did."""
    fault: str
    """What sounding found wrong, if anything."""
    survey: Survey | None
    frame_power: float
    """Of one transmitter, against full scale."""
    serials: dict[str, str]
    """By name, or nothing if the radio gave none."""

    @property
    def healthy(self) -> bool:
        return not self.fault and not any(self.radio_faults.values())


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


def examine(
    scenario: Scenario,
    emulate: Emulation | None,
    bind: str | None = None,
    keys: str | os.PathLike[str] | None = None,
) -> Examination:
    """Starts the nodes on this machine or, given ``bind``, waits for them there."""
    settings = {"sounding.correct_gains": True, "recording.rounds": []}
    # Nodes with their own copy of the file would refuse a changed one.
    setup = Setup.of(scenario if bind else load_scenario(scenario, settings))
    check_bench(setup, emulate, one_host=not bind)
    keyring = None if keys is None else load_keys(keys, COORDINATOR)
    if not bind:
        keyring, node_keys = throwaway_keys(participants(setup.scenario))
    run_id, endpoint, fault = secrets.token_hex(8), bind or "tcp://127.0.0.1:0", ""
    checked_endpoint(endpoint, keys is not None, emulate is not None)
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        network = stack.enter_context(
            open_network(setup, run_id, fresh_secret(), endpoint, keyring, emulate)
        )
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        launcher = None if bind else stack.enter_context(network.launcher(scratch, node_keys))
        members = network.roster.members
        try:
            network.gather(stop, launcher.all_started if launcher else None)
            if stop.is_set():
                raise KeyboardInterrupt
            if not any(network.prepare(0) for _ in range(_ATTEMPTS)):
                fault = "sounding needs two radios that stay up"
        except BenchError as error:
            fault = str(error)
        finally:
            radio_faults = {member.name: _fault(member) for member in members}
            network.pacer.quiet([member for member in members if member.peer], final=True)
    frame_power = setup.baseband.waveform.rms**2
    survey, serials = network.calibrator.survey, {member.name: member.serial for member in members}
    return Examination(scenario, radio_faults, fault, survey, frame_power, serials)


def _fault(member: Member) -> str:
    return "" if member.state == "ready" else member.note or f"its node is {member.state}"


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
