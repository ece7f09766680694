"""The commands that make many runs."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdr_ncota.cli import display
from sdr_ncota.cli.options import (
    INTERRUPTED,
    Out,
    Plugins,
    Rounds,
    ScenarioArgument,
    Settings,
    overrides,
)
from sdr_ncota.common.errors import InputError, NcotaError
from sdr_ncota.common.storage import new_folder_name

if TYPE_CHECKING:
    from sdr_ncota.sweep.grid import Grid
    from sdr_ncota.sweep.runner import Outcome, Pool

app = typer.Typer()

FirstSeed = Annotated[int | None, typer.Option(metavar="S", help="The first seed.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Worker processes. Default: one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
]
StartAgain = Annotated[
    bool, typer.Option("--overwrite", help="Discard the runs in --out, instead of resuming.")
]
_TARGET_ERROR = 0.1
_MOST_FAILURES_SHOWN = 5


@app.command()
def sweep(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="Values of a scenario key. May be repeated."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs of each combination.")] = 1,
    settings: Settings = None,
    rounds: Rounds = None,
    seed: FirstSeed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: StartAgain = False,
    plugin: Plugins = None,
) -> None:
    """Run a grid of scenarios and seeds on all cores. The same --out resumes it."""
    from sdr_ncota.sweep.grid import Grid, parse_axes

    grid = Grid.of(scenario, overrides(settings, rounds, seed), parse_axes(vary or []), seeds)
    name = Path(scenario).stem
    _run(grid, name, out or new_folder_name(f"{name}-sweep"), workers, scheduler, overwrite)


@app.command()
def paper(
    quick: Annotated[
        bool, typer.Option("--quick", help="A rough figure: profile tuned, 3 × 4000 rounds.")
    ] = False,
    realizations: Annotated[
        int | None, typer.Option(metavar="N", help="Runs of each curve. Default: 20.")
    ] = None,
    settings: Settings = None,
    rounds: Rounds = None,
    seed: FirstSeed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: StartAgain = False,
    plugin: Plugins = None,
) -> None:
    """Draw the paper's figure: both schemes, quiet and jammed. The same --out resumes it."""
    from sdr_ncota.sweep.paper import paper_grid

    grid = paper_grid(overrides(settings, rounds, seed), realizations, quick)
    jammed = grid.points[-1].scenario
    title = (
        f"{jammed.network.nodes} nodes, {jammed.rounds:,} rounds, "
        f"profile {jammed.optimizer.profile}, {jammed.jammer.kind} jammer"
    )
    _run(grid, title, out or new_folder_name("paper-figure"), workers, scheduler, overwrite)


def _run(
    grid: "Grid", title: str, out: Path, workers: int | None, scheduler: str | None, overwrite: bool
) -> None:
    from sdr_ncota.sweep.folder import SweepFolder
    from sdr_ncota.sweep.runner import run_sweep

    with ExitStack() as stack:
        pool = _pool(stack, workers, scheduler)
        folder = SweepFolder(out, grid, overwrite=overwrite)
        for file in folder.damaged:
            display.warn(f"{file} is damaged, so that run is done again")
        if folder.undefended:
            display.warn(
                f"{folder.undefended} runs are from a release without waveform.discount and "
                "optimizer.noise_guard, which new runs may use; --overwrite runs them all alike"
            )
        display.say(f"{len(grid.jobs)} runs in {out}, {len(folder.records)} already finished.")
        total = sum(job.point.scenario.rounds for job in grid.jobs)
        show = stack.enter_context(display.progress_bar("Rounds", total))
        outcome = run_sweep(grid, folder, pool, title, show)
    _report(outcome, out)
    finished = f"{len(folder.records)} of {len(grid.jobs)} runs finished"
    if outcome.interrupted:
        display.say(f"Interrupted: {finished}. To resume, repeat the command with --out {out}")
        raise typer.Exit(INTERRUPTED)
    if outcome.failures:
        bad_input = all(reply.bad_input for _, reply in outcome.failures)
        raise (InputError if bad_input else NcotaError)(
            f"{finished}; {len(outcome.failures)} failed"
        )


def _pool(stack: ExitStack, workers: int | None, scheduler: str | None) -> "Pool":
    from sdr_ncota.sweep.cluster import connect, run_on_cluster
    from sdr_ncota.sweep.local import run_locally, usable_cores

    if scheduler is not None:
        if workers is not None:
            raise InputError("--workers counts local processes, so it does not go with --scheduler")
        client = stack.enter_context(connect(scheduler, display.warn))
        return lambda jobs, stop: run_on_cluster(jobs, client, stop)
    most = 8 * usable_cores()
    if workers is not None and not 1 <= workers <= most:
        raise InputError(f"--workers must be from 1 to {most} on this computer, not {workers}")
    return lambda jobs, stop: run_locally(jobs, workers or usable_cores(), stop)


def _report(outcome: "Outcome", out: Path) -> None:
    rows = []
    for each in outcome.averages:
        names = "normalized_error", "suboptimality_gap", "test_error"
        values = [*(each.mean[name][-1] for name in names), each.airtime_to(_TARGET_ERROR)]
        cells = ["-" if value is None or value != value else f"{value:.3g}" for value in values]
        rows.append([each.point.label, str(len(each.records)), *cells])
    if rows:
        reach = f"airtime (s)\nto error {_TARGET_ERROR}"
        headers = ["Means", "runs", "normalized\nerror", "gap", "test\nerror", reach]
        display.output.print(display.table(headers, rows))
        display.say(f"Results are in {out}")
    clipping = [e for e in outcome.averages if any(run.clipped_samples for run in e.records)]
    if clipping:
        display.warn(
            f"receivers clipped at {len(clipping)} points, first at {clipping[0].point.label}. "
            "Clipping biases the estimate: lower rx_gain_db"
        )
    causes = {(job.point.label, reply.error): job.seed for job, reply in outcome.failures[::-1]}
    for (label, cause), seed in list(causes.items())[::-1][:_MOST_FAILURES_SHOWN]:
        display.warn(f"{label}, seed {seed} failed: {cause}")
