"""The map of the nodes and the jammers."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.widths import Width
from sdr_ncota.plots.style import COLOURS, drawing, plain

_LINKS_A_NODE = 4
_MOST_NAMED = 20


def plot_positions(
    positions_m: Real,
    gains: Real,
    names: Sequence[str],
    jammers_m: Mapping[str, Real],
    title: str | None = None,
    width: Width = None,
) -> Figure:
    """Draw the nodes at ``positions_m[nodes, 2]``, each with its strongest links of ``gains``."""
    count = min(_LINKS_A_NODE, len(gains))
    receivers = np.arange(len(gains)).repeat(count)
    senders = np.concatenate([np.argpartition(row, -count)[-count:] for row in gains])
    receivers, senders = (ends[gains[receivers, senders] > 0] for ends in (receivers, senders))
    links = LineCollection(list(positions_m[np.column_stack([receivers, senders])]), linewidths=1)
    levels_db = 10 * np.log10(gains[receivers, senders])
    links.set(array=levels_db, cmap="viridis_r", clim=(levels_db.min() - 1, levels_db.max() + 1))
    title = "The nodes and their strongest links" if title is None else title
    with drawing(1, title, width) as (figure, (axes,)):
        width_in = figure.get_figwidth() if width else 6.4
        figure.set_size_inches(width_in, 0.8 * width_in)
        axes.add_collection(links)
        figure.colorbar(links, label="Mean link gain (dB)")
        few = len(names) <= _MOST_NAMED
        axes.plot(*positions_m.T, "o", color=COLOURS[0], markersize=7 if few else 3)
        marks = dict(zip(names, positions_m, strict=True)) if few else {}
        for place in jammers_m.values():
            axes.plot(*place, "X", color=COLOURS[1], markersize=10)
        for name, place in (marks | dict(jammers_m)).items():
            # A name points toward the middle, so that it stays inside the panel.
            side = "right" if place[0] > positions_m[:, 0].mean() else "left"
            axes.annotate(
                plain(name), tuple(place), (0, 6), textcoords="offset points", ha=side, size="small"
            )
        axes.margins(0.15)
        axes.set_aspect("equal", "datalim")
        axes.set(xlabel="x (m)", ylabel="y (m)")
    return figure
