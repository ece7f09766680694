"""The doctor's examination, which opens and sounds a bench without learning."""

import os
import secrets
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from sdr_ncota.bench.bias import send_frame
from sdr_ncota.bench.coordinator.network import Network, open_network
from sdr_ncota.bench.coordinator.roster import Member
from sdr_ncota.bench.doctor.pull import pull_warnings
from sdr_ncota.bench.doctor.trials import Trials
from sdr_ncota.bench.protocol.keys import COORDINATOR, load_keys, throwaway_keys
from sdr_ncota.bench.protocol.messages import Check, Description, Report
from sdr_ncota.bench.protocol.transport import checked_endpoint
from sdr_ncota.bench.radios import Emulation, check_bench, participants, rehearsal
from sdr_ncota.bench.refusals import warn_of_refusals
from sdr_ncota.common.errors import BenchError
from sdr_ncota.common.stopping import stop_requests
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.sounding.budget import Budget
from sdr_ncota.phy.sounding.sounder import Sounder
from sdr_ncota.phy.sounding.survey import Survey
from sdr_ncota.scenario.files import load_scenario, to_tables
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.shared import fresh_secret

_ATTEMPTS = 3
_LISTENING_S = 0.5
"""Time for which the doctor listens to the carrier. A Wi-Fi beacon comes every 0.1 s."""
_MOST_QUIET_PROBES = 48


@dataclass(frozen=True)
class Examination:
    """Everything that `examine` found."""

    scenario: Scenario
    radio_faults: dict[str, str]
    """Why each named radio did not open, or ``""`` if it did."""
    fault: str
    """The fault that sounding found, or ``""``."""
    survey: Survey | None
    serials: dict[str, str]
    """Each named radio's serial number, or ``""`` if it reported none."""
    emulated: bool
    trials: Trials
    """The test bursts. They hold only the pull, unless the examination was thorough."""
    descriptions: dict[str, Description]
    budget: Budget | None = None
    warnings: Sequence[str] = ()

    @property
    def healthy(self) -> bool:
        """Whether the bench can run, with or without warnings."""
        return not self.fault and not any(self.radio_faults.values())


def examine(
    scenario: Scenario,
    emulate: Emulation | None,
    bind: str | None = None,
    keys: str | os.PathLike[str] | None = None,
    *,
    thorough: bool = False,
) -> Examination:
    """Sound the bench, and measure its pull.

    Its nodes start on this machine or, given ``bind``, join at that address. If ``thorough``, run
    the tests of a report too, with whichever radios work.
    """
    if emulate:
        scenario = rehearsal(scenario)
    settings: dict[str, object] = {
        "sounding.correct_gains": True,
        "recording.rounds": [],
        "recording.latest_s": 0,
    }
    if thorough and emulate:
        # A jammer with no radio cannot be told to keep quiet while the radios are measured.
        jammers = to_tables(scenario).get("jammers", [])
        settings |= {"jammers": [each for each in jammers if each["inject"]]}
        if scenario.jammer.is_radiated and not scenario.jammer_radio:
            settings |= {"jammer.kind": "none"}
    # Nodes with their own copy of the file would refuse a changed one.
    setup = Setup.of(scenario if bind else load_scenario(scenario, settings))
    check_bench(setup, emulate, one_host=not bind)
    if emulate:
        warn_of_refusals(setup, one_host=not bind)
    keyring = None if keys is None else load_keys(keys, COORDINATOR)
    if not bind:
        keyring, node_keys = throwaway_keys(participants(setup.scenario))
    run_id, endpoint = secrets.token_hex(8), bind or "tcp://127.0.0.1:0"
    checked_endpoint(endpoint, keys is not None, emulate is not None)
    secret, descriptions = fresh_secret(), {}
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        network = stack.enter_context(
            open_network(setup, run_id, secret, endpoint, keyring, emulate)
        )
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        launcher = None if bind else stack.enter_context(network.launcher(scratch, node_keys))
        members, bench = network.roster.members, _Bench(network, stop)
        trials = Trials(setup, bench, bench.air_time_s if emulate else time.monotonic)
        try:
            network.gather(stop, launcher.all_started if launcher else None)
            if stop.is_set():
                raise KeyboardInterrupt
            fault = _sound(network)
            ready = [member.index for member in network.nodes if member.state == "ready"]
            survey = network.calibrator.survey
            whole = not fault and len(ready) == len(network.nodes)
            if thorough and len(ready) >= 2:
                trials.run(ready, secret, with_bias=whole)
            elif survey and whole:
                trials.send_frames(secret, survey.gains)
            descriptions = network.pacer.describe([m for m in members if m.peer])
        finally:
            radio_faults = {member.name: _fault(member) for member in members}
            network.pacer.quiet([member for member in members if member.peer], final=True)
    return Examination(
        scenario=scenario,
        radio_faults=radio_faults,
        fault=fault,
        survey=survey,
        serials={member.name: member.serial for member in members},
        emulated=emulate is not None,
        trials=trials,
        descriptions=descriptions,
        budget=network.calibrator.budget,
        warnings=[*network.calibrator.warnings, *pull_warnings(setup, trials.pull)],
    )


@dataclass(frozen=True)
class _Bench:
    """The node processes, as the `Bench` on which `Trials` runs its bursts."""

    network: Network
    stop: threading.Event

    def check(self, check: Check, senders: Sequence[int], jam: bool) -> dict[int, Report]:
        return self._by_node(self.network.pacer.check(check, senders, jam))

    def frame(self, round_index: int, check: Check) -> dict[int, Report]:
        if self.stop.is_set():
            raise KeyboardInterrupt
        return send_frame(self.network, round_index, check)

    def air_time_s(self) -> float:
        """Return the time on an emulated channel, where it advances with each burst."""
        return self.network.pacer.tick * self.network.setup.scenario.impairments.burst_period_s

    def _by_node(self, reports: dict[Member, Report]) -> dict[int, Report]:
        if self.stop.is_set():
            raise KeyboardInterrupt
        return {member.index: reports[member] for member in self.network.nodes if member in reports}


def quiet_probes(setup: Setup) -> int:
    """Return how many captures the doctor takes of the carrier alone, to hear rare bursts."""
    samples = _LISTENING_S * setup.scenario.radio.sample_rate_hz
    probes = round(samples / Sounder(setup.baseband.waveform).samples)
    return max(setup.scenario.sounding.repeats, min(probes, _MOST_QUIET_PROBES))


def _sound(network: Network) -> str:
    """Sound the bench, and return what was wrong or an empty string."""
    network.calibrator.quiet_probes = quiet_probes(network.setup)
    try:
        sounded = any(network.prepare() for _ in range(_ATTEMPTS))
    except BenchError as error:
        return str(error)
    return "" if sounded else "sounding needs two radios that stay up"


def _fault(member: Member) -> str:
    return "" if member.state == "ready" else member.note or f"its node is {member.state}"
