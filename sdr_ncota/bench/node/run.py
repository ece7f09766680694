"""A node's process, which has one radio and one local data set."""

import logging
import os
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from sdr_ncota.bench import checkpoints
from sdr_ncota.bench.node.held_radio import HeldRadio
from sdr_ncota.bench.node.jammer import Jammer
from sdr_ncota.bench.node.learner import Learner
from sdr_ncota.bench.node.limits import require_emulated, require_within
from sdr_ncota.bench.node.orders import Ending, OrderLoop, receive
from sdr_ncota.bench.protocol.agreement import localised, shared_settings
from sdr_ncota.bench.protocol.keys import Keyring, load_keys
from sdr_ncota.bench.protocol.messages import Fault, Heartbeat, Hello, Quiet, Welcome
from sdr_ncota.bench.protocol.transport import DEFAULT_ENDPOINT, Link
from sdr_ncota.bench.radios import check_bench, participants, radio_config
from sdr_ncota.common import plugins
from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import ControlError, InputError, NcotaError
from sdr_ncota.common.provenance import Provenance
from sdr_ncota.common.stopping import stop_requests
from sdr_ncota.emulation.native import SOAPY_MODULE
from sdr_ncota.experiment.recording import make_tap
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.learning.problem import Problem
from sdr_ncota.radio.base import RadioConfig
from sdr_ncota.scenario.files import ScenarioLike, from_tables, load_scenario
from sdr_ncota.scenario.schema import Scenario

logger = logging.getLogger(__name__)

DEFAULT_PATIENCE_S = 600.0
_HELLO_S = 0.5


def run_node(
    name: str,
    problem: Problem | None = None,
    *,
    scenario: ScenarioLike | None = None,
    coordinator: str = DEFAULT_ENDPOINT,
    keys: str | os.PathLike[str] | Keyring | None = None,
    out: str | os.PathLike[str] | None = None,
    patience_s: float = DEFAULT_PATIENCE_S,
) -> Real | None:
    """Run one node, with its radio and its own data, until the coordinator's last run ends.

    Args:
        name: The node's name in the bench file's ``[[radios]]``.
        problem: A problem that replaces the scenario's task. Only this node's gradient is used.
        scenario: This host's own bench file, for its radio settings and file paths. It must agree
            with the coordinator's scenario, which is used alone if this is None. No run may change
            its carrier or its sample rate, or raise its transmit power.
        coordinator: The coordinator's address, as ``HOST:PORT``.
        keys: The folder of keys from ``sdr-ncota keygen``, if the coordinator has them too.
        out: The folder for checkpoints and recordings. By default it is ``results/run-ID``.
        patience_s: How long to wait for a coordinator that is away.

    Returns:
        The node's last model, ``[d]``, or None if it never joined or was the jammer.

    Raises:
        InputError: The name, the scenario or the problem is not valid.
        ControlError: No coordinator answered, or it refused the node.
        RadioError: The radio could not be opened.

    Example:
        Each node normally has a process of its own. Here three threads run on emulated radios.

        >>> import socket, tempfile
        >>> from concurrent.futures import ThreadPoolExecutor
        >>> import sdr_ncota as ncota
        >>> with socket.create_server(("127.0.0.1", 0)) as unused:
        ...     address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        >>> scenario = ncota.load_scenario("pluto-desk", {"rounds": 3, "control.deadline_s": 30})
        >>> problem = ncota.consensus([1, 2, 6])
        >>> with tempfile.TemporaryDirectory() as out, ThreadPoolExecutor() as pool:
        ...     options = {"coordinator": address, "out": out, "patience_s": 60}
        ...     nodes = [pool.submit(run_node, n, problem, **options) for n in scenario.node_names]
        ...     _ = ncota.coordinate(scenario, problem, out=out, bind=address, emulate="loopback")
        >>> nodes[0].result().shape
        (1,)
    """
    own = None if scenario is None else load_scenario(scenario)
    if own and problem:
        own = Setup.of(own, problem).scenario
    if not patience_s > 0:
        raise InputError(f"the patience must be a positive number of seconds, not {patience_s}")
    try:
        hello = Hello(name=name, settings=shared_settings(own) if own else None)
    except ValidationError:
        raise InputError(
            f"a name is up to 64 letters, digits, '_', '.' or '-', not {name!r}"
        ) from None
    keyring = keys if keys is None or isinstance(keys, Keyring) else load_keys(keys, name)
    with (
        Link(coordinator, keyring) as link,
        stop_requests() as stop,
        threadpool_limits(1),
        HeldRadio() as held,
    ):
        # Only a launched node is handed a keyring, by a parent that has the user's whole grid.
        node = _Node(name, own, problem, out, launched=isinstance(keys, Keyring))
        reason = "stopped"
        try:
            while welcome := _join(link, hello, stop, patience_s):
                try:
                    ending = node.take_part(welcome, link, held, stop, patience_s)
                except Exception as error:
                    if not welcome.standing or isinstance(error, ControlError):
                        raise
                    # The run has failed, and the next one may not.
                    logger.info("%s has left the run: %s", name, _cause(error))
                    link.send(Fault(reason=_cause(error), final=True).encode())
                    continue
                if ending in ("finished", "stopped"):
                    reason = "" if ending == "finished" else reason
                    break
        except Exception as error:
            reason = _cause(error)
            raise
        finally:
            if reason:
                link.send(Fault(reason=reason, final=True).encode())
    return node.role.model if isinstance(node.role, Learner) else None


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, NcotaError) else plugins.blame(error) or repr(error)


