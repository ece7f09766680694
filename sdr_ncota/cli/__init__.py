"""The ``sdr-ncota`` command. Its subcommands import lazily, so that --help is fast."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from sdr_ncota.cli import bench, bias, doctor, examples, inspect, plot, predict, simulate, sweep
from sdr_ncota.common.errors import InputError, NcotaError

app = typer.Typer(
    help="Learn one model by over-the-air computation, with no server, schedule or CSI.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _commands in (simulate, bias, examples, predict, sweep, plot, bench, doctor, inspect):
    app.add_typer(_commands.app)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"sdr-ncota {version('sdr-ncota')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command. It exits with 2 for bad input, 1 for other faults and 130 if interrupted."""
    # At exit, Python would search all of Numba's objects for cycles, which takes half a second.
    atexit.register(gc.freeze)
    # Windows gives a redirected stream a code page that lacks our symbols, and TOML must be UTF-8.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        app(prog_name="sdr-ncota")
    except (NcotaError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("error: out of memory; use fewer nodes or a smaller model", file=sys.stderr)
        sys.exit(1)
    except Exception as error:
        from sdr_ncota.common.plugins import blame

        if not (blamed := blame(error)):
            raise
        print(f"error: {blamed}", file=sys.stderr)
        sys.exit(2)
