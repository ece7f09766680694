"""The figure of what sounding found on a bench."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.widths import Width
from sdr_ncota.plots.style import COLOURS, drawing, plain

_MOST_LABELS = 24
_LEAST_GAIN_SPAN_DB, _LEAST_OFFSET_KHZ = 6.0, 1.0
"""Least spans of the scales, so that equal links or a shared clock show no noise."""


def plot_bench(
    names: Sequence[str],
    gains: Real,
    offset_hz: Real,
    headroom_db: Real,
    target_db: float,
    title: str = "",
    width: Width = None,
) -> Figure:
    """Draw the link gains ``[receiver, sender]``, and each radio's CFO and headroom."""
    with drawing(3, title, width) as (figure, (links, offsets, headroom)):
        figure.set_figheight(1.3 * figure.get_figheight())
        image = links.imshow(10 * np.log10(np.where(gains > 0, gains, np.nan)), aspect="auto")
        low_db, high_db = image.get_clim()
        margin_db = max(_LEAST_GAIN_SPAN_DB - (high_db - low_db), 0) / 2
        image.set_clim(low_db - margin_db, high_db + margin_db)
        figure.colorbar(image, label="DAC to ADC gain (dB)")
        links.set(xlabel="Sender", ylabel="Receiver")
        links.grid(False)
        rows = np.arange(len(names))
        offsets.barh(rows, offset_hz / 1e3, color=COLOURS[0])
        reach_khz = np.fmax.reduce(1.1e-3 * np.abs(offset_hz), initial=_LEAST_OFFSET_KHZ)
        offsets.set(xlabel="CFO from the mean (kHz)", xlim=(-reach_khz, reach_khz))
        headroom.barh(rows, headroom_db, color=COLOURS[0])
        headroom.axvline(target_db, color=COLOURS[1], linestyle="--", label="target")
        headroom.set(xlabel="Headroom, all sending (dB)")
        headroom.legend(loc="lower right", framealpha=1)
        ticks = rows[:: -(-len(names) // _MOST_LABELS)]
        labels = [plain(names[row]) for row in ticks]
        links.set_xticks(ticks, labels, rotation=90)
        for panel in (links, offsets, headroom):
            panel.set_yticks(ticks, labels)
            panel.set_ylim(len(names) - 0.5, -0.5)
    return figure
