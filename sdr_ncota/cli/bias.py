"""The ``bias`` command, which measures the receiver's estimate without learning."""

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdr_ncota.cli import display
from sdr_ncota.cli.figures import FigureFile, FigureWidth, Title, XLabels, YLabels
from sdr_ncota.cli.live import show_notices
from sdr_ncota.cli.options import (
    INTERRUPTED,
    Bind,
    Emulate,
    KeyFolder,
    Overwrite,
    Plugins,
    ScenarioArgument,
    Seed,
    Settings,
    Transmit,
    overrides,
    read_scenario,
    result_folder,
)
from sdr_ncota.cli.simulate import Threads
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.storage import new_folder_name

if TYPE_CHECKING:
    from sdr_ncota.experiment.bias import Bias
    from sdr_ncota.sweep.bias_runs import BiasRuns
    from sdr_ncota.sweep.bias_table import BiasSweep
    from sdr_ncota.sweep.grid import Grid

app = typer.Typer()


@app.command()
def bias(
    scenario: ScenarioArgument,
    settings: Settings = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,C",
            help="Try these values of a key, or of senders. Repeat it for a curve for each value.",
        ),
    ] = None,
    trials: Annotated[int, typer.Option(metavar="T", help="Average this many rounds.")] = 2000,
    pull_trials: Annotated[
        int | None,
        typer.Option(metavar="T", help="Use this many more for the pull, not a quarter as many."),
    ] = None,
    seed: Seed = None,
    transmit: Transmit = False,
    emulate: Emulate = None,
    bind: Bind = None,
    keys: KeyFolder = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save the table of --vary here, or resume it."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also draw it, in a .png, .pdf or .svg file."),
    ] = None,
    metrics: Annotated[
        list[str] | None,
        typer.Option(
            "--metric", metavar="NAME", help="With --vary, draw bias, nmse or pull. Repeat it."
        ),
    ] = None,
    width: FigureWidth = None,
    title: Title = None,
    xlabels: XLabels = None,
    ylabels: YLabels = None,
    overwrite: Overwrite = False,
    threads: Threads = None,
    plugin: Plugins = None,
) -> None:
    """Measure the bias, the MSE and the pull of the receiver's estimate, simulated or on radios."""
    show_notices(logging.WARNING, "warning: ")
    if (out or metrics) and not vary:
        raise InputError("--out and --metric need --vary")
    if metrics and not plot:
        raise InputError("--metric needs --plot")
    chosen = None if vary else read_scenario(scenario, settings, seed=seed)
    file = FigureFile.asked_for(plot, width, title, xlabels, ylabels, overwrite)
    from sdr_ncota.bench.coordinator.standing import Access
    from sdr_ncota.experiment.bias import TrialCounts
    from sdr_ncota.sweep.bias_runs import BiasRuns, bias_grid
    from sdr_ncota.sweep.grid import parse_axes

    counts = TrialCounts.asked_for(trials, pull_trials)
    access = Access.asked_for(transmit, emulate.value if emulate else None, bind, keys)
    runs = BiasRuns(counts, access, threads, lambda text: display.announce([text]))
    if chosen:
        with display.progress_bar("Trials", counts.total) as show:
            found = runs.one(chosen, None, show)
        verdict = _report(found, as_json)
        if file:
            file.write(found.plot(verdict if title is None else title, width=width))
        if not counts.are_met_by(found):
            raise typer.Exit(INTERRUPTED)
        return
    from sdr_ncota.plots.bias import chosen_metrics

    if "pull" in chosen_metrics(metrics or []) and not counts.pull:
        raise InputError("--metric pull needs some --pull-trials")
    grid = bias_grid(scenario, overrides(settings, None, seed), parse_axes(vary or []))
    out = out or new_folder_name(f"{Path(scenario).stem}-bias")
    sweep = _sweep(runs, grid.with_scenarios(runs.as_run), out, overwrite, as_json)
    if file:
        file.write(sweep.plot(title or "", metrics=metrics or [], width=width))


def _report(found: "Bias", as_json: bool) -> str:
    """Print one measurement, and return its first sentence."""
    from sdr_ncota.common.provenance import figure_note
    from sdr_ncota.sweep.bias_table import figures_of

    verdict = (
        f"Bias {found.relative_bias:.2%} with a standard error of {found.relative_stderr:.2%}, "
        f"over {found.trials} trials"
    )
    origin = found.provenance
    if as_json:
        more = {"injected_jammer": found.injected_jammer, "provenance": origin and dict(origin)}
        print(json.dumps(figures_of(found) | more))
        return verdict
    display.say(f"{verdict}.")
    display.say(
        f"Beyond the standard error: {found.excess_bias:.2%}. Largest z: {found.max_z:.1f}."
    )
    display.say(f"One frame's normalized MSE: {found.nmse:.3g} ± {found.nmse_stderr:.2g}.")
    if found.pull_trials:
        display.say(
            f"Pull on nodes that agree: {found.pull:+.2%} with a standard error of "
            f"{found.pull_stderr:.2%}, over {found.pull_trials} trials."
        )
    if note := figure_note([origin.radios] if origin else [], bool(found.injected_jammer)):
        display.say(f"{note}.")
    return verdict


def _sweep(
    runs: "BiasRuns", grid: "Grid", out: Path, overwrite: bool, as_json: bool
) -> "BiasSweep":
    """Measure and print a grid. It returns only if every point was measured."""
    from sdr_ncota.sweep.bias_table import BiasFolder

    with result_folder(out, "") as path:
        folder, points = BiasFolder(path, grid, runs.counts, runs.access, overwrite), grid.points
        finished = len(points) - len(folder.missing)
        display.announce([f"{len(points)} points in {out}, {finished} already finished."])
        with display.progress_bar("Trials", len(points) * runs.counts.total) as show:
            outcome = runs.many(folder, show)
        folder.draw()
    if as_json:
        print(json.dumps(outcome.sweep.table))
    elif len(folder.missing) < len(points):
        _print_table(outcome.sweep)
        display.say(f"Results are in {out}")
    if outcome.interrupted:
        display.announce([f"Interrupted. To resume, repeat the command with --out {out}"])
        raise typer.Exit(INTERRUPTED)
    outcome.require_no_failure()
    return outcome.sweep


def _print_table(sweep: "BiasSweep") -> None:
    from sdr_ncota.common.provenance import figure_note
    from sdr_ncota.sweep.bias_table import value_text

    table = sweep.table
    shown = {
        "bias": ("relative_bias", ".1%"),
        "bias\nstderr": ("relative_stderr", ".1%"),
        "nmse": ("nmse", ".3g"),
        "pull": ("pull", "+.2%"),
        "pull\nstderr": ("pull_stderr", ".2%"),
    }
    headers = [*(key.replace(".", ".\n") for key in sweep.keys), *shown]
    columns = [[*map(value_text, table[key])] for key in sweep.keys]
    columns += [
        ["-" if value is None else format(value, form) for value in table[name]]
        for name, form in shown.values()
    ]
    display.console().print(display.table(headers, [*zip(*columns, strict=True)]))
    if note := figure_note(table["radios"], any(table["injected_jammer"])):
        display.say(f"{note}.")
