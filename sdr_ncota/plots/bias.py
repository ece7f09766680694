"""The figure of a bias measurement, entry by entry."""

import numpy as np
from matplotlib.figure import Figure

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.widths import Width
from sdr_ncota.plots.style import COLOURS, add_legend, drawing

_MOST_POINTS = 5000


def plot_bias(truth: Real, mean: Real, stderr: Real, title: str, width: Width = None) -> Figure:
    """Draw the mean estimate against the truth, and the errors against their expected spread."""
    scale, stride = np.sqrt(np.mean(truth**2)), -(-truth.size // _MOST_POINTS)
    x, y = truth.ravel()[::stride] / scale, mean.ravel()[::stride] / scale
    with drawing(2, title, width) as (figure, (scatter, histogram)):
        scatter.plot(x, y, ".", color=COLOURS[0], markersize=2, label="one entry")
        scatter.axline((0, 0), slope=1, color="black", linewidth=1, linestyle="--", label="no bias")
        scatter.set(xlabel="True disagreement (rms = 1)", ylabel="Mean estimate")
        scatter.legend(markerscale=4, loc="upper left", fontsize="small")
        scores = (mean - truth)[stderr > 0] / stderr[stderr > 0]
        histogram.hist(scores, bins=60, density=True, color=COLOURS[0], label="measured")
        z = np.linspace(-4, 4, 200)
        histogram.plot(
            z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), "k--", linewidth=1, label="no bias"
        )
        histogram.set(xlabel="Error (standard errors)", ylabel="Density")
        add_legend(histogram)
    return figure
