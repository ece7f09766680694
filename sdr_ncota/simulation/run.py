"""Runs a scenario in the simulator."""

import os
from collections.abc import Callable
from pathlib import Path

from sdr_ncota.common.stopping import stop_requests
from sdr_ncota.common.storage import claim_folder, write_atomically
from sdr_ncota.common.threads import using
from sdr_ncota.experiment.history import History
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
    """Run a scenario on the loopback channel, on its own task or on ``problem``.

    Ctrl-C ends the run early, with ``result.summary.interrupted`` set. The folder ``out`` gets
    the rounds completed even if an error ends the run. ``progress`` is told their number.
    The frames that the scenario's [recording] chooses go in ``out/recordings``. It uses
    ``threads``, by default one for each core up to four, and gives the same result with any number.
    """
    with using(threads):
        setup = Setup.of(scenario, problem)
        folder = None if out is None else Path(out)
        tap = setup.tap(folder)
        if folder:
            claim_folder(folder, overwrite=overwrite)
        history = History(setup.scenario, setup.problem, setup.scheme.terms.radius)
        simulation = Simulation(setup, tap)
        # After sounding, so that a run which cannot start leaves the older result whole.
        if folder and overwrite:
            setup.discard_recordings(folder)
        done = 0
        with stop_requests() as stop:
            try:
                while done < setup.scenario.rounds and not stop.is_set():
                    if history.is_due(done):
                        history.measure(done, simulation.nodes.models, simulation.scalars)
                    simulation.step()
                    done += 1
                    if progress:
                        progress(done)
            finally:
                result = _result(history, simulation, setup.scenario.node_names, done)
                if folder and (done or stop.is_set()):
                    write_atomically(folder / "layout.png", _draw_layout(setup))
                    result.save(folder, overwrite=True)
    return result


def _result(history: History, simulation: Simulation, names: list[str], rounds: int) -> Result:
    nodes, corrections = simulation.nodes, simulation.nodes.corrections
    summaries = [
        NodeSummary(
            name,
            float(corrections.offset_hz[node]),
            float(corrections.gain_factor[node]),
            int(nodes.clipped[node]),
            discounted=float(nodes.discounted[node]),
            reports=row_of(simulation.reports, node),
            skipped_captures=simulation.watch.skips.of(node),
        )
        for node, name in enumerate(names)
    ]
    ending = nodes.models, simulation.scalars, simulation.steps, simulation.round_s
    return history.result(rounds, *ending, simulation.probes * nodes.sounder.samples, summaries)


def _draw_layout(setup: Setup) -> bytes:
    from sdr_ncota.plots.layout import plot_layout
    from sdr_ncota.plots.style import png

    layout, n = setup.layout(), setup.problem.nodes
    jammers = {
        f"jammer {index}: {jammer.kind}": layout.positions_m[n + index]
        for index, jammer in enumerate(setup.scenario.all_jammers)
        if jammer.kind != "none"
    }
    names = setup.scenario.node_names
    return png(plot_layout(layout.positions_m[:n], layout.gains[:n, :n], names, jammers))
