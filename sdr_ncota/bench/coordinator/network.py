"""The coordinator's network of nodes, which it admits, sounds, tunes and runs rounds on."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from sdr_ncota.bench.coordinator.launcher import Launcher
from sdr_ncota.bench.coordinator.pacer import Pacer
from sdr_ncota.bench.coordinator.roster import Admission, Member, Roster
from sdr_ncota.bench.protocol.agreement import shared_settings
from sdr_ncota.bench.protocol.keys import Keyring
from sdr_ncota.bench.protocol.messages import Report, Secret, Tune, Welcome
from sdr_ncota.bench.protocol.transport import Hub
from sdr_ncota.bench.radios import Emulation, emulated_radios, participants
from sdr_ncota.common.errors import BenchError
from sdr_ncota.common.provenance import Provenance
from sdr_ncota.experiment.nodes import Feedback, RoundOrder
from sdr_ncota.experiment.rounds import RoundController
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.sounding.sounder import Measurement, Sounder
from sdr_ncota.scenario.bench import RadioEntry
from sdr_ncota.scenario.files import to_tables

_HEADER_BYTES = 2**16
_SOUNDINGS = 3
"""Soundings in a row that must show a fault. An unplugged sender notices only at its next order."""


@dataclass(frozen=True)
class _BenchFeedback(Feedback):
    done: dict[Member, Report]
    """Last report of each member that took part in the whole round."""


class Network(RoundController):
    """Sounding and rounds over the control plane, among the nodes that are present."""

    def __init__(
        self, setup: Setup, roster: Roster, endpoint: str, secret: bytes, emulate: Emulation | None
    ) -> None:
        super().__init__(setup, on_bench=True)
        scenario, baseband = setup.scenario, setup.baseband
        self.roster, self.endpoint, self.secret = roster, endpoint, secret
        self.nodes = roster.members[: scenario.network.nodes]
        """All the members but the jammer."""
        self.probe_samples = Sounder(baseband.waveform).samples
        longest_s = (
            max(self.probe_samples, baseband.waveform.samples) / scenario.radio.sample_rate_hz
        )
        self.pacer = Pacer(roster, scenario.control, longest_s)
        self.pacer.jamming = scenario.jammer.start == "always"
        self._secret = Secret(secret=secret).encode()
        self._sounded: set[int] = set()
        self._is_sounding = False
        self._emulate = emulate
        self._emulated = emulate or all(radio.driver == "loopback" for radio in scenario.radios)

    def provenance(self) -> Provenance:
        """Return the origin of a result that is made now, from what the radios say they are."""
        members = self.roster.members
        # A radio that never opened has said nothing, and counts only if no other has.
        known = [member.emulated for member in members if member.emulated is not None]
        return Provenance(
            radios="emulated" if all(known or [self._emulated]) else "physical",
            emulator=self._emulate,
            serials={member.name: member.serial for member in members if member.serial},
        )

    def launcher(self, folder: Path, keys: Mapping[str, Keyring]) -> Launcher:
        """Return what starts the members' processes on this machine."""
        spare = self.setup.nodes(range(1), 0)
        return Launcher(self.roster.members, self.endpoint, keys, folder, spare)

    def probe(self, senders: Sequence[int]) -> Mapping[int, Measurement]:
        return self.pacer.probe(senders, tracks=not self._is_sounding)

    def sound(self, nodes: Sequence[int]) -> None:
        """Sound with no jammer injected, even at the nodes that know their level from before."""
        self._is_sounding = True
        try:
            super().sound(nodes)
        finally:
            self._is_sounding = False

    def clock(self) -> float:
        """Return the time in burst periods. Emulated crystals drift by bursts, not by the clock."""
        if self._emulated:
            return self.pacer.tick
        return time.monotonic() / self.setup.scenario.impairments.burst_period_s

    def round(self, round_index: int, want_model: bool) -> dict[Member, Report]:
        """Run a round among those whom `prepare` found, and return their last reports."""
        present = np.array([m.index for m in self.nodes if m in self.pacer.members], np.intp)
        return self.run_round(round_index, present, partial(self._play, want_model=want_model)).done

    def _play(self, order: RoundOrder, want_model: bool) -> _BenchFeedback:
        fields = {
            "round_index": order.index,
            "absent": np.setdiff1d(range(len(self.nodes)), order.present).tolist(),
            "scalars": dict(order.scalars),
            "weights": order.make_up or None,
        }
        done = self.pacer.round(fields, self.setup.baseband.waveform.buffers, want_model)
        for member in done:
            member.rounds += 1
        for member in self.nodes:
            member.missed += member not in done
        heard = {member: done[member] for member in self.nodes if member in done}
        for member, report in heard.items():
            member.reports = report.reports or {}
        received = {m.index: report for m, report in heard.items() if report.state == "done"}
        moves = [report.moves for report in heard.values() if report.moves]
        return _BenchFeedback(
            senders=np.array([m.index for m in heard if m.index not in received], np.intp),
            receivers=np.array(list(received), np.intp),
            pilot_gains=np.array([report.pilot_gain for report in received.values()], float),
            faults={node: report.skipped for node, report in received.items() if report.skipped},
            # A node that reports under other names than the scheme's has not reported.
            reports={
                name: np.array([member.reports.get(name, np.nan) for member in heard])
                for name in self.setup.scheme.reported
            },
            moves=np.array(moves) if moves else None,
            done=done,
        )

    def gather(self, stop: threading.Event, complete: Callable[[], bool] | None = None) -> None:
        """Wait for everyone or, once two nodes are in, for `control.join_wait_s`.

        ``complete`` replaces that time limit: it says when no more will come.
        """
        enough_s = None
        while not stop.is_set() and len(self.roster.ready()) < len(self.roster.members):
            self.roster.listen()
            if complete:
                if complete():
                    return
            elif sum(member.state == "ready" for member in self.nodes) >= 2:
                enough_s = enough_s or time.monotonic()
                if time.monotonic() - enough_s >= self.setup.scenario.control.join_wait_s:
                    return

    def prepare(self) -> bool:
        """Bring newcomers into the run, and say whether enough nodes can take part in a round."""
        members = self.pacer.members = self.roster.ready()
        nodes = [member for member in members if member.index < len(self.nodes)]
        if len(nodes) < 2:
            return False
        returning = any(member.is_new for member in nodes)
        for member in members:
            if member.is_new and member in nodes:
                self.roster.tell(member, self._secret)
            member.is_new = False
        indices = [member.index for member in nodes]
        if not self._sounded.issuperset(indices):
            return self._sound(nodes)
        if returning:
            self.track(indices)
        return True

    def _sound(self, nodes: list[Member], attempts: int = _SOUNDINGS) -> bool:
        """Sound the nodes. A fault ends the run if it has not begun, or else drops newcomers."""
        indices = [member.index for member in nodes]
        try:
            self.sound(indices)
        except BenchError as error:
            if any(member.state != "ready" or member.is_new or member.strikes for member in nodes):
                return False  # One dropped out midway, which looks like a dead link.
            if attempts > 1:
                return self._sound(nodes, attempts - 1)
            if not self._sounded:
                raise
            for member in nodes:
                if member.index not in self._sounded:
                    self.roster.dismiss(member, f"sounding with it failed: {error}")
            return False
        # Those who are away now hold corrections against an older reference.
        self._sounded = set(indices)
        self.tune()
        return True

    def tune(self) -> None:
        corrections, steps = self.calibrator.corrections, self.steps
        for member in self.nodes:
            if member.index in self._sounded and member.state != "starting":
                tune = Tune(
                    offset_hz=corrections.offset_hz[member.index],
                    gain_factor=corrections.gain_factor[member.index],
                    noise_floor=corrections.noise_floor[member.index],
                    tones_hz=corrections.tones_hz[member.index] if corrections.tones_hz else (),
                    mean_link=self.calibrator.mean_links[member.index],
                    steps=steps,
                )
                self.roster.tell(member, tune.encode())


