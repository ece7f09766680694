"""One coordinated run, from the checks of its bench to its result folder."""

import logging
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from sdr_ncota.bench.checkpoints import RunCheckpoint, run_path
from sdr_ncota.bench.coordinator.network import Network, open_network
from sdr_ncota.bench.coordinator.progress import Progress
from sdr_ncota.bench.coordinator.rounds import play_rounds
from sdr_ncota.bench.protocol.keys import COORDINATOR, load_keys, throwaway_keys
from sdr_ncota.bench.protocol.transport import ANY_LOCAL_PORT, DEFAULT_ENDPOINT, checked_endpoint
from sdr_ncota.bench.radios import Emulation, check_bench, participants, rehearsal
from sdr_ncota.bench.refusals import warn_of_refusals
from sdr_ncota.common.errors import ControlError
from sdr_ncota.common.stopping import stop_requests
from sdr_ncota.experiment.cost import describe_cost
from sdr_ncota.experiment.recording import discard_old_recordings, make_tap
from sdr_ncota.experiment.results import Result
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.learning.problem import Problem
from sdr_ncota.scenario.files import ScenarioLike, from_tables, with_frames_of
from sdr_ncota.scheme.shared import fresh_secret, seeded_secret

logger = logging.getLogger(__name__)


def coordinate(
    scenario: ScenarioLike,
    problem: Problem | None = None,
    *,
    out: str | os.PathLike[str],
    bind: str = DEFAULT_ENDPOINT,
    keys: str | os.PathLike[str] | None = None,
    emulate: Emulation | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Result:
    """Pace a run of node processes, and write its result folder.

    This is the ``sdr-ncota coordinator`` command. It waits for the nodes, each of which calls
    `run_node` in a process of its own, and it returns when the run ends. Ctrl-C ends the run after
    the current round and keeps the result.

    Args:
        scenario: A `Scenario`, a scenario file or a built-in name.
        problem: The problem that sets the step sizes and the metrics. The default is the scenario's
            task. Each node learns from its own copy only.
        out: The result folder, which also holds the checkpoints.
        bind: The address to listen on, as ``tcp://HOST:PORT``. Any address beyond this machine
            needs ``keys``.
        keys: The folder that ``sdr-ncota keygen`` made. Without keys the control messages are not
            encrypted.
        emulate: ``"loopback"``, ``"pluto"`` or ``"soapy"`` gives the nodes emulated radios, which
            this process serves. None uses the scenario's real radios.
        resume: Continue the finished run in ``out`` up to the scenario's ``rounds``. A run whose
            coordinator was killed resumes without this.
        overwrite: Replace what ``out`` holds.

    Returns:
        The `Result` that was written to ``out``.

    Raises:
        InputError: The scenario, the keys or the folder cannot be used.
        BenchError: Sounding found a fault, such as a node that nobody hears.
        ControlError: The address is in use, or the run was stopped before its first round.

    Example:
        >>> import sdr_ncota as ncota
        >>> scenario = ncota.load_scenario("pluto-desk", {"rounds": 100})
        >>> result = ncota.coordinate(scenario, out="desk", emulate="loopback")  # doctest: +SKIP
    """
    run = Run(Setup.of(scenario, problem), Path(out), bind, keys, emulate, resume, overwrite)
    return run.execute()


def launch(
    scenario: ScenarioLike,
    *,
    out: str | os.PathLike[str],
    emulate: Emulation | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Result:
    """Run a scenario on its radios, with a process for each on this host.

    This is the ``sdr-ncota launch`` command, and **it transmits** unless ``emulate`` is given.
    Ctrl-C ends the run after the current round and keeps the result. The node processes build the
    scenario's task themselves, so for a `Problem` of your own use `coordinate` and `run_node`.

    Args:
        scenario: A `Scenario`, a bench file or a built-in name.
        out: The result folder, which also holds the checkpoints.
        emulate: ``"loopback"``, ``"pluto"`` or ``"soapy"`` rehearses on emulated radios. None uses
            the scenario's real radios.
        resume: Continue the finished run in ``out`` up to the scenario's ``rounds``.
        overwrite: Replace what ``out`` holds.

    Returns:
        The `Result` that was written to ``out``.

    Raises:
        InputError: The scenario or the folder cannot be used.
        BenchError: Sounding found a fault, such as a node that nobody hears.
        ControlError: A node or its radio did not start.

    Example:
        >>> import sdr_ncota as ncota
        >>> scenario = ncota.load_scenario("pluto-desk", {"rounds": 100})
        >>> result = ncota.launch(scenario, out="desk", emulate="pluto")  # doctest: +SKIP
    """
    setup, folder = Setup.of(scenario), Path(out)
    run = Run(setup, folder, ANY_LOCAL_PORT, None, emulate, resume, overwrite, launch=True)
    return run.execute()


@dataclass(frozen=True)
class Run:
    """The options of one coordinated run. Most are the arguments of `coordinate`."""

    setup: Setup
    folder: Path
    bind: str
    keys: str | os.PathLike[str] | None
    emulate: Emulation | None
    resume: bool
    overwrite: bool
    launch: bool = False
    """Whether the run also starts the node processes on this machine, with throwaway keys."""
    show: Callable[[Network, Progress], None] = lambda network, progress: None
    """Function that is called a few times a second, to show how the run is going."""
    announce: Callable[[list[str]], None] = lambda lines: None
    """Function that is told, before the nodes gather, what a round will carry and cost."""

    def execute(self) -> Result:
        """Check the bench, gather the nodes, run the rounds and return the result."""
        setup, emulated = self.setup, self.emulate is not None
        stored = None if self.overwrite else RunCheckpoint.load(run_path(self.folder))
        if stored:
            before = from_tables(stored.scenario, f"the run in {self.folder}: ", to_run=False)
            setup = Setup.around(with_frames_of(before, setup.scenario), setup.problem)
        if emulated:
            scenario = rehearsal(setup.scenario, stored.scenario if stored else None)
            setup = replace(setup, scenario=scenario)
        check_bench(setup, self.emulate, one_host=self.launch)
        if emulated:
            warn_of_refusals(setup, one_host=self.launch)
        make_tap(setup, self.folder)  # Refuses a recording that the nodes could not make.
        checked_endpoint(self.bind, self.keys is not None, emulated)
        keyring = None if self.keys is None else load_keys(self.keys, COORDINATOR)
        if self.launch:
            keyring, node_keys = throwaway_keys(participants(setup.scenario))
        with ExitStack() as stack:
            stack.enter_context(threadpool_limits(1))
            progress = Progress(
                setup, self.folder, emulated=emulated, resume=self.resume, overwrite=self.overwrite
            )
            # Every start has a secret of its own, so no round's randomness can come twice.
            secret = (
                seeded_secret(setup.scenario.seed, progress.epoch) if emulated else fresh_secret()
            )
            stop = stack.enter_context(stop_requests())
            network = stack.enter_context(
                open_network(setup, progress.run_id, secret, self.bind, keyring, self.emulate)
            )
            progress.restore(network)
            self.announce(describe_cost(setup))
            if progress.epoch:
                logger.warning(
                    "resuming the run in %s from round %d", self.folder, progress.next_round
                )
                progress.save(network)
            launcher = None
            if self.launch:
                launcher = stack.enter_context(network.launcher(self.folder, node_keys))
            network.roster.on_beat = lambda: self.show(network, progress)
            try:
                network.gather(stop, launcher.all_started if launcher else None)
                if launcher and not stop.is_set():
                    launcher.require_all()
                if self.overwrite and not stop.is_set():
                    discard_old_recordings(setup, self.folder)
                for paused_s in play_rounds(network, progress, stop):
                    if launcher:
                        launcher.restart_the_dead()
                    if launcher and paused_s is not None:
                        launcher.require(2)
            finally:
                result = self._finish(network, progress)
        if result is None:
            raise ControlError("stopped before the first round")
        return result

    def _finish(self, network: Network, progress: Progress) -> Result | None:
        """Tell the nodes to leave, and save the result if any round was completed."""
        self.show(network, progress)
        network.roster.count_absences()
        present = [member for member in network.roster.members if member.peer is not None]
        telemetry = self.setup.scenario.control.telemetry
        progress.take_models(network.pacer.quiet(present, want_model=telemetry, final=True))
        if not progress.next_round:
            return None
        progress.save(network)
        result = progress.result(network)
        result.save(self.folder, overwrite=True)
        return result
