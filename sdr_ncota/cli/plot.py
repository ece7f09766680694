"""The ``plot`` command, which draws stored results again at a given size."""

from pathlib import Path
from typing import Annotated

import typer

from sdr_ncota.cli import display
from sdr_ncota.cli.figures import (
    AgainstOption,
    FigureFile,
    FigureWidth,
    Title,
    XAxis,
    XLabels,
    YLabels,
)
from sdr_ncota.cli.options import Overwrite, Plugins
from sdr_ncota.common.errors import InputError

app = typer.Typer()


@app.command()
def plot(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="Name the folders of some runs, or of one sweep."),
    ],
    out: Annotated[Path, typer.Option(metavar="FIGURE", help="Write this .png, .pdf or .svg.")],
    width: FigureWidth = None,
    metrics: Annotated[
        list[str] | None,
        typer.Option(
            "--metric",
            metavar="NAME",
            help="Draw this metric, such as test_error. Repeat it for more.",
        ),
    ] = None,
    labels: Annotated[
        list[str] | None,
        typer.Option("--label", metavar="TEXT", help="Label a curve. Repeat it for each."),
    ] = None,
    against: AgainstOption = XAxis.AIRTIME,
    title: Title = None,
    xlabels: XLabels = None,
    ylabels: YLabels = None,
    layout: Annotated[
        bool, typer.Option("--layout", help="Draw where one run's nodes are, instead of curves.")
    ] = False,
    overwrite: Overwrite = False,
    plugin: Plugins = None,
) -> None:
    """Draw the curves of stored runs or of bias --vary, as PNG, PDF or SVG."""
    file = FigureFile(out, width, xlabels, ylabels)
    file.check("--out", overwrite)
    from sdr_ncota.experiment.layout_figure import plot_layout
    from sdr_ncota.experiment.results import load_result, plot_results
    from sdr_ncota.sweep import bias_table
    from sdr_ncota.sweep.folder import MANIFEST
    from sdr_ncota.sweep.stored import load_sweep

    is_bias = any((folder / bias_table.MANIFEST).exists() for folder in folders)
    is_sweep = is_bias or any((folder / MANIFEST).exists() for folder in folders)
    runs = [run for folder in folders for run in _runs_in(folder)]
    if is_sweep and len(folders) > 1:
        raise InputError("a sweep is drawn alone; name only its folder")
    if layout and (is_sweep or len(runs) > 1 or labels or metrics):
        raise InputError("--layout takes the folder of one run, and neither --label nor --metric")
    if against != XAxis.AIRTIME and (layout or is_bias):
        raise InputError("--against is for learning curves, which this figure does not show")
    labels, metrics = labels or [], metrics or []
    if layout:
        figure = plot_layout(load_result(runs[0]).scenario, title=title, width=width)
    elif is_bias:
        points = bias_table.load_bias_sweep(folders[0])
        figure = points.plot(title or "", labels=labels, metrics=metrics, width=width)
    elif is_sweep:
        figure = load_sweep(folders[0]).plot(
            title, labels=labels, metrics=metrics, width=width, against=against.value
        )
    else:
        results = [load_result(run) for run in runs]
        figure = plot_results(
            results, title or "", labels=labels, metrics=metrics, width=width, against=against.value
        )
    file.write(figure)
    display.say(f"The figure is in {out}")


def _runs_in(folder: Path) -> list[Path]:
    """Return the folder, or else the results directly inside it, as ``demo`` leaves them."""
    if (folder / "summary.json").exists():
        return [folder]
    return sorted(file.parent for file in folder.glob("*/summary.json")) or [folder]
