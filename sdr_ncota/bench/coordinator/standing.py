"""A standing bench, whose node processes and radios stay up from one run to the next."""

import logging
import os
import secrets
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from threadpoolctl import threadpool_limits

from sdr_ncota.bench.coordinator.launcher import Launcher
from sdr_ncota.bench.coordinator.network import Network, largest_report, make_network
from sdr_ncota.bench.coordinator.roster import Member
from sdr_ncota.bench.protocol.agreement import first_difference, fixed_settings, shared_settings
from sdr_ncota.bench.protocol.keys import COORDINATOR, Keyring, load_keys, throwaway_keys
from sdr_ncota.bench.protocol.messages import Quiet
from sdr_ncota.bench.protocol.transport import ANY_LOCAL_PORT, Hub, checked_endpoint
from sdr_ncota.bench.radios import Emulation, Emulator, check_bench, participants, rehearsal
from sdr_ncota.bench.refusals import real_refusals
from sdr_ncota.common.errors import ControlError, InputError
from sdr_ncota.experiment.cost import RoundCost, cost_of, duration
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.learning.tasks import load_task
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.shared import fresh_secret, seeded_secret

logger = logging.getLogger(__name__)

_START_S = 60.0
"""Time that a launched process may take to say hello, on top of `control.join_wait_s`."""
_PARTING_S = 2.0


@dataclass(frozen=True)
class Access:
    """The radios that a user asked for, and where their node processes run."""

    emulate: Emulation | None = None
    """Kind of emulated radios, or None to transmit on the scenario's own."""
    bind: str | None = None
    """Address at which nodes join, or None to launch them on this host."""
    keys: str | os.PathLike[str] | None = None

    @classmethod
    def asked_for(
        cls,
        transmit: bool,
        emulate: Emulation | None,
        bind: str | None = None,
        keys: str | os.PathLike[str] | None = None,
    ) -> Self | None:
        """Return the access that these options ask for, or None if they ask for a simulation."""
        if not isinstance(transmit, bool):
            raise InputError(f"transmit is True or False, not {transmit!r}")
        if transmit and emulate:
            raise InputError("--transmit uses your radios and --emulate does not; give only one")
        if keys is not None and bind is None:
            raise InputError("--keys is for nodes that you start yourself, so it needs --bind")
        if transmit or emulate:
            return cls(emulate, bind, keys)
        if bind is not None:
            raise InputError("--bind waits for node processes, so it needs --transmit or --emulate")
        return None

    def as_run(self, scenario: Scenario) -> Scenario:
        """Return the scenario as these radios run it. Emulated ones have typical impairments."""
        return rehearsal(scenario) if self.emulate else scenario

    def forecast(self, seconds: float, carriers_hz: Iterable[float]) -> str:
        """Return the notice of how long real radios will transmit, and on which carriers."""
        span = duration(seconds)
        if self.emulate:
            return f"Real radios would take about {span}. This rehearsal runs on emulated ones."
        listed = ", ".join(f"{hz / 1e6:g}" for hz in dict.fromkeys(carriers_hz))
        return f"The radios will transmit at {listed} MHz for about {span}. Ctrl-C stops them."


def only_simulated(scenario: Scenario) -> str:
    """Return the notice for a simulation of a scenario that lists radios, or else nothing."""
    if not scenario.radios:
        return ""
    return (
        "This only simulates the radios that the scenario lists. Pass --transmit to use them, or "
        "--emulate to rehearse on emulated ones."
    )


