"""The ``sdr-ncota`` command. Each command imports what it needs when it runs, so --help is fast."""

import importlib
import importlib.util
import sys

import typer

from sdr_ncota.errors import InputError, NcotaError

app = typer.Typer(
    help="Learn one model together over the air, with no server, schedule or channel knowledge.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in ("simulate", "sweep", "bench", "doctor", "inspect"):
    if importlib.util.find_spec(f"{__name__}.{_name}"):
        app.add_typer(importlib.import_module(f"{__name__}.{_name}").app)


def main() -> None:
    """Exits with 2 for bad input, 1 for any other fault and 130 when interrupted."""
    try:
        app(prog_name="sdr-ncota")
    except (NcotaError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("error: out of memory; use fewer nodes or a smaller model", file=sys.stderr)
        sys.exit(1)
