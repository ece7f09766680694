import base64
import io
import re

import numpy as np
import pytest
from matplotlib.ft2font import FT2Font

from sdr_ncota.plots.curves import Curve, plot_curves


def curve(airtime_s, errors, label="a"):
    errors = np.array(errors, float)
    columns = {"airtime_s": np.array(airtime_s), "normalized_error": errors, "test_error": errors}
    return Curve(label, columns, (columns, columns))


def test_no_curve_is_drawn_before_its_first_frame_ends():
    fast, slow = curve([0, 2e-5, 1], [1, 0.9, 0.1]), curve([0, 0.013, 1], [1, 0.44, 0.2])
    panel = plot_curves([fast, slow], None, log_airtime=True).axes[1]
    assert panel.get_xscale() == "log"
    assert [min(line.get_xdata()) for line in panel.lines] == [2e-5, 0.013]
    assert panel.collections[1].get_paths()[0].vertices[:, 0].min() == 0.013


@pytest.mark.parametrize(
    ("airtime_s", "errors"),
    [([0, 0.013], [1, 1]), ([0, 0.013, 0.026], [1, 0.99, 0.97]), ([0, 0.11, 1.2], [9, 3, 0.8])],
)
def test_a_short_runs_axes_have_several_labels_and_its_legends_stay_inside(airtime_s, errors):
    long_label = curve(airtime_s, errors, "a long label " * 9)
    figure = plot_curves([long_label], 0.25, log_airtime=True, width="column")
    figure.draw_without_rendering()
    for axis in (axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)):
        low, high = axis.get_view_interval()
        ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
        assert len({label.get_text() for at, label in ticks if low <= at <= high}) >= 2
    panel = figure.axes[1]
    for legend, box in ((figure.legends[0], figure.bbox), (panel.get_legend(), panel.bbox)):
        assert all(box.contains(*corner) for corner in legend.get_window_extent().corners())


def test_pdf_and_svg_have_a_columns_width_and_hold_a_truetype_font(tmp_path):
    figure = plot_curves(
        [curve([0, 0.1], [1, 0.5], "γ")], None, metrics="test_error", width="column"
    )
    figure.savefig(tmp_path / "a.pdf")
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/MediaBox [ 0 0 252 " in pdf
    figure.savefig(tmp_path / "a.svg")
    (font,) = re.findall(r"font/ttf;base64,([^)]+)", (tmp_path / "a.svg").read_text("utf-8"))
    assert set(map(ord, "γTest error")) < set(
        FT2Font(io.BytesIO(base64.b64decode(font))).get_charmap()
    )
