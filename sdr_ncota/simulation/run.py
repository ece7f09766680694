"""A scenario's run in the simulator, from its setup to its result folder."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.stopping import stop_requests
from sdr_ncota.common.storage import claim_folder, write_atomically
from sdr_ncota.common.threads import using
from sdr_ncota.experiment.history import History
from sdr_ncota.experiment.layout_figure import layout_figure
from sdr_ncota.experiment.recording import discard_old_recordings, make_tap
from sdr_ncota.experiment.results import NodeSummary, Result
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.learning.problem import Problem
from sdr_ncota.scenario.files import ScenarioLike
from sdr_ncota.scheme.scalars import row_of
from sdr_ncota.simulation.network import Simulation


def simulate(
    scenario: ScenarioLike,
    problem: Problem | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Callable[[int], None] | None = None,
    threads: int | None = None,
) -> Result:
    """Run a scenario in the simulator, with IQ frames on the loopback channel.

    Ctrl-C ends the run early, and sets ``result.summary.interrupted``.

    Args:
        scenario: A built-in scenario's name, a TOML file, or a `Scenario`.
        problem: A problem that replaces the scenario's task, and sets the number of nodes.
        out: A folder for the result. It gets the completed rounds even if an error ends the run,
            and in ``recordings`` the frames that the scenario's ``[recording]`` chooses.
        overwrite: Whether to replace a result that is already in ``out``.
        progress: A function that is called after each round with the number completed.
        threads: How many threads to use. The default is one for each core, up to four. The result
            is the same with any number.

    Returns:
        The `Result`, with the learning curves and the nodes' last models.

    Raises:
        InputError: The scenario or the problem is not valid, or ``out`` already holds a result.
        BenchError: Sounding found a fault, such as a node that no other hears.

    Example:
        >>> from sdr_ncota import consensus, load_scenario
        >>> scenario = load_scenario("paper", {"rounds": 5, "network.radius_m": 100})
        >>> simulate(scenario, consensus([[1.0], [2.0], [3.0]])).models.shape
        (3, 1)
    """
    with using(threads):
        folder = None if out is None else Path(out)
        return run_setup(Setup.of(scenario, problem), folder, overwrite, progress)


def run_setup(
    setup: Setup, folder: Path | None, overwrite: bool, progress: Callable[[int], None] | None
) -> Result:
    """Do the work of `simulate`, on the threads that the caller has set up."""
    tap = make_tap(setup, folder)
    if folder:
        claim_folder(folder, overwrite=overwrite)
    history = History(setup.scenario, setup.problem, setup.scheme.terms.radius)
    simulation = Simulation(setup, tap)
    # After sounding, so that a run which cannot start leaves the older result whole.
    if folder and overwrite:
        discard_old_recordings(setup, folder)
    done, reports = 0, None
    with stop_requests() as stop:
        try:
            while done < setup.scenario.rounds and not stop.is_set():
                if history.is_due(done):
                    history.measure(done, simulation.learners.models, simulation.scalars)
                reports = simulation.step().reports
                done += 1
                if progress:
                    progress(done)
        finally:
            result = _result(history, simulation, reports or {}, done)
            if folder and (done or stop.is_set()):
                write_atomically(folder / "layout.png", _draw_layout(setup))
                result.save(folder, overwrite=True)
    return result


def _result(
    history: History, simulation: Simulation, reports: Mapping[str, Real], rounds: int
) -> Result:
    radios, corrections = simulation.transceivers, simulation.transceivers.corrections
    summaries = [
        NodeSummary(
            name,
            float(corrections.offset_hz[node]),
            float(corrections.gain_factor[node]),
            int(radios.clipped[node]),
            discounted=float(radios.discounted[node]),
            reports=row_of(reports, node),
            skipped_captures=simulation.skipped_by(node),
        )
        for node, name in enumerate(simulation.setup.scenario.node_names)
    ]
    models, round_s = simulation.learners.models, simulation.round_s
    probe_samples = simulation.air.probes * radios.sounder.samples
    return history.result(rounds, models, simulation, round_s, probe_samples, summaries)


def _draw_layout(setup: Setup) -> bytes:
    from sdr_ncota.plots.style import png

    return png(layout_figure(setup))
