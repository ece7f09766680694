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
        help="A TOML file, or paper, pluto-bench, pluto-desk, pluto-wideband or usrp-bench.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key. May be repeated."),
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
        help="A Python file that registers your own pieces. May be repeated.",
        callback=_load_plugins,
    ),
]
Rounds = Annotated[int | None, typer.Option(metavar="K", help="Override the number of rounds.")]
Seed = Annotated[int | None, typer.Option(metavar="S", help="Override the seed.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The result folder. Default: a new one in results/."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is already there.")]


class EmulateChoice(StrEnum):
    LOOPBACK = "loopback"
    PLUTO = "pluto"
    SOAPY = "soapy"


Emulate = Annotated[
    EmulateChoice | None,
    typer.Option(case_sensitive=False, help="Use emulated radios on a loopback air."),
]
KeyFolder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="From keygen. Needed beyond 127.0.0.1.")
]

INTERRUPTED = 130


def overrides(
    settings: list[str] | None, rounds: int | None, seed: int | None
) -> dict[str, object]:
    """The scenario keys that --set, --rounds and --seed change."""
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
    """``out``, or a new name after the scenario. It is not left behind if nothing went in."""
    folder = out or new_folder_name(Path(source).stem)
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        yield folder
    finally:
        with suppress(OSError):
            for path in new:
                path.rmdir()
