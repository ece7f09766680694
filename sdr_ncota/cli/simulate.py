"""The commands that run the simulator, in one process."""

import logging
from typing import Annotated

import typer

from sdr_ncota.cli import display
from sdr_ncota.cli.figures import AgainstOption, XAxis, redraw_curves
from sdr_ncota.cli.live import show_jammer_levels, show_notices
from sdr_ncota.cli.options import (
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
    out: Out = None,
    rounds: Rounds = 4000,
    overwrite: Overwrite = False,
    threads: Threads = None,
    against: AgainstOption = XAxis.AIRTIME,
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
            redraw_curves(results[-1], path, against)
            if results[-1].summary.interrupted:
                break
        title = "200 nodes learn Fashion-MNIST over the air, under a jammer"
        figure = plot_results(results, title, against=against.value)
        write_atomically(folder / "curves.png", png(figure))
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
    against: AgainstOption = XAxis.AIRTIME,
    plugin: Plugins = None,
) -> None:
    """Simulate a scenario, and save its result."""
    show_notices(logging.WARNING, "warning: ")
    show_jammer_levels()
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
    redraw_curves(result, folder, against)
    display.report([result], folder)
