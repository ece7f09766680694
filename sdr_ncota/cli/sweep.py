"""These commands perform many runs."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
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
    read_scenario,
)
from sdr_ncota.common.errors import InputError, NcotaError
from sdr_ncota.common.storage import new_folder_name, write_atomically

if TYPE_CHECKING:
    from sdr_ncota.sweep.averages import Average
    from sdr_ncota.sweep.grid import Grid
    from sdr_ncota.sweep.runner import Outcome, Pool

app = typer.Typer()

FirstSeed = Annotated[int | None, typer.Option(metavar="S", help="Start from this seed.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Use N processes, instead of one for each core.")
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
        typer.Option(
            metavar="KEY=A,B,C", help="Try these values of a key. Repeat it for more keys."
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Run each combination N times.")] = 1,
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
        bool, typer.Option("--quick", help="Use the tuned profile, and 3 runs of 4000 rounds.")
    ] = False,
    realizations: Annotated[
        int | None, typer.Option(metavar="N", help="Average N runs for each curve, instead of 20.")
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


@app.command()
def compare(
    scenario: ScenarioArgument,
    settings: Settings = None,
    rounds: Rounds = None,
    seed: FirstSeed = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Run each scheme N times.")] = 3,
    schemes: Annotated[
        str, typer.Option(metavar="A,B,C", help="Run only these schemes, not all that apply.")
    ] = "",
    error: Annotated[
        float, typer.Option(metavar="E", help="Report the airtime needed to reach this error.")
    ] = _TARGET_ERROR,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: StartAgain = False,
    plugin: Plugins = None,
) -> None:
    """Run every scheme for the airtime of the scenario's own. The same --out resumes it."""
    if not 0 < error < math.inf:
        raise InputError(f"--error must be a positive number, not {error}")
    chosen = [name.strip() for name in schemes.split(",") if name.strip()]
    base = read_scenario(scenario, settings, rounds, seed)
    from sdr_ncota.sweep.comparison import comparison_grid

    grid = comparison_grid(base, chosen, seeds, display.warn)
    name, report = Path(scenario).stem, partial(_report_standings, error)
    _run(
        grid, name, out or new_folder_name(f"{name}-compare"), workers, scheduler, overwrite, report
    )


def _report_standings(error: float, averages: "list[Average]", out: Path) -> None:
    from sdr_ncota.sweep.comparison import MOST_ROUNDS_OVER, TABLE, standings
    from sdr_ncota.sweep.outputs import standings_csv

    def spread(values: tuple[float, ...]) -> str:
        median, best, worst = (f"{value:.2g}" if math.isfinite(value) else "-" for value in values)
        return median if best == worst else f"{median} ({best} to {worst})"

    metric, rows = standings(averages, error)
    write_atomically(out / TABLE, standings_csv(metric, error, rows))
    headers = ["Medians", "runs", "airtime\n(s)", "final\n" + metric.replace("_", " ")]
    cells = [
        [
            row.label,
            str(row.runs),
            f"{row.airtime_s:.3g}",
            *map(spread, (row.error, row.airtime_to_s)),
        ]
        for row in rows
    ]
    display.console().print(display.table([*headers, f"airtime (s)\nto {error:g}"], cells))
    if min(row.airtime_s for row in rows) < 0.5 * max(row.airtime_s for row in rows):
        display.say(f"A scheme stops early at {MOST_ROUNDS_OVER} times the scenario's rounds.")


def _report_means(averages: "list[Average]", out: Path) -> None:
    rows = []
    for each in averages:
        names = "normalized_error", "suboptimality_gap", "test_error"
        values = [*(each.mean[name][-1] for name in names), each.airtime_to(_TARGET_ERROR)]
        cells = ["-" if value is None or value != value else f"{value:.3g}" for value in values]
        rows.append([each.label, str(len(each.records)), *cells])
    reach = f"airtime (s)\nto error {_TARGET_ERROR}"
    headers = ["Means", "runs", "normalized\nerror", "subopt.\ngap", "test\nerror", reach]
    display.console().print(display.table(headers, rows))


def _run(
    grid: "Grid",
    title: str,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    report: "Callable[[list[Average], Path], None]" = _report_means,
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
                f"{folder.undefended} runs are from release 0.1, which lacks the defences that new "
                "runs may use; --overwrite runs them all alike"
            )
        display.say(f"{len(grid.jobs)} runs in {out}, {len(folder.records)} already finished.")
        total = sum(job.scenario.rounds for job in grid.jobs)
        show = stack.enter_context(display.progress_bar("Rounds", total))
        outcome = run_sweep(folder.grid, folder, pool, title, show)
    if outcome.averages:
        report(outcome.averages, out)
        display.say(f"Results are in {out}")
    _warn(outcome)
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
    from sdr_ncota.common.threads import usable_cores
    from sdr_ncota.sweep.cluster import connect, run_on_cluster
    from sdr_ncota.sweep.local import run_locally

    if scheduler is not None:
        if workers is not None:
            raise InputError("--workers counts local processes, so it does not go with --scheduler")
        client = stack.enter_context(connect(scheduler, display.warn))
        return lambda jobs, stop: run_on_cluster(jobs, client, stop)
    most = 8 * usable_cores()
    if workers is not None and not 1 <= workers <= most:
        raise InputError(f"--workers must be from 1 to {most} on this computer, not {workers}")
    return lambda jobs, stop: run_locally(jobs, workers or usable_cores(), stop)


def _warn(outcome: "Outcome") -> None:
    clipping = [e for e in outcome.averages if any(run.clipped_samples for run in e.records)]
    if clipping:
        display.warn(
            f"receivers clipped at {len(clipping)} points, first at {clipping[0].label}. "
            "Clipping biases the estimate: lower rx_gain_db"
        )
    causes = {(job.point.label, reply.error): job.seed for job, reply in outcome.failures[::-1]}
    for (label, cause), seed in list(causes.items())[::-1][:_MOST_FAILURES_SHOWN]:
        display.warn(f"{label}, seed {seed} failed: {cause}")
