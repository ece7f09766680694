"""Learning curves against airtime."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from sdr_ncota.common.arrays import Real
from sdr_ncota.plots.style import line, panels, plain

MAX_CURVES = 28
"""As many as differ in colour or dash."""
_LONGEST_LINE = 140
_TITLES = {
    "normalized_error": "Normalized error",
    "suboptimality_gap": "Suboptimality gap",
    "training_loss": "Training loss",
    "test_error": "Test error",
    "consensus_error": "Consensus error",
}


@dataclass(frozen=True)
class Curve:
    label: str
    columns: Mapping[str, Real]
    """``airtime_s`` and the metrics."""
    band: tuple[Mapping[str, Real], Mapping[str, Real]] | None = None
    """The metrics at the lower and the upper edge of a shaded spread."""


def plot_curves(
    curves: Sequence[Curve],
    optimum_test_error: float | None,
    title: str = "",
    log_airtime: bool = False,
) -> Figure:
    """A panel for each of the first three metrics that have values."""
    known = [
        name
        for name in [*_TITLES, "node_test_error"]
        if any(np.isfinite(curve.columns.get(name, np.nan)).any() for curve in curves)
    ]
    # The gap is the training loss, less a constant.
    spare = ["node_test_error", "training_loss" if "suboptimality_gap" in known else ""]
    names = [name for name in known if name not in spare][:3] or ["consensus_error"]
    figure, axes = panels(1, len(names))
    for name, panel in zip(names, axes, strict=True):
        for index, curve in enumerate(curves):
            airtime_s, values = curve.columns["airtime_s"], curve.columns[name]
            measured = np.isfinite(values)
            marker = "o" if measured.sum() <= 2 else ""
            style = line(index)
            panel.plot(
                airtime_s[measured],
                values[measured],
                label=plain(curve.label),
                marker=marker,
                **style,
            )
            if name == "test_error" and "node_test_error" in known:
                own = curve.columns["node_test_error"]
                tested = np.isfinite(own)
                panel.plot(airtime_s[tested], own[tested], linewidth=0.7, alpha=0.5, **style)
                panel.set_title("Thin: the nodes' own models", fontsize="small")
            if curve.band:
                low, high = (edge[name] for edge in curve.band)
                panel.fill_between(airtime_s, low, high, color=style["color"], alpha=0.1, lw=0)
        panel.set(xlabel="Airtime (s)", ylabel=_TITLES[name])
        firsts_s = [curve.columns["airtime_s"][:2][-1] for curve in curves]
        ends_s = [curve.columns["airtime_s"][-1] for curve in curves]
        if log_airtime and min(firsts_s) > 0:
            panel.set(xscale="log", xlim=(min(firsts_s), max(ends_s) * 1.1))
        else:
            panel.locator_params(axis="x", nbins=5)
        if name != "test_error" and any((curve.columns[name] > 0).any() for curve in curves):
            panel.set_yscale("log", nonpositive="mask")
            bottom, top = panel.get_ylim()
            steps = (1, 2, 5) if top / bottom < 1e3 else (1,)
            panel.yaxis.set_major_locator(LogLocator(subs=steps))
            panel.yaxis.set_major_formatter(FormatStrFormatter("%g"))
            panel.yaxis.set_minor_formatter(NullFormatter())
        if name == "test_error" and optimum_test_error is not None:
            mark = panel.axhline(
                optimum_test_error, color="0.35", linewidth=1, linestyle=(0, (1, 1))
            )
            panel.legend([mark], [f"at the optimum: {optimum_test_error:.3f}"], loc="upper right")
    _add_legend(figure, axes[0])
    if title:
        figure.suptitle(plain(title))
    return figure


def _add_legend(figure: Figure, panel: Axes) -> None:
    """Below the panels, in as many columns as fit. The figure grows to hold it."""
    handles, labels = panel.get_legend_handles_labels()
    width_in, height_in = figure.get_size_inches()
    entry_in = 0.7 + 0.08 * min(max(map(len, labels)), _LONGEST_LINE)
    columns = min(4, max(1, int(width_in / entry_in)))
    labels = [textwrap.fill(label, _LONGEST_LINE) for label in labels]
    lines = -(-len(labels) // columns) * (1 + max(label.count("\n") for label in labels))
    figure.set_size_inches(max(width_in, entry_in), height_in + 0.22 * lines)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