@dataclass
class _Node:
    """What a node keeps from one run to the next."""

    name: str
    own: Scenario | None
    problem: Problem | None
    out: str | os.PathLike[str] | None
    launched: bool
    role: Learner | Jammer | None = None
    first: Scenario | None = None
    """First run of a campaign, which bounds the later ones for a node without a file."""

    def take_part(
        self,
        welcome: Welcome,
        link: Link,
        held: HeldRadio,
        stop: threading.Event,
        patience_s: float,
    ) -> Ending:
        """Set up for the run that the coordinator has sent, and obey its orders until it ends."""
        must_open = self.role is None or welcome.standing
        setup = _setup(self._scenario(welcome), self.problem)
        config = _radio(self.name, setup, welcome)
        folder = Path(self.out or f"results/run-{welcome.run_id}")
        self.role = _role(self.name, setup, welcome, folder, partial(held.provenance, self.name))
        terms, landmarks = setup.scheme.terms, setup.problem.landmarks
        loop = OrderLoop(link, terms, landmarks, config, held, self.role)
        ending = loop.serve(stop, patience_s, must_open=must_open)
        if ending == "forgotten":
            self.first = None
        return ending

    def _scenario(self, welcome: Welcome) -> Scenario:
        """Return the run's scenario, once it is known to lie within this node's limits."""
        scenario = from_tables(welcome.scenario, "the coordinator's scenario: ")
        if self.own:
            scenario = localised(scenario, self.own)
            require_within(self.own, scenario, self.name, "this node's file")
        elif (welcome.standing or self.first) and not self.launched:
            self.first = self.first or scenario
            require_within(self.first, scenario, self.name, "the first run")
        return scenario


def _join(link: Link, hello: Hello, stop: threading.Event, patience_s: float) -> Welcome | None:
    heard_s, said_s = time.monotonic(), 0.0
    logger.info("%s is waiting for the coordinator at %s", hello.name, link.endpoint)
    while not stop.is_set():
        if time.monotonic() - said_s > _HELLO_S and link.send(hello.encode()):
            said_s = time.monotonic()
        waiting = receive(link)
        ends = [message for message in waiting if isinstance(message, Quiet) and message.final]
        if not all(end.stay for end in ends):
            break
        # A welcome that comes before the end of its run is stale.
        for message in reversed(waiting):
            if message in ends:
                said_s = 0.0
                break
            if isinstance(message, Welcome):
                logger.info("%s has joined run %s", hello.name, message.run_id)
                return message
        if any(isinstance(message, Heartbeat) for message in waiting):
            heard_s = time.monotonic()
        link.check_handshake()
        if time.monotonic() - heard_s > patience_s:
            raise ControlError(
                f"no coordinator answered at {link.endpoint} in {patience_s:g} s; check the "
                "address, and that both sides have --keys from the same keygen, or neither"
            )
    return None


def _setup(scenario: Scenario, problem: Problem | None) -> Setup:
    if problem and problem.nodes != scenario.network.nodes:
        raise InputError(
            f"the problem has {problem.nodes} nodes, and the run {scenario.network.nodes}"
        )
    return Setup.of(scenario, problem)


def _radio(name: str, setup: Setup, welcome: Welcome) -> RadioConfig:
    scenario = setup.scenario
    if radio := welcome.emulated_radio:
        require_emulated(radio)
        if radio.driver == "soapy":
            os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(SOAPY_MODULE.folder())
        return radio_config(setup, radio, emulated=True)
    check_bench(setup, None)
    radio = next(radio for radio in scenario.radios if radio.name == name)
    config = radio_config(setup, radio, emulated=False)
    return replace(config, timeout_s=max(config.timeout_s, scenario.control.deadline_s))


def _role(
    name: str, setup: Setup, welcome: Welcome, folder: Path, provenance: Callable[[], Provenance]
) -> Learner | Jammer:
    index = participants(setup.scenario).index(name)
    if index == setup.problem.nodes:
        return Jammer(setup.interferer(), setup.baseband)
    own = range(index, index + 1)
    setup.nodes(own, 0).rehearse()
    # With a secret from the operating system, no one else can predict a real node's private draws:
    # its role, unless the roles are shared, and its tones' bins and phases.
    private_seed = setup.scenario.seed if welcome.emulated_radio else secrets.token_bytes(32)
    nodes = setup.nodes(own, private_seed, make_tap(setup, folder, provenance))
    checkpoint = None if welcome.standing else checkpoints.node_path(folder, welcome.run_id, name)
    return Learner(index, nodes, setup.scenario.control, checkpoint)
