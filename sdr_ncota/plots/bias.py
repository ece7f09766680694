"""The figures of one bias measurement, entry by entry, and of several against a key."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.widths import Width
from sdr_ncota.plots.curves import MAX_CURVES, Curve, legend_below, listed, relabelled, scale_axes
from sdr_ncota.plots.lines import line_styles, scheme_colour
from sdr_ncota.plots.style import add_legend, drawing, fit_text, font_points, plain

_MOST_POINTS = 5000
_METRICS = {
    "bias": ("Relative bias", "relative_bias", "relative_stderr"),
    "nmse": ("Normalized MSE", "nmse", "nmse_stderr"),
    "pull": ("Pull", "pull", "pull_stderr"),
}
"""Each panel's axis label, and the columns of its values and their standard errors."""
_MOST_TICK_GAPS = 8
"""Most times that the gap between two ticks may fit in the axis."""


def plot_bias(
    truth: Real, mean: Real, stderr: Real, title: str, width: Width, note: str, scheme: str
) -> Figure:
    """Draw the mean estimate against the truth, and the errors against their expected spread."""
    scale, stride = np.sqrt(np.mean(truth**2)), -(-truth.size // _MOST_POINTS)
    x, y = truth.ravel()[::stride] / scale, mean.ravel()[::stride] / scale
    colour = scheme_colour(scheme)
    with drawing(2, title, width) as (figure, (scatter, histogram)):
        scatter.plot(x, y, ".", color=colour, markersize=2, label="one entry")
        scatter.axline((0, 0), slope=1, color="black", linewidth=1, linestyle="--", label="no bias")
        scatter.set(xlabel="True disagreement (rms = 1)", ylabel="Mean estimate")
        scatter.legend(markerscale=4, loc="upper left", fontsize="small")
        scores = (mean - truth)[stderr > 0] / stderr[stderr > 0]
        histogram.hist(scores, bins=60, density=True, color=colour, label="measured")
        z = np.linspace(-4, 4, 200)
        histogram.plot(
            z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), "k--", linewidth=1, label="no bias"
        )
        histogram.set(xlabel="Error (standard errors)", ylabel="Density")
        add_legend(histogram)
        if note:
            figure.supxlabel(fit_text(figure, note, font_points()), fontsize=font_points())
    return figure


def chosen_metrics(metrics: Sequence[str]) -> list[str]:
    """Return the panels that a user named, or else the usual ones."""
    if unknown := [name for name in listed(metrics) if name not in _METRICS]:
        raise InputError(f"there is no metric {unknown[0]!r}; there are {', '.join(_METRICS)}")
    return listed(metrics) or ["bias", "nmse"]


def plot_bias_curves(
    curves: Sequence[Curve],
    xlabel: str,
    ticks: Sequence[str],
    title: str,
    labels: Sequence[str],
    metrics: Sequence[str],
    width: Width,
    note: str,
) -> Figure:
    """Draw the first `MAX_CURVES` curves against their column ``x``.

    With ``ticks``, x counts those categories, and the points are not joined.
    """
    curves, names = relabelled(curves[:MAX_CURVES], listed(labels)), chosen_metrics(metrics)
    if "pull" in names and not any(np.isfinite(each.columns["pull"]).any() for each in curves):
        raise InputError("the pull was not measured")
    places = np.unique(np.concatenate([curve.columns["x"] for curve in curves], dtype=float))
    # Points that are not joined show no dash, so only markers can tell them apart.
    looks = line_styles([(curve.scheme, curve.jammed and not ticks) for curve in curves])
    dots: dict[str, Any] = {"marker": "o", "markersize": 3}
    styles = [dots | look | ({"linestyle": "none"} if ticks else {}) for look in looks]
    with drawing(len(names), title, width) as (figure, axes):
        for name, panel in zip(names, axes, strict=True):
            for index, (curve, style) in enumerate(zip(curves, styles, strict=True)):
                # Categories have their points side by side, so that none hides another.
                shift = 0.6 * ((index + 0.5) / len(curves) - 0.5) if ticks else None
                _draw_curve(curve, name, style, shift, panel)
            panel.set(xlabel=plain(xlabel), ylabel=_METRICS[name][0])
            scale_axes(panel, log_x=False, log_values=name != "pull")
            _mark_places(places, ticks, panel)
        legend_below(figure, [curve.label for curve in curves], styles, note)
    return figure


def _mark_places(places: Real, ticks: Sequence[str], panel: Axes) -> None:
    """Name each category, or give each value a tick if there is room."""
    if ticks:
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(ticks) > 3 else {}
        panel.set_xticks(places, [plain(tick) for tick in ticks], **slant)
        panel.set_xlim(-0.5, len(ticks) - 0.5)
    elif (np.diff(places) >= np.ptp(places) / _MOST_TICK_GAPS).all():
        panel.set_xticks(places)


def _draw_curve(
    curve: Curve, name: str, style: dict[str, Any], shift: float | None, panel: Axes
) -> None:
    """Draw one metric as a line or, given a ``shift`` along x, as points."""
    y, stderr = (curve.columns[key] for key in _METRICS[name][1:])
    x, joined = curve.columns["x"] + (shift or 0), shift is None and len(y) > 1
    panel.plot(x, y, label=plain(curve.label), **style)
    if name == "bias":
        # A norm of errors is never 0. Without any bias, it lies on its standard error.
        thin: dict[str, Any] = style | {"marker": "" if joined else "_", "markersize": 6}
        panel.plot(x, stderr, lw=0.7, alpha=0.5, **thin)
        panel.set_title("Thin: the standard error alone", fontsize="small")
    else:
        panel.vlines(x, y - stderr, y + stderr, color=style["color"], linewidth=0.8)
