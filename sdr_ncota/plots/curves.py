"""Learning curves against airtime or rounds."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from sdr_ncota.common.against import Against, x_column
from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.widths import Width
from sdr_ncota.plots.lines import line_styles
from sdr_ncota.plots.style import drawing, font_points, letters_in, plain

MAX_CURVES = 28
"""Most curves in one figure."""
_AXIS_LABELS = {
    "normalized_error": "Normalized error",
    "suboptimality_gap": "Suboptimality gap",
    "training_loss": "Training loss",
    "test_error": "Test error",
    "consensus_error": "Consensus error",
    "node_test_error": "Nodes' mean test error",
    "worst_test_error": "Worst node's test error",
}
_X_LABELS = {"airtime_s": "Airtime (s)", "round": "Round"}
_DEFAULT_PANELS = 3
_MOST_WITH_NODES = 4
"""Most curves that get a thin companion, for the test error of the nodes' own models."""
_THIN = {"linewidth": 0.7, "alpha": 0.5, "marker": ""}
_LEAST_LOG_RATIO = 10
"""Least ratio of values for a log axis. Over a smaller one it would have few labels."""
_DECADES_ONLY_RATIO = 300
"""Ratio of values beyond which a log axis is labelled only at powers of ten."""
_HANDLE_LETTERS = 9
"""Width of a legend's sample of a line, with the gaps around it, in letters."""


@dataclass(frozen=True)
class Curve:
    """One run's measurements, or the mean of several runs'."""

    label: str
    columns: Mapping[str, Real]
    """``round``, ``airtime_s`` and the metrics, with NaN where a metric was not measured."""
    band: tuple[Mapping[str, Real], Mapping[str, Real]] | None = None
    """The metrics at the lower and the upper edge of a shaded spread."""
    scheme: str = ""
    """Name of the scheme, which gives the curve its colour."""
    jammed: bool = False


def plot_curves(
    curves: Sequence[Curve],
    optimum_test_error: float | None,
    title: str = "",
    log_x: bool = False,
    *,
    labels: Sequence[str] = (),
    metrics: Sequence[str] = (),
    width: Width = None,
    note: str = "",
    against: Against = "airtime",
) -> Figure:
    """Draw a panel for each of ``metrics``, or else for the first three that have values.

    The ``note`` heads the legend, so that it stays whatever title the user gives.
    """
    curves, x = relabelled(curves, listed(labels)), x_column(against)
    styles = line_styles([(curve.scheme, curve.jammed) for curve in curves])
    known = [
        name
        for name in _AXIS_LABELS
        if any(np.isfinite(curve.columns.get(name, np.nan)).any() for curve in curves)
    ]
    names = _choose(listed(metrics), known)
    # Round 0 has no place on a logarithmic axis, and a line from it would cross unmeasured time.
    places = np.concatenate([curve.columns[x] for curve in curves])
    log_x = log_x and places.max() >= _LEAST_LOG_RATIO * places[places > 0].min(initial=np.inf)
    with_nodes = "node_test_error" in known and not metrics and len(curves) <= _MOST_WITH_NODES
    with drawing(len(names), title, width) as (figure, axes):
        for name, panel in zip(names, axes, strict=True):
            for index, (curve, style) in enumerate(zip(curves, styles, strict=True)):
                # Markers are staggered, so that curves which coincide all show theirs.
                spacing = {"markevery": (0.15 * index / len(curves), 0.15)}
                _draw_curve(curve, x, name, style | spacing, log_x, panel)
                if name == "test_error" and with_nodes:
                    own, thin = Curve("", curve.columns), style | _THIN
                    _draw_curve(own, x, "node_test_error", thin, log_x, panel)
                    panel.set_title("Thin: the nodes' own models", fontsize="small")
            panel.set(xlabel=_X_LABELS[x], ylabel=_AXIS_LABELS[name])
            scale_axes(panel, log_x, log_values=not name.endswith("test_error"))
            if name.endswith("test_error") and optimum_test_error is not None:
                _mark_optimum(optimum_test_error, panel)
        legend_below(figure, [curve.label for curve in curves], styles, note)
    return figure


