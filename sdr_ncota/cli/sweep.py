"""The commands that perform many runs."""

import logging
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdr_ncota.cli import display
from sdr_ncota.cli.figures import AgainstOption, XAxis
from sdr_ncota.cli.live import show_notices
from sdr_ncota.cli.options import (
    INTERRUPTED,
    Bind,
    Emulate,
    EmulateChoice,
    KeyFolder,
    Out,
    Plugins,
    Rounds,
    ScenarioArgument,
    Settings,
    Transmit,
    overrides,
    read_scenario,
)
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.storage import new_folder_name, write_atomically

if TYPE_CHECKING:
    from sdr_ncota.sweep.averages import Average
    from sdr_ncota.sweep.grid import Grid
    from sdr_ncota.sweep.venue import Venue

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
    transmit: Transmit = False,
    emulate: Emulate = None,
    bind: Bind = None,
    keys: KeyFolder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    against: AgainstOption = XAxis.AIRTIME,
    out: Out = None,
    overwrite: StartAgain = False,
    plugin: Plugins = None,
) -> None:
    """Run a grid of scenarios and seeds, on all cores or on radios. The same --out resumes it."""
    from sdr_ncota.sweep.grid import Grid, parse_axes

    grid = Grid.of(scenario, overrides(settings, rounds, seed), parse_axes(vary or []), seeds)
    name, venue = Path(scenario).stem, _venue(workers, scheduler, transmit, emulate, bind, keys)
    display.announce(venue.notices(grid))
    _run(grid, name, out or new_folder_name(f"{name}-sweep"), venue, overwrite, against)


@app.command()
def paper(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help="Use this bench file or scenario, instead of the paper's 200 nodes.",
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Use the tuned profile, and 3 runs of 4000 rounds.")
    ] = False,
    realizations: Annotated[
        int | None,
        typer.Option(metavar="N", help="Average N runs a curve, not 20, or 3 with a SCENARIO."),
    ] = None,
    settings: Settings = None,
    rounds: Rounds = None,
    seed: FirstSeed = None,
    transmit: Transmit = False,
    emulate: Emulate = None,
    bind: Bind = None,
    keys: KeyFolder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    against: AgainstOption = XAxis.AIRTIME,
    out: Out = None,
    overwrite: StartAgain = False,
    plugin: Plugins = None,
) -> None:
    """Draw the paper's figure: both schemes, quiet and jammed. The same --out resumes it."""
    from sdr_ncota.sweep.paper import paper_grid, paper_title

    grid = paper_grid(overrides(settings, rounds, seed), realizations, quick, scenario)
    venue = _venue(workers, scheduler, transmit, emulate, bind, keys)
    display.announce(venue.notices(grid))
    _run(grid, paper_title(grid), out or new_folder_name("paper-figure"), venue, overwrite, against)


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
    against: AgainstOption = XAxis.AIRTIME,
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
    out = out or new_folder_name(f"{name}-compare")
    _run(grid, name, out, _venue(workers, scheduler), overwrite, against, report)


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


def _venue(
    workers: int | None,
    scheduler: str | None,
    transmit: bool = False,
    emulate: EmulateChoice | None = None,
    bind: str | None = None,
    keys: Path | None = None,
) -> "Venue":
    from sdr_ncota.bench.coordinator.standing import Access
    from sdr_ncota.sweep.venue import Venue

    access = Access.asked_for(transmit, emulate.value if emulate else None, bind, keys)
    return Venue(workers, scheduler, access)


def _run(
    grid: "Grid",
    title: str,
    out: Path,
    venue: "Venue",
    overwrite: bool,
    against: XAxis,
    report: "Callable[[list[Average], Path], None]" = _report_means,
) -> None:
    from sdr_ncota.sweep.runner import run_missing

    if venue.access:
        show_notices(logging.WARNING, "warning: ")
    total = sum(job.scenario.rounds for job in grid.jobs)
    with (
        venue.open(grid, out, overwrite, display.say, display.warn) as (folder, pool),
        display.progress_bar("Rounds", total) as show,
    ):
        outcome = run_missing(folder, pool, title, show, against.value)
    if outcome.averages:
        report(outcome.averages, out)
        display.say(f"Results are in {out}")
    for warning in outcome.warnings():
        display.warn(warning)
    finished = f"{len(folder.records)} of {len(grid.jobs)} runs finished"
    if outcome.interrupted:
        display.say(f"Interrupted: {finished}. To resume, repeat the command with --out {out}")
        raise typer.Exit(INTERRUPTED)
    if outcome.failures:
        display.say(f"To try the failed runs again, repeat the command with --out {out}")
    outcome.require_no_failure(finished)