class StandingBench:
    """A coordinator and its nodes, for any number of runs. Use it in a ``with`` block.

    Making one checks every scenario, and opens nothing.

    Args:
        access: The radios to use.
        scenarios: The scenarios that may be run. Their seeds may differ from those of the runs.
        base: The scenario with which a node's own file must agree.
    """

    def __init__(self, access: Access, scenarios: Sequence[Scenario], base: Scenario) -> None:
        self._access, self._agreed = access, shared_settings(base)
        self._setup: Setup | None = None
        self.costs: list[RoundCost] = []
        """Cost of a run of each scenario."""
        self._names: list[str] = []
        self._largest_report = 0
        remote, refusals = access.bind is not None, list[str]()
        for scenario in scenarios:
            _require_same_bench(scenarios[0], scenario, remote)
            setup = self._set_up(scenario)
            check_bench(setup, access.emulate, one_host=not remote)
            if access.emulate:
                refusals += real_refusals(setup, one_host=not remote)
            self.costs.append(cost_of(setup))
            self._names = max(self._names, participants(scenario), key=len)
            self._largest_report = max(self._largest_report, largest_report(setup))
        for refusal in dict.fromkeys(refusals):
            logger.warning("%s", refusal)
        self._keyring: Keyring | None
        if access.bind is None:
            self._keyring, self._node_keys = throwaway_keys(self._names)
        else:
            checked_endpoint(access.bind, access.keys is not None, access.emulate is not None)
            self._keyring = None if access.keys is None else load_keys(access.keys, COORDINATOR)
        self._launcher: Launcher | None = None
        self._peers: dict[str, bytes] = {}
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(threadpool_limits(1))
            self._emulator = stack.enter_context(Emulator(self._access.emulate))
            endpoint = self._access.bind or ANY_LOCAL_PORT
            self._hub = stack.enter_context(Hub(endpoint, self._keyring, self._largest_report))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        with self._stack:
            self._send_home()

    def _send_home(self) -> None:
        """Tell the waiting nodes that no run follows, and wait briefly until they have gone.

        A node would lose the message if the connection closed before it was read.
        """
        leave, due_s = Quiet(sequence=0, final=True).encode(), time.monotonic() + _PARTING_S
        peers = set(self._peers.values())
        while peers and time.monotonic() < due_s:
            peers = {peer for peer in peers if self._hub.send(peer, leave)}
            self._hub.receive()

    @contextmanager
    def run(self, scenario: Scenario, stop: threading.Event) -> Iterator[Network]:
        """Give the nodes a scenario and a new secret, and yield their network once all are ready.

        Leaving the block silences the radios, and the nodes wait for the next run. The bench is
        still usable after any `NcotaError`. If ``stop`` is set, nodes may be missing.
        """
        setup, emulate = self._set_up(scenario), self._access.emulate
        secret = seeded_secret(scenario.seed) if emulate else fresh_secret()
        radios = self._emulator.serve(setup, self._names)
        network = make_network(
            setup, self._hub, secrets.token_hex(8), secret, emulate, radios, self._agreed
        )
        roster = network.roster
        roster.resting = [Member(0, name) for name in self._names[len(roster.members) :]]
        try:
            if self._access.bind is None:
                self._launch(setup, roster.members + roster.resting)
            self._gather(network, stop)
            yield network
        finally:
            starting = [member for member in roster.members if member.state == "starting"]
            for member in starting:  # It has no transmitter on, and may be long in answering.
                roster.tell(member, Quiet(sequence=0, final=True, stay=True).encode())
            others = [member for member in roster.members if member not in starting]
            network.pacer.quiet(others, final=True, stay=True)
            self._peers |= roster.callers

    def _set_up(self, scenario: Scenario) -> Setup:
        """Build a scenario's setup. The data and its optimum are kept while the task stays."""
        last = self._setup
        if last and last.scenario.task == scenario.task:
            problem = last.problem
        else:
            problem = load_task(scenario.task, scenario.network.nodes)
        self._setup = Setup.around(scenario, problem)
        return self._setup

    def _launch(self, setup: Setup, members: list[Member]) -> None:
        if self._launcher:
            self._launcher.take_over(members)
            return
        scratch = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        spare = setup.nodes(range(1), 0)
        launcher = Launcher(members, self._hub.endpoint, self._node_keys, scratch, spare)
        self._launcher = self._stack.enter_context(launcher)

    def _gather(self, network: Network, stop: threading.Event) -> None:
        """Wait until every member is ready, or raise `ControlError` if one cannot be.

        Nodes that the user starts are awaited for as long as it takes, and named meanwhile.
        """
        roster, launcher = network.roster, self._launcher
        wait_s = network.setup.scenario.control.join_wait_s
        due_s = time.monotonic() + (wait_s + _START_S if launcher else wait_s * bool(self._peers))
        while not stop.is_set() and len(roster.ready()) < len(roster.members):
            roster.listen()
            if faults := [f"{m.name}: {m.fault}" for m in roster.members if m.fault]:
                raise ControlError("; ".join(faults))
            if launcher:
                launcher.require_all()
            away = [m for m in roster.members if m.state not in ("ready", "starting")]
            if away and time.monotonic() > due_s:
                names = ", ".join(member.name for member in away)
                if launcher:
                    launcher.end(away)
                    raise ControlError(f"{names} did not answer")
                logger.warning("waiting on %s for %s", self._hub.endpoint, names)
                due_s = float("inf")


def _require_same_bench(first: Scenario, other: Scenario, remote: bool) -> None:
    """Refuse two scenarios that the same node processes cannot both run."""
    if first.node_names != other.node_names:
        raise InputError("a bench's runs must all have the same nodes; simulate to vary them")
    if remote and (differs := first_difference(fixed_settings(first), fixed_settings(other))):
        raise InputError(
            f"{differs[0]} is each node's own to set, so it cannot vary between the runs of nodes "
            "that join through --bind"
        )