@contextmanager
def open_network(
    setup: Setup,
    run_id: str,
    secret: bytes,
    bind: str,
    keys: Keyring | None,
    emulate: Emulation | None,
) -> Iterator[Network]:
    """Listen for nodes, and serve their emulated radios if asked to."""
    with Hub(bind, keys, largest_report(setup)) as hub, emulated_radios(setup, emulate) as radios:
        yield make_network(setup, hub, run_id, secret, emulate, radios)


def make_network(
    setup: Setup,
    hub: Hub,
    run_id: str,
    secret: bytes,
    emulate: Emulation | None,
    radios: Mapping[str, RadioEntry],
    standing: Mapping[str, str] | None = None,
) -> Network:
    """Return one run's network, whose nodes have yet to join.

    ``radios`` are the emulated ones. ``standing`` makes the run one of many, and holds the settings
    with which a node's own file must agree, in place of this run's.
    """
    scenario = setup.scenario
    welcome = Welcome(run_id=run_id, scenario=to_tables(scenario), standing=bool(standing))
    terms = Admission(
        standing or shared_settings(scenario),
        setup.problem.dimension,
        setup.scheme.terms.radius,
        setup.problem.landmarks,
        lambda name: welcome.model_copy(update={"emulated_radio": radios.get(name)}),
    )
    roster = Roster(hub, participants(scenario), terms, scenario.control.deadline_s)
    return Network(setup, roster, hub.endpoint, secret, emulate)


def largest_report(setup: Setup) -> int:
    """Return the size in bytes that no honest node's message exceeds."""
    return _HEADER_BYTES + 6 * setup.problem.dimension
