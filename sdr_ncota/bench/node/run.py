"""Runs a node's process, which has one radio and one local data set."""

import logging
import os
import secrets
import threading
import time
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from sdr_ncota.bench import checkpoints
from sdr_ncota.bench.node.jammer import Jammer
from sdr_ncota.bench.node.learner import Learner
from sdr_ncota.bench.node.orders import OrderLoop, receive
from sdr_ncota.bench.protocol.agreement import localised, shared_settings
from sdr_ncota.bench.protocol.keys import Keyring, load_keys
from sdr_ncota.bench.protocol.messages import Fault, Hello, Quiet, Welcome
from sdr_ncota.bench.protocol.transport import DEFAULT_ENDPOINT, Link
from sdr_ncota.bench.radios import check_bench, participants, radio_config
from sdr_ncota.common import plugins
from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import ControlError, InputError, NcotaError
from sdr_ncota.common.stopping import stop_requests
from sdr_ncota.emulation.native import SOAPY_MODULE
from sdr_ncota.experiment.recording import make_tap
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.learning.problem import Problem
from sdr_ncota.radio.base import RadioConfig
from sdr_ncota.radio.guardian import Guardian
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
    """Run one node, with its radio and its own data, until the coordinator's run ends.

    Args:
        name: The node's name in the bench file's ``[[radios]]``.
        problem: A problem that replaces the scenario's task. Only this node's gradient is used.
        scenario: This host's own bench file, for its radio settings and file paths. It must agree
            with the coordinator's scenario, which is used alone if this is None.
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
    role: Learner | Jammer | None = None
    with (
        Link(coordinator, keyring) as link,
        stop_requests() as stop,
        threadpool_limits(1),
        Guardian() as guardian,
    ):
        reason = "stopped"
        try:
            while welcome := _join(link, hello, stop, patience_s):
                first = role is None
                setup = _setup(welcome, own, problem)
                config = _radio(name, setup, welcome)
                role = _role(name, setup, welcome, Path(out or f"results/run-{welcome.run_id}"))
                terms, landmarks = setup.scheme.terms, setup.problem.landmarks
                ending = OrderLoop(link, terms, landmarks, config, guardian, role).serve(
                    stop, patience_s, must_open=first
                )
                if ending != "forgotten":
                    reason = "" if ending == "finished" else reason
                    break
        except Exception as error:
            reason = (
                str(error) if isinstance(error, NcotaError) else plugins.blame(error) or repr(error)
            )
            raise
        finally:
            if reason:
                link.send(Fault(reason=reason, final=True).encode())
    return role.model if isinstance(role, Learner) else None


def _join(link: Link, hello: Hello, stop: threading.Event, patience_s: float) -> Welcome | None:
    began_s, said_s = time.monotonic(), 0.0
    logger.info("%s is waiting for the coordinator at %s", hello.name, link.endpoint)
    while not stop.is_set():
        if time.monotonic() - said_s > _HELLO_S and link.send(hello.encode()):
            said_s = time.monotonic()
        waiting = receive(link)
        if any(isinstance(message, Quiet) and message.final for message in waiting):
            break
        for message in waiting:
            if isinstance(message, Welcome):
                logger.info("%s has joined run %s", hello.name, message.run_id)
                return message
        link.check_handshake()
        if time.monotonic() - began_s > patience_s:
            raise ControlError(
                f"no coordinator answered at {link.endpoint} in {patience_s:g} s; check the "
                "address, and that both sides have --keys from the same keygen, or neither"
            )
    return None


def _setup(welcome: Welcome, own: Scenario | None, problem: Problem | None) -> Setup:
    scenario = localised(from_tables(welcome.scenario, "the coordinator's scenario: "), own)
    if problem and problem.nodes != scenario.network.nodes:
        raise InputError(
            f"the problem has {problem.nodes} nodes, and the run {scenario.network.nodes}"
        )
    return Setup.of(scenario, problem)


def _radio(name: str, setup: Setup, welcome: Welcome) -> RadioConfig:
    scenario = setup.scenario
    if radio := welcome.emulated_radio:
        if radio.driver == "soapy":
            os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(SOAPY_MODULE.folder())
        return radio_config(setup, radio, emulated=True)
    check_bench(setup, None)
    radio = next(radio for radio in scenario.radios if radio.name == name)
    config = radio_config(setup, radio, emulated=False)
    return replace(config, timeout_s=max(config.timeout_s, scenario.control.deadline_s))


def _role(name: str, setup: Setup, welcome: Welcome, folder: Path) -> Learner | Jammer:
    index = participants(setup.scenario).index(name)
    if index == setup.problem.nodes:
        return Jammer(setup.interferer(), setup.baseband)
    own = range(index, index + 1)
    setup.nodes(own, 0).rehearse()
    # With a secret from the operating system, no one else can predict a real node's private draws:
    # its role, unless the roles are shared, and its tones' bins and phases.
    private_seed = setup.scenario.seed if welcome.emulated_radio else secrets.token_bytes(32)
    nodes = setup.nodes(own, private_seed, make_tap(setup, folder))
    checkpoint = checkpoints.node_path(folder, welcome.run_id, name)
    return Learner(index, nodes, setup.scenario.control, checkpoint)