def listed(texts: Sequence[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)


def relabelled(curves: Sequence[Curve], labels: list[str]) -> Sequence[Curve]:
    if not labels:
        return curves
    if len(labels) != len(curves):
        raise InputError(
            f"give one label for each of the {len(curves)} curves, not {len(labels)}. They are: "
            + "; ".join(curve.label for curve in curves)
        )
    return [replace(curve, label=str(label)) for curve, label in zip(curves, labels, strict=True)]


def _choose(asked: list[str], known: list[str]) -> list[str]:
    """Return the metrics to draw. The default leaves out those that repeat another's shape."""
    if missing := [name for name in asked if name not in known]:
        raise InputError(
            f"the metric {missing[0]!r} was not measured; there are {', '.join(known)}"
        )
    spare = ["node_test_error", "worst_test_error"]
    spare += ["training_loss"] if "suboptimality_gap" in known else []
    usual = [name for name in known if name not in spare][:_DEFAULT_PANELS]
    return asked or usual or ["consensus_error"]


def _draw_curve(
    curve: Curve, x: str, name: str, style: dict[str, Any], log_x: bool, panel: Axes
) -> None:
    """Draw the points at which the metric was measured, and nothing before the first of them."""
    places, values = curve.columns[x], curve.columns[name]
    shown = np.isfinite(values) & ((places > 0) | (not log_x))
    if shown.sum() <= 2:
        style = {"marker": "o"} | style | {"markevery": None}
    panel.plot(places[shown], values[shown], label=plain(curve.label), **style)
    if curve.band:
        low, high = (edge[name][shown] for edge in curve.band)
        panel.fill_between(places[shown], low, high, color=style["color"], alpha=0.1, lw=0)


def scale_axes(panel: Axes, log_x: bool, log_values: bool) -> None:
    """Choose scales and ticks that give each axis at least two labels, however short the run."""
    values = np.concatenate([np.asarray(each.get_ydata()) for each in panel.lines])
    least = values[values > 0].min(initial=np.inf)
    if log_values and values.max(initial=0) >= _LEAST_LOG_RATIO * least:
        panel.set_yscale("log", nonpositive="mask")
        _label_log_axis(panel.yaxis, (1, 2, 5))
    else:
        panel.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 5))
    if log_x:
        panel.set_xscale("log")
        _label_log_axis(panel.xaxis, (1, 3))
    else:
        whole = panel.get_xlabel() == _X_LABELS["round"]
        panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=whole))
        panel.ticklabel_format(axis="x", scilimits=(-3, 5))


def _label_log_axis(axis: Axis, steps: tuple[int, ...]) -> None:
    low, high = axis.get_view_interval()
    if high / low < _DECADES_ONLY_RATIO:
        axis.set_major_locator(LogLocator(subs=steps, numticks=12))
        axis.set_major_formatter(FormatStrFormatter("%g"))
    axis.set_minor_formatter(NullFormatter())


def _mark_optimum(test_error: float, panel: Axes) -> None:
    mark = panel.axhline(test_error, color="0.35", linewidth=1, linestyle=(0, (1, 1)))
    legend = panel.legend([mark], [f"optimum: {test_error:.3g}"], fontsize="small", loc="best")
    legend.set_in_layout(False)


def legend_below(
    figure: Figure, labels: list[str], styles: list[dict[str, Any]], note: str
) -> None:
    """Put the legend below the panels, in as many columns as fit. The figure grows to hold it."""
    letters = letters_in(figure.get_figwidth(), font_points())
    texts = [plain(textwrap.fill(label, letters - _HANDLE_LETTERS)) for label in labels]
    handles = [Line2D([], [], **style) for style in styles]
    heading = textwrap.fill(note, letters) or None
    for columns in range(4, 0, -1):
        legend = figure.legend(
            handles,
            texts,
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            title=heading,
            handlelength=2.6,
        )
        box = legend.get_window_extent()
        if box.width <= 0.98 * figure.bbox.width or columns == 1:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
