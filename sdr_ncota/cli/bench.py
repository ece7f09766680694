"""The commands that run each node as a process of its own."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from sdr_ncota.cli import display
from sdr_ncota.cli.figures import AgainstOption, XAxis, redraw_curves
from sdr_ncota.cli.live import live_table, show_jammer_levels, show_notices
from sdr_ncota.cli.options import (
    Emulate,
    EmulateChoice,
    KeyFolder,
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
from sdr_ncota.common.errors import ControlError, InputError, NcotaError, RadioError

app = typer.Typer()

Resume = Annotated[bool, typer.Option("--resume", help="Continue the run in --out.")]


@app.command()
def launch(
    scenario: ScenarioArgument,
    settings: Settings = None,
    rounds: Rounds = None,
    seed: Seed = None,
    out: Out = None,
    emulate: Emulate = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    against: AgainstOption = XAxis.AIRTIME,
    plugin: Plugins = None,
) -> None:
    """Start a coordinator and a node for each radio, on this machine."""
    _coordinate(
        scenario, settings, rounds, seed, out, emulate, resume, overwrite, against, launch=True
    )


@app.command()
def coordinator(
    scenario: ScenarioArgument,
    settings: Settings = None,
    rounds: Rounds = None,
    seed: Seed = None,
    out: Out = None,
    bind: Annotated[
        str | None,
        typer.Option(
            metavar="ENDPOINT", help="The coordinator listens here, by default on 127.0.0.1:5757."
        ),
    ] = None,
    keys: KeyFolder = None,
    emulate: Emulate = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    against: AgainstOption = XAxis.AIRTIME,
    plugin: Plugins = None,
) -> None:
    """Coordinate the rounds of the nodes that connect, and save the result."""
    _coordinate(
        scenario, settings, rounds, seed, out, emulate, resume, overwrite, against, bind, keys
    )


def _coordinate(
    source: str,
    settings: list[str] | None,
    rounds: int | None,
    seed: int | None,
    out: Path | None,
    emulate: EmulateChoice | None,
    resume: bool,
    overwrite: bool,
    against: XAxis,
    bind: str | None = None,
    keys: Path | None = None,
    launch: bool = False,
) -> None:
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run")
    scenario = read_scenario(source, settings, rounds, seed)
    from sdr_ncota.bench.coordinator.run import Run
    from sdr_ncota.bench.protocol.transport import ANY_LOCAL_PORT, DEFAULT_ENDPOINT
    from sdr_ncota.experiment.setup import Setup

    setup = Setup.of(scenario)
    endpoint = ANY_LOCAL_PORT if launch else bind or DEFAULT_ENDPOINT
    show_notices(logging.WARNING)
    show_jammer_levels()
    with result_folder(out, source) as folder, live_table() as show:
        run = Run(
            setup,
            folder,
            endpoint,
            keys,
            emulate.value if emulate else None,
            resume,
            overwrite,
            launch,
            show,
            display.announce,
        )
        result = run.execute()
    redraw_curves(result, folder, against)
    display.report([result], folder)


@app.command()
def node(
    name: Annotated[str, typer.Option(help="Use this name from [[radios]], or else node-N.")],
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help="Take the radio and the paths from this copy, not from the coordinator's.",
        ),
    ] = None,
    settings: Settings = None,
    coordinator: Annotated[
        str | None,
        typer.Option(
            metavar="ENDPOINT", help="The coordinator listens here, by default on 127.0.0.1:5757."
        ),
    ] = None,
    keys: KeyFolder = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Save checkpoints and recordings here, not in results/run-ID."
        ),
    ] = None,
    patience: Annotated[
        float, typer.Option(metavar="SECONDS", help="Wait this long for a coordinator.")
    ] = 600,
    launched: Annotated[bool, typer.Option("--launched", hidden=True)] = False,
    plugin: Plugins = None,
) -> None:
    """Run one node, which has one radio and one local data set."""
    if settings and scenario is None:
        raise InputError("--set needs a SCENARIO to change")
    own = None if scenario is None else read_scenario(scenario, settings)
    from sdr_ncota.bench.node.parent import HOPELESS, attach_to_parent
    from sdr_ncota.bench.node.run import run_node
    from sdr_ncota.bench.protocol.transport import DEFAULT_ENDPOINT
    from sdr_ncota.common.plugins import blame

    keyring = attach_to_parent() if launched else keys
    show_notices(logging.WARNING if launched else logging.INFO, f"{name}: " if launched else "")
    try:
        run_node(
            name,
            scenario=own,
            coordinator=coordinator or DEFAULT_ENDPOINT,
            keys=keyring,
            out=out,
            patience_s=patience,
        )
    except Exception as error:
        # The coordinator has been told, and prints it.
        if launched and (isinstance(error, NcotaError) or blame(error)):
            passing = isinstance(error, RadioError | ControlError)
            raise typer.Exit(1 if passing else HOPELESS) from None
        raise


@app.command()
def keygen(
    names: Annotated[
        list[str],
        typer.Argument(metavar="SCENARIO | NAME...", help="Name a bench file, or the nodes."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the keys here.")] = Path("keys"),
    plugin: Plugins = None,
) -> None:
    """Make the keys for a coordinator and its nodes. Existing keys are kept."""
    from sdr_ncota.bench.protocol.keys import COORDINATOR, generate_keys
    from sdr_ncota.scenario.files import BUILT_IN, load_scenario

    source = names[0]
    if len(names) == 1 and (
        source in BUILT_IN or source.endswith(".toml") or Path(source).is_file()
    ):
        bench = load_scenario(source)
        names = [radio.name for radio in bench.radios] or bench.node_names
    made = generate_keys(out, names)
    display.say(f"Made keys for {', '.join(made)}." if made else "All of those keys exist already.")
    display.say(
        f"Copy {out / COORDINATOR} to the coordinator's host, and {out / 'NAME'} to each node's."
    )
