"""Each point's curves, averaged over its finished seeds."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.experiment.results import COLUMNS
from sdr_ncota.sweep.grid import Grid, Point
from sdr_ncota.sweep.record import Record

SPREAD = (10, 90)
"""The percentiles of the runs between which a curve is shaded."""


@dataclass(frozen=True)
class Average:
    point: Point
    records: list[Record]
    mean: dict[str, Real]
    spread: tuple[dict[str, Real], dict[str, Real]]

    def airtime_to(self, error: float) -> float | None:
        """Of the mean normalized error."""
        return airtime_to(error, self.mean["airtime_s"], self.mean["normalized_error"])


def airtime_to(error: float, airtime_s: Real, errors: Real) -> float | None:
    """The airtime from which ``errors`` stay at or below ``error``, if they end there."""
    above = np.flatnonzero(~(errors <= error))
    first = above[-1] + 1 if len(above) else 0
    return float(airtime_s[first]) if first < len(airtime_s) else None


def average(grid: Grid, records: Mapping[str, Record]) -> list[Average]:
    """For the points with a finished run, in the grid's order."""
    averages = []
    for index, point in enumerate(grid.points):
        jobs = grid.jobs[index :: len(grid.points)]
        if found := [records[job.name] for job in jobs if job.name in records]:
            values = _aligned([np.array([r.column(n) for n in COLUMNS], float) for r in found])
            mean, low, high = (
                dict(zip(COLUMNS, columns, strict=True))
                for columns in (values.mean(axis=0), *np.percentile(values, SPREAD, axis=0))
            )
            averages.append(Average(point, found, mean, (low, high)))
    return averages


def _aligned(runs: list[Real]) -> Real:
    """``[runs, columns, rows]``. Runs whose rounds differ in length get the shortest's airtimes."""
    airtimes = [run[COLUMNS.index("airtime_s")] for run in runs]
    grid = min(airtimes, key=lambda airtime_s: airtime_s[-1])
    return np.array(
        [
            run if np.array_equal(own, grid) else [np.interp(grid, own, column) for column in run]
            for own, run in zip(airtimes, runs, strict=True)
        ]
    )
