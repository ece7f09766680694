"""The commands that hand out files to start from."""

from pathlib import Path
from typing import Annotated

import typer

from sdr_ncota.cli import display
from sdr_ncota.common.storage import claim_folder, write_atomically

app = typer.Typer()

_HERE = Path(__file__).resolve().parent
_FILES = {"examples": (".py", ".csv"), "hardware": (".toml",)}


@app.command("scenario")
def print_scenario(
    name: Annotated[
        str,
        typer.Argument(help="Name paper, pluto-bench, pluto-desk, pluto-wideband or usrp-bench."),
    ],
) -> None:
    """Print a built-in scenario, commented, to save and edit."""
    from sdr_ncota.scenario.files import built_in_text

    print(built_in_text(name), end="")


@app.command()
def examples() -> None:
    """Copy the example plug-ins, table and bench files here. Existing files are kept."""
    # Where a wheel has them, or else a checkout.
    root = _HERE / "shipped" if (_HERE / "shipped").is_dir() else _HERE.parents[1]
    for name, suffixes in _FILES.items():
        folder = claim_folder(Path(name), overwrite=True)
        for source in sorted(file for file in (root / name).iterdir() if file.suffix in suffixes):
            if (copy := folder / source.name).exists():
                display.say(f"Kept {copy}")
            else:
                write_atomically(copy, source.read_bytes())
                display.say(f"Wrote {copy}")
