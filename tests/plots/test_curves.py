import base64
import io
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.ft2font import FT2Font

from sdr_ncota import InputError
from sdr_ncota.plots.curves import MAX_CURVES, Curve, plot_curves
from sdr_ncota.plots.lines import scheme_colour
from sdr_ncota.scheme.catalogue import SCHEMES


def curve(airtime_s, errors, label="a"):
    errors = np.array(errors, float)
    columns = {"airtime_s": np.array(airtime_s), "normalized_error": errors, "test_error": errors}
    columns["round"] = np.arange(len(errors))
    return Curve(label, columns, (columns, columns))


def looks(*runs):
    curves = [replace(curve([0, 1, 2], [3, 2, 1]), scheme=name, jammed=on) for name, on in runs]
    lines = plot_curves(curves, None, metrics="test_error").axes[0].lines
    return [(line.get_color(), line.get_linestyle(), line.get_marker()) for line in lines]


def test_a_scheme_keeps_its_colour_whatever_is_drawn_beside_it_and_a_jammer_dashes_it():
    runs = [("ncota", False), ("mine", False), ("ir-ncota", False), ("ncota", True)]
    together = looks(*runs)
    assert together == [looks(run)[0] for run in runs]
    assert together[0][0] == together[3][0] and together[0][1] != together[3][1]
    built_in = [name for name, kind in SCHEMES.all().items() if "sdr_ncota." in kind.__module__]
    assert len({*map(scheme_colour, [*built_in, "mine"])}) == len(built_in) + 1


@pytest.mark.parametrize("count", [2, MAX_CURVES])
def test_curves_of_one_scheme_are_told_apart(count):
    assert len(set(looks(*[("ncota", True)] * count))) == count


def test_curves_can_have_rounds_on_the_x_axis():
    curves = [curve([0, 0.5, 1], [3, 2, 1])]
    panel = plot_curves(curves, None, against="rounds").axes[0]
    assert (panel.get_xlabel(), list(panel.lines[0].get_xdata())) == ("Round", [0, 1, 2])
    with pytest.raises(InputError, match="'airtime' or 'rounds'"):
        plot_curves(curves, None, against="time")


def test_no_curve_is_drawn_before_its_first_frame_ends():
    fast, slow = curve([0, 2e-5, 1], [1, 0.9, 0.1]), curve([0, 0.013, 1], [1, 0.44, 0.2])
    panel = plot_curves([fast, slow], None, log_x=True).axes[1]
    assert panel.get_xscale() == "log"
    assert [min(line.get_xdata()) for line in panel.lines] == [2e-5, 0.013]
    assert panel.collections[1].get_paths()[0].vertices[:, 0].min() == 0.013


@pytest.mark.parametrize(
    ("airtime_s", "errors"),
    [([0, 0.013], [1, 1]), ([0, 0.013, 0.026], [1, 0.99, 0.97]), ([0, 0.11, 1.2], [9, 3, 0.8])],
)
def test_a_short_runs_axes_have_several_labels_and_its_legends_stay_inside(airtime_s, errors):
    long_label = curve(airtime_s, errors, "a long label " * 9)
    figure = plot_curves([long_label], 0.25, log_x=True, width="column")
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
