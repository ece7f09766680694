"""The arguments that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdr_ncota.common.storage import new_folder_name

if TYPE_CHECKING:
    from sdr_ncota.scenario.schema import Scenario

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="Name a TOML file, or paper, pluto-bench, pluto-desk, pluto-wideband or usrp-bench.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key. Repeat it for more."),
]


def _load_plugins(files: list[Path] | None) -> list[Path]:
    from sdr_ncota.common import plugins

    plugins.load_environment()
    plugins.load_files(files or [])
    return files or []


Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin",
        metavar="FILE",
        help="Load this Python file of your own schemes or other pieces. Repeat it for more.",
        callback=_load_plugins,
    ),
]
Rounds = Annotated[int | None, typer.Option(metavar="K", help="Override the number of rounds.")]
Seed = Annotated[int | None, typer.Option(metavar="S", help="Override the seed.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Save the result here, instead of a new folder in results/."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is already there.")]


class EmulateChoice(StrEnum):
    LOOPBACK = "loopback"
    PLUTO = "pluto"
    SOAPY = "soapy"


Emulate = Annotated[
    EmulateChoice | None,
    typer.Option(case_sensitive=False, help="Use emulated radios on the simulated channel."),
]
Transmit = Annotated[
    bool, typer.Option("--transmit", help="Transmit on the scenario's radios. Do not simulate.")
]
Bind = Annotated[
    str | None,
    typer.Option(metavar="ENDPOINT", help="Wait here for nodes that you start, as on other hosts."),
]
KeyFolder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Use keygen's keys, as other hosts require.")
]

INTERRUPTED = 130


def overrides(
    settings: list[str] | None, rounds: int | None, seed: int | None
) -> dict[str, object]:
    """Return the scenario keys that --set, --rounds and --seed change."""
    from sdr_ncota.scenario.files import parse_assignments

    flags = {"rounds": rounds, "seed": seed}
    return parse_assignments(settings or []) | {k: v for k, v in flags.items() if v is not None}


def read_scenario(
    source: str, settings: list[str] | None, rounds: int | None = None, seed: int | None = None
) -> "Scenario":
    from sdr_ncota.scenario.files import load_scenario

    return load_scenario(source, overrides(settings, rounds, seed))


@contextmanager
def result_folder(out: Path | None, source: str) -> Iterator[Path]:
    """Yield ``out``, or a new name after the scenario. A new folder that stays empty is removed."""
    folder = out or new_folder_name(Path(source).stem)
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        yield folder
    finally:
        with suppress(OSError):
            for path in new:
                path.rmdir()
