"""These commands run the simulator, in one process."""

import json
import logging
from pathlib import Path
from typing import Annotated

import typer

from sdr_ncota.cli import display
from sdr_ncota.cli.figures import FigureFile, FigureWidth, Title, XLabels, YLabels
from sdr_ncota.cli.live import show_notices
from sdr_ncota.cli.options import (
    INTERRUPTED,
    Out,
    Overwrite,
    Plugins,
    Rounds,
    ScenarioArgument,
    Seed,
    Settings,
    read_scenario,
    result_folder,
)
from sdr_ncota.common.storage import claim_folder, write_atomically

app = typer.Typer()

Threads = Annotated[
    int | None,
    typer.Option(metavar="N", help="Use N threads, instead of one for each core up to 4."),
]


@app.command()
def demo(
    out: Out = None, rounds: Rounds = 4000, overwrite: Overwrite = False, threads: Threads = None
) -> None:
    """Learn Fashion-MNIST under a jammer, with the paper's two schemes and with ours."""
    from sdr_ncota.experiment.results import plot_results
    from sdr_ncota.plots.style import png
    from sdr_ncota.scheme.catalogue import scheme_label
    from sdr_ncota.simulation.run import simulate

    scenarios = [
        read_scenario("paper", ["optimizer.profile=tuned", f"scheme={scheme}"], rounds)
        for scheme in ("ir-ncota", "ncota", "phase-ncota")
    ]
    results = []
    with result_folder(out, "demo") as folder:
        claim_folder(folder, overwrite=overwrite)
        for scenario in scenarios:
            with display.progress_bar(
                f"{scheme_label(scenario.scheme):11}", scenario.rounds
            ) as show:
                path = folder / scenario.scheme
                results.append(
                    simulate(
                        scenario, out=path, overwrite=overwrite, progress=show, threads=threads
                    )
                )
            if results[-1].summary.interrupted:
                break
        title = "200 nodes learn Fashion-MNIST over the air, under a jammer"
        write_atomically(folder / "curves.png", png(plot_results(results, title)))
    display.report(results, folder)


@app.command()
def run(
    scenario: ScenarioArgument,
    settings: Settings = None,
    rounds: Rounds = None,
    seed: Seed = None,
    out: Out = None,
    overwrite: Overwrite = False,
    threads: Threads = None,
    plugin: Plugins = None,
) -> None:
    """Simulate a scenario, and save its result."""
    show_notices(logging.WARNING, "warning: ")
    chosen = read_scenario(scenario, settings, rounds, seed)
    from sdr_ncota.common.threads import using
    from sdr_ncota.experiment.cost import describe_cost
    from sdr_ncota.experiment.setup import Setup
    from sdr_ncota.simulation.run import run_setup

    with (
        using(threads),
        result_folder(out, scenario) as folder,
        display.progress_bar("Rounds", chosen.rounds) as show,
    ):
        setup = Setup.of(chosen)
        display.announce(describe_cost(setup))
        result = run_setup(setup, folder, overwrite, show)
    display.report([result], folder)


@app.command()
def bias(
    scenario: ScenarioArgument,
    settings: Settings = None,
    trials: Annotated[int, typer.Option(metavar="T", help="Average this many rounds.")] = 2000,
    seed: Seed = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also draw it, in a .png, .pdf or .svg file."),
    ] = None,
    width: FigureWidth = None,
    title: Title = None,
    xlabels: XLabels = None,
    ylabels: YLabels = None,
    overwrite: Overwrite = False,
    threads: Threads = None,
    plugin: Plugins = None,
) -> None:
    """Measure the bias of the receiver's estimate of the disagreement between the models."""
    chosen = read_scenario(scenario, settings, seed=seed)
    from sdr_ncota.simulation.bias import measure_bias

    file = FigureFile.asked_for(plot, width, title, xlabels, ylabels, overwrite)
    with display.progress_bar("Trials", trials) as show:
        found = measure_bias(chosen, trials=trials, progress=show, threads=threads)
    verdict = (
        f"Bias {found.relative_bias:.2%} with a standard error of {found.relative_stderr:.2%}, "
        f"over {found.trials} trials"
    )
    if as_json:
        names = "relative_bias", "relative_stderr", "max_z", "excess_bias", "trials"
        print(json.dumps({name: getattr(found, name) for name in names}))
    else:
        display.say(f"{verdict}.")
        display.say(
            f"Beyond the standard error: {found.excess_bias:.2%}. Largest z: {found.max_z:.1f}."
        )
    if file:
        file.write(found.plot(verdict if title is None else title, width=width))
    if found.trials < trials:
        raise typer.Exit(INTERRUPTED)
