"""The colours, sizes, titles and legends that all the figures share."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdr_ncota.common.widths import Width, width_in_inches
from sdr_ncota.plots.figure import SCREEN_DPI, PrintableFigure, render

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette, whose colours colour-blind readers can tell apart."""
_MOST_COLUMNS = 3
_PRINTED_PANEL_IN = 2.3, 1.85
"""Least width, and the height, of a printed panel with its labels, in inches."""
_PRINTED: Any = {
    "font.size": 8,
    "axes.titlesize": "medium",
    "figure.titlesize": "medium",
    "lines.linewidth": 1.1,
    "legend.columnspacing": 1.0,
}
"""Settings for a figure that is printed at its own size, beside text of 10 points."""
_LETTER_EM = 0.58
"""Generous mean width of a letter, as a share of the font's size."""
_MARGINS_EM = 10, 5
"""Most of a panel's width and height that its labels take, in font sizes."""


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    """Return a figure of a size for the screen, and its axes row by row."""
    figure = PrintableFigure(figsize=(4.2 * columns + 0.4, 3.3 * rows + 0.3), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.3)
        # Ticks are made as the figure is saved, when the font's size may be another.
        panel.tick_params(which="both", labelsize=font_points())
    return figure, axes


@contextmanager
def drawing(count: int, title: str, width: Width) -> Iterator[tuple[Figure, list[Axes]]]:
    """Yield a figure with ``count`` panels to draw in, and then add its title.

    As many panels share a row as the width allows, and the last panel fills its row.
    """
    width_in = width_in_inches(width)
    columns = min(count, _MOST_COLUMNS, int(width_in / _PRINTED_PANEL_IN[0]) if width_in else count)
    rows = -(-count // columns)
    with matplotlib.rc_context(_PRINTED if width_in else {}):
        figure, axes = panels(rows, columns)
        if width_in:
            figure.set_size_inches(width_in, _PRINTED_PANEL_IN[1] * rows + 0.3)
        for spare in axes[count:]:
            spare.remove()
        if grid := axes[0].get_gridspec():
            axes[count - 1].set_subplotspec(grid[rows - 1, (count - 1) % columns :])
        yield figure, axes[:count]
        if title:
            heading = figure.suptitle("")
            heading.set_text(fit_text(figure, title, float(heading.get_fontsize())))


def font_points() -> float:
    """Return the size of ordinary text in the figure that is being drawn."""
    return float(matplotlib.rcParams["font.size"])


def letters_in(width_in: float, points: float) -> int:
    """Return how many letters of this size fit in a line of this width."""
    return int(72 * width_in / (_LETTER_EM * points))


def fit_text(figure: Figure, text: str, points: float) -> str:
    """Wrap a user's text to the figure's width, and make the figure taller by its lines."""
    letters = letters_in(figure.get_figwidth(), points)
    lines = [part for each in text.split("\n") for part in textwrap.wrap(each, letters)]
    figure.set_figheight(figure.get_figheight() + 1.25 * points / 72 * len(lines))
    return plain("\n".join(lines))


def add_legend(axes: Axes) -> None:
    """Put a legend inside the panel, in as few rows as fit, and make room for it above the data."""
    labels, place = axes.get_legend_handles_labels()[1], axes.get_subplotspec()
    figure = axes.get_figure()
    if not labels or not place or not figure:
        return
    # The layout is settled only as the figure is saved, so the panel's size is estimated.
    grid, em = place.get_gridspec(), font_points() * figure.dpi / 72
    wide = figure.bbox.width * len(place.colspan) / grid.ncols - _MARGINS_EM[0] * em
    high = figure.bbox.height / grid.nrows - _MARGINS_EM[1] * em
    for columns in range(len(labels), 0, -1):
        legend = axes.legend(loc="upper right", ncols=columns, fontsize="small", handlelength=1.5)
        if legend.get_window_extent().width <= wide:
            break
    legend.set_in_layout(False)
    bottom, top = axes.get_ylim()
    covered = min((legend.get_window_extent().height + em) / high, 0.5)
    axes.set_ylim(bottom, bottom + (top - bottom) / (1 - covered))


def plain(text: str) -> str:
    """Return a user's text as a label that Matplotlib neither reads as mathematics nor hides."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def png(figure: Figure) -> bytes:
    """Return the figure as a PNG for the screen."""
    return render(figure, "png", SCREEN_DPI)
