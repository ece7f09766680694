"""The look of a curve: a colour for its scheme, a dash for a jammer, and a marker if need be."""

import zlib
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from sdr_ncota.plots.style import COLOURS

_BLUE, _RED, _GREEN, _PINK, _AMBER, _SKY, _BLACK = COLOURS
_SCHEME_COLOURS = {
    "ir-ncota": _BLUE,
    "ncota": _RED,
    "phase-ncota": _GREEN,
    "orthogonal": _PINK,
    "digital": _AMBER,
    "aircomp": _SKY,
    "ideal": _BLACK,
    "noise-free": "#777777",
    "centralized": "#332288",
    "alone": "#8C6D31",
    "": "#444444",
}
"""Colour of each built-in scheme, and of a curve that belongs to no one scheme."""
_PLUGIN_COLOURS = ("#882255", "#999933", "#AA4499", "#6A3D9A")
_MARKERS = "os^DvPX"
_MOST_UNSHADED = 4
"""Most curves of one look that markers alone tell apart. More get shades of the colour too."""


def scheme_colour(scheme: str) -> str:
    """Return a scheme's colour. A plug-in's follows from its name, so it never changes either."""
    spare = _PLUGIN_COLOURS[zlib.crc32(scheme.encode()) % len(_PLUGIN_COLOURS)]
    return _SCHEME_COLOURS.get(scheme, spare)


def line_styles(curves: Sequence[tuple[str, bool]]) -> list[dict[str, Any]]:
    """Return Matplotlib's keywords for a figure's curves, each a scheme and whether it is jammed.

    A quiet curve is solid and a jammed one dashed. Curves that would look alike get markers.
    """
    looks = [(scheme_colour(scheme), "--" if jammed else "-") for scheme, jammed in curves]
    counts, styles = Counter(looks), []
    for index, look in enumerate(looks):
        (colour, dash), rank, count = look, looks[:index].count(look), counts[look]
        if count > _MOST_UNSHADED:
            colour = _shade(colour, rank / (count - 1))
        style: dict[str, Any] = {"color": colour, "linestyle": dash}
        if count > 1:
            style |= {"marker": _MARKERS[rank % len(_MARKERS)], "markersize": 4.5}
            style |= {"markerfacecolor": "white" if rank % 2 else colour}
        styles.append(style)
    return styles


def _shade(colour: str, lightness: float) -> str:
    """Return the colour mixed with black at a lightness of 0, and with white at 1."""
    rgb, mix = np.array(to_rgb(colour)), lightness - 0.5
    red, green, blue = rgb + mix * (1 - rgb if mix > 0 else rgb)
    return to_hex((red, green, blue))
