"""A sweep's tables and its figure."""

import csv
import io
import json
import math
import tomllib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from sdr_ncota.common.against import Against, x_column
from sdr_ncota.common.provenance import figure_note
from sdr_ncota.common.widths import Width
from sdr_ncota.experiment.results import COLUMNS
from sdr_ncota.scenario.files import from_tables
from sdr_ncota.sweep.averages import SPREAD, Average
from sdr_ncota.sweep.comparison import Standing
from sdr_ncota.sweep.grid import Grid
from sdr_ncota.sweep.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def tidy_csv(grid: Grid, records: Mapping[str, Record]) -> bytes:
    """Return a CSV with a row for each measurement of each run, and a column for each key."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    names = [n for n in COLUMNS if not records or any(n in r.metrics for r in records.values())]
    writer.writerow([*grid.keys, "seed", *names])
    for job in grid.jobs:
        if record := records.get(job.name):
            run = [*map(cell, job.point.values), job.seed]
            rows = zip(*map(record.column, names), strict=True)
            writer.writerows([*run, int(rounds or 0), *rest] for rounds, *rest in rows)
    return text.getvalue().encode()


def standings_csv(metric: str, error: float, rows: Sequence[Standing]) -> bytes:
    """Return the table of ``compare``. A cell is empty where a run did not reach the error."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    kinds = "median", "best", "worst"
    spread = [f"{name}_{kind}" for name in (metric, f"airtime_to_{error:g}_s") for kind in kinds]
    writer.writerow(["scheme", "runs", "airtime_s", *spread, "label"])
    for row in rows:
        values = [v if math.isfinite(v) else "" for v in (*row.error, *row.airtime_to_s)]
        writer.writerow([cell(row.scheme), row.runs, row.airtime_s, *values, cell(row.label)])
    return text.getvalue().encode()


def figure(
    averages: Sequence[Average], title: str, log_x: bool = False, against: Against = "airtime"
) -> bytes:
    """Return the PNG of the mean curves that a sweep's folder holds."""
    from sdr_ncota.plots.style import png

    return png(plot_averages(averages, f"{title}\n{_caption(averages)}", log_x, against))


def plot_averages(
    averages: Sequence[Average],
    title: str | None,
    log_x: bool,
    against: Against,
    labels: Sequence[str] = (),
    metrics: Sequence[str] = (),
    width: Width = None,
) -> "Figure":
    """Draw the mean curves with their spread. With no title, the figure says what they are."""
    from sdr_ncota.plots.curves import MAX_CURVES, Curve, plot_curves

    x = x_column(against)
    shown = [Average.of(each.label, each.records, x) for each in averages[:MAX_CURVES]]
    scenarios = [from_tables(tomllib.loads(e.records[0].scenario), to_run=False) for e in shown]
    radios = (run.radios for each in shown for run in each.records)
    # One line cannot mark the optimum of several tasks.
    optima = [each.records[0].optimum.test_error for each in shown]
    return plot_curves(
        [
            Curve(each.label, each.mean, each.spread, scenario.scheme, scenario.is_jammed)
            for each, scenario in zip(shown, scenarios, strict=True)
        ],
        optima[0] if len(set(optima)) == 1 else None,
        _caption(averages) if title is None else title,
        log_x,
        labels=labels,
        metrics=metrics,
        width=width,
        note=figure_note(radios, any(scenario.injected_jammers for scenario in scenarios)),
        against=against,
    )


def _caption(averages: Sequence[Average]) -> str:
    from sdr_ncota.plots.curves import MAX_CURVES

    shown = averages[:MAX_CURVES]
    fewest, most = (pick(len(each.records) for each in shown) for pick in (min, max))
    note = "One run each"
    if most > 1:
        count = most if fewest == most else f"{fewest} to {most}"
        note = (
            f"Mean of {count} runs, shaded from the {SPREAD[0]}th to the {SPREAD[1]}th percentile"
        )
    if len(shown) < len(averages):
        note += f". The first {len(shown)} of {len(averages)} curves"
    return note


def cell(value: object) -> str:
    """Format a cell. Text that a spreadsheet would run as a formula gets an apostrophe."""
    if not isinstance(value, str):
        return json.dumps(value)
    return f"'{value}" if value.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else value
