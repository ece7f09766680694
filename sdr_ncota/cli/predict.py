"""The ``predict`` command, which applies a result's model to new rows."""

import csv
import io
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdr_ncota.cli import display
from sdr_ncota.cli.options import Overwrite, Plugins, Settings
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.storage import write_atomically

if TYPE_CHECKING:
    from sdr_ncota.experiment.results import Result
    from sdr_ncota.learning.settings import TaskSettings

app = typer.Typer()


@app.command()
def predict(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="Name a result folder.")],
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="Give new rows as CSV, TSV, xlsx, LIBSVM or .npy."),
    ],
    node: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this node's model, not the mean model.")
    ] = None,
    probabilities: Annotated[
        bool, typer.Option("--probabilities", help="Add each class's probability.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the CSV here, and not to the screen.")
    ] = None,
    overwrite: Overwrite = False,
    settings: Settings = None,
    plugins: Plugins = None,
) -> None:
    """Predict a class or a value for each new row, as CSV."""
    import numpy as np

    from sdr_ncota.experiment.results import load_result
    from sdr_ncota.learning.linear import LinearReadout
    from sdr_ncota.learning.networks.readout import NetworkReadout
    from sdr_ncota.learning.new_rows import read_new_rows
    from sdr_ncota.learning.readout import required
    from sdr_ncota.learning.tasks import load_task

    if out and out.exists() and not overwrite:
        raise InputError(f"{out} exists; name a new file, or pass --overwrite")
    if out and out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"--out would replace the rows in {file}")
    stored = load_result(result)
    readout = required(stored.readout)
    model, task = stored.model(node), _task(stored, settings or [])
    name, classes, wanted = "prediction", [], []
    if isinstance(readout, LinearReadout):
        name, classes, wanted = readout.target or name, readout.classes, readout.features.columns
    elif isinstance(readout, NetworkReadout) and task.kind != "custom":
        network = readout.with_code_of(load_task(task, len(stored.models)).readout, model)
        if network is None:
            raise InputError(f"the task {task.kind!r} no longer makes the network in {result}")
        readout, wanted = network, list(network.columns)
    notes: list[str] = []
    rows, numbers = read_new_rows(file, wanted, task, notes)
    values = readout.predict(model, rows, False, notes).reshape(len(numbers), -1)
    header = [name] if values.shape[1] == 1 else [f"{name} {n}" for n in range(values.shape[1])]
    columns = [numbers, *values.T]
    if probabilities:
        shares = readout.predict(model, rows, True, [])
        places = [", ".join(map(str, place)) for place in np.ndindex(shares.shape[1:])]
        header += [f"p({each})" for each in classes or places]
        columns += list(np.round(shares.reshape(len(numbers), -1).astype(float), 6).T)
    for note in notes:
        display.warn(note)
    text = _csv([["row", *header], *zip(*(column.tolist() for column in columns), strict=True)])
    if out:
        # Without the mark, Excel takes UTF-8 for its own code page.
        write_atomically(out, text.encode("utf-8" if text.isascii() else "utf-8-sig"))
        display.say(f"{len(numbers):,} predictions are in {out}")
    else:
        encoding = sys.stdout.encoding or "utf-8"
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


def _task(result: "Result", assignments: list[str]) -> "TaskSettings":
    """Return the run's task, without the keys that described only the training file's format."""
    from sdr_ncota.scenario.files import from_tables, parse_assignments, to_tables

    tables = to_tables(result.scenario)
    tables["task"] |= {"encoding": "", "decimal": "auto", "sheet": ""}
    tables["task"] |= {"ignore": [], "missing_codes": []}
    for key, value in parse_assignments(assignments).items():
        if not key.startswith("task."):
            raise InputError(f"predict takes only keys of [task], not {key!r}")
        tables["task"][key.removeprefix("task.")] = value
    task = from_tables(tables, to_run=False).task
    if unknown := set(task.model_extra or ()) - set(result.scenario.task.model_extra or ()):
        raise InputError(f"unknown key task.{min(unknown)}")
    return task


def _csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    """Escape a user's text, so that no spreadsheet or terminal takes it for a command."""
    if not isinstance(value, str):
        return value
    plain = "".join(c if c >= " " and not "\x7f" <= c <= "\x9f" else repr(c)[1:-1] for c in value)
    is_number = plain.lstrip("+-").replace(".", "", 1).isdecimal()
    return f"'{plain}" if plain.lstrip().startswith(tuple("=+-@")) and not is_number else plain
