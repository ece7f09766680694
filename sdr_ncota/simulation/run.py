"""Runs a scenario in the simulator."""

import os
from collections.abc import Callable
from pathlib import Path

from threadpoolctl import threadpool_limits

from sdr_ncota.common.stopping import stop_requests
from sdr_ncota.common.storage import claim_folder
from sdr_ncota.experiment.history import History
from sdr_ncota.experiment.results import NodeSummary, Result
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.learning.problem import Problem
from sdr_ncota.scenario.files import ScenarioLike
from sdr_ncota.simulation.network import Simulation


def simulate(
    scenario: ScenarioLike,
    problem: Problem | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Result:
    """Run a scenario on the loopback channel, on its own task or on ``problem``.

    Ctrl-C ends the run early, with ``result.summary.interrupted`` set. The folder ``out`` gets
    the rounds completed even if an error ends the run. ``progress`` is told their number.
    The frames that the scenario's [recording] chooses go in ``out/recordings``.
    """
    # One BLAS thread: the products are small, and a sweep's results must not depend on cores.
    with threadpool_limits(1):
        setup = Setup.of(scenario, problem)
        folder = None if out is None else Path(out)
        tap = setup.tap(folder)
        if folder:
            claim_folder(folder, overwrite=overwrite)
        history = History(setup)
        simulation = Simulation(setup, tap)
        # After sounding, so that a run which cannot start leaves the older result whole.
        if folder and overwrite:
            setup.discard_recordings(folder)
        done = 0
        with stop_requests() as stop:
            try:
                while done < setup.scenario.rounds and not stop.is_set():
                    if history.is_due(done):
                        history.measure(done, simulation.nodes.models)
                    simulation.step()
                    done += 1
                    if progress:
                        progress(done)
            finally:
                result = _result(history, simulation, done)
                if folder and (done or stop.is_set()):
                    result.save(folder, overwrite=True)
    return result


def _result(history: History, simulation: Simulation, rounds: int) -> Result:
    nodes, corrections = simulation.nodes, simulation.nodes.corrections
    columns = (
        corrections.offset_hz.tolist(),
        corrections.gain_factor.tolist(),
        nodes.clipped.tolist(),
    )
    summaries = list(map(NodeSummary, simulation.setup.scenario.node_names, *columns))
    probe_samples = simulation.probes * nodes.sounder.samples
    return history.result(rounds, nodes.models, simulation.steps, probe_samples, summaries)
