"""The flags of the commands that draw a figure, and the writing of its file."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

import typer

from sdr_ncota.common.errors import InputError
from sdr_ncota.common.storage import write_atomically
from sdr_ncota.common.widths import width_in_inches

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sdr_ncota.experiment.results import Result

_SUFFIXES = (".png", ".pdf", ".svg")

FigureWidth = Annotated[
    str | None,
    typer.Option(
        "--width",
        metavar="WIDTH",
        help="Size the figure for print: column (3.5 in), page (7.16 in), or a number of inches.",
    ),
]
Title = Annotated[
    str | None, typer.Option(metavar="TEXT", help='Give the figure this title, or none for "".')
]
XLabels = Annotated[
    list[str] | None,
    typer.Option("--xlabel", metavar="TEXT", help="Set the x label. Repeat it for each panel."),
]
YLabels = Annotated[
    list[str] | None,
    typer.Option("--ylabel", metavar="TEXT", help="Set the y label. Repeat it for each panel."),
]


class XAxis(StrEnum):
    """The values of ``--against``."""

    AIRTIME = "airtime"
    ROUNDS = "rounds"


AgainstOption = Annotated[XAxis, typer.Option(help="Put this on the curves' x axis.")]


def redraw_curves(result: "Result", folder: Path, against: XAxis) -> None:
    """Draw a saved result's curves again, unless they are against airtime, as it saved them."""
    from sdr_ncota.experiment.results import plot_results
    from sdr_ncota.plots.style import png

    if against == XAxis.ROUNDS:
        write_atomically(folder / "curves.png", png(plot_results([result], against="rounds")))


@dataclass(frozen=True)
class FigureFile:
    """The file to which a command writes its figure, and the look that the user asked for."""

    path: Path
    width: str | None = None
    xlabels: list[str] | None = None
    ylabels: list[str] | None = None

    @classmethod
    def asked_for(
        cls,
        plot: Path | None,
        width: str | None,
        title: str | None,
        xlabels: list[str] | None,
        ylabels: list[str] | None,
        overwrite: bool,
    ) -> Self | None:
        """Return the checked file that an optional --plot names, or None without that flag."""
        if plot is None:
            if width or title or xlabels or ylabels:
                raise InputError("--width, --title, --xlabel and --ylabel need --plot")
            return None
        file = cls(plot, width, xlabels, ylabels)
        file.check("--plot", overwrite)
        return file

    def check(self, flag: str, overwrite: bool) -> None:
        """Refuse a file that could not be written, before the work starts. ``flag`` named it."""
        width_in_inches(self.width)
        if self.path.suffix.lower() not in _SUFFIXES or not self.path.parent.is_dir():
            raise InputError(
                f"{flag} needs a .png, .pdf or .svg file in a folder that exists, not {self.path}"
            )
        if self.path.exists() and not overwrite:
            raise InputError(f"{self.path} exists; name a new file, or pass --overwrite")

    def write(self, figure: "Figure") -> None:
        """Put the user's labels on the panels in turn, and write the file."""
        from sdr_ncota.plots.figure import PRINT_DPI, SCREEN_DPI, render
        from sdr_ncota.plots.style import plain

        panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
        for name, labels in (("xlabel", self.xlabels or []), ("ylabel", self.ylabels or [])):
            if len(labels) > len(panels):
                raise InputError(f"--{name} is given {len(labels)} times, for {len(panels)} panels")
            for panel, label in zip(panels, labels, strict=False):
                getattr(panel, f"{name[0]}axis").label.set_text(plain(label))
        kind = self.path.suffix.lower()[1:]
        dpi = SCREEN_DPI if kind == "png" and self.width is None else PRINT_DPI
        write_atomically(self.path, render(figure, kind, dpi))
