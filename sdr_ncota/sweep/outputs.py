"""A sweep's table and its figure."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence

from sdr_ncota.experiment.results import COLUMNS
from sdr_ncota.sweep.averages import SPREAD, Average
from sdr_ncota.sweep.comparison import Standing
from sdr_ncota.sweep.grid import Grid
from sdr_ncota.sweep.record import Record


def tidy_csv(grid: Grid, records: Mapping[str, Record]) -> bytes:
    """A row for each measurement of each finished run, and a column for each varied key."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    names = [n for n in COLUMNS if not records or any(n in r.metrics for r in records.values())]
    writer.writerow([*grid.keys, "seed", *names])
    for job in grid.jobs:
        if record := records.get(job.name):
            run = [*map(_cell, job.point.values), job.seed]
            rows = zip(*map(record.column, names), strict=True)
            writer.writerows([*run, int(rounds or 0), *rest] for rounds, *rest in rows)
    return text.getvalue().encode()


def standings_csv(metric: str, error: float, rows: Sequence[Standing]) -> bytes:
    """`compare`'s table. A cell is empty where a run did not reach the error."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    kinds = "median", "best", "worst"
    spread = [f"{name}_{kind}" for name in (metric, f"airtime_to_{error:g}_s") for kind in kinds]
    writer.writerow(["scheme", "runs", "airtime_s", *spread])
    for row in rows:
        values = [v if math.isfinite(v) else "" for v in (*row.error, *row.airtime_to_s)]
        writer.writerow([_cell(row.label), row.runs, row.airtime_s, *values])
    return text.getvalue().encode()


def figure(averages: Sequence[Average], title: str) -> bytes:
    """The mean curves with their spread, as a PNG."""
    from sdr_ncota.plots.curves import MAX_CURVES, Curve, plot_curves
    from sdr_ncota.plots.style import png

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
    # One line cannot mark the optimum of several tasks.
    optima = [each.records[0].optimum.test_error for each in shown]
    optimum = optima[0] if len(set(optima)) == 1 else None
    curves = [Curve(each.point.label, each.mean, each.spread) for each in shown]
    return png(
        plot_curves(
            curves, optimum, f"{title}\n{note}", log_airtime=any(e.point.by_seed for e in shown)
        )
    )


def _cell(value: object) -> str:
    """A spreadsheet would run text that starts like a formula, so that gets an apostrophe."""
    if not isinstance(value, str):
        return json.dumps(value)
    return f"'{value}" if value.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else value
