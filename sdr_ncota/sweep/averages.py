"""The mean and the spread of each combination's curves, over its finished seeds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.experiment.results import COLUMNS
from sdr_ncota.sweep.grid import Grid
from sdr_ncota.sweep.record import Record

SPREAD = (10, 90)
"""Percentiles of the runs between which a curve is shaded."""


@dataclass(frozen=True)
class Average:
    """One combination's finished runs, with their mean curves and their spread."""

    label: str
    records: list[Record]
    mean: dict[str, Real]
    spread: tuple[dict[str, Real], dict[str, Real]]

    @classmethod
    def of(cls, label: str, records: list[Record], x: str = "airtime_s") -> Self:
        """Average the records, each of which is one seed's run, at equal values of column ``x``."""
        runs = [np.array([record.column(name) for name in COLUMNS], float) for record in records]
        values = _aligned(runs, COLUMNS.index(x))
        mean, low, high = (
            dict(zip(COLUMNS, columns, strict=True))
            for columns in (values.mean(axis=0), *np.percentile(values, SPREAD, axis=0))
        )
        return cls(label, records, mean, (low, high))

    def airtime_to(self, error: float) -> float | None:
        """Return the airtime from which the mean normalized error stays at or below ``error``."""
        return airtime_to(error, self.mean["airtime_s"], self.mean["normalized_error"])


def airtime_to(error: float, airtime_s: Real, errors: Real) -> float | None:
    """Return the airtime from which ``errors`` stay at or below ``error``, if they end there."""
    above = np.flatnonzero(~(errors <= error))
    first = above[-1] + 1 if len(above) else 0
    return float(airtime_s[first]) if first < len(airtime_s) else None


def average(grid: Grid, records: Mapping[str, Record]) -> list[Average]:
    """Return the average of each point that has a finished run, in the grid's order."""
    averages = []
    for index, point in enumerate(grid.points):
        jobs = grid.jobs[index :: len(grid.points)]
        if found := [records[job.name] for job in jobs if job.name in records]:
            averages.append(Average.of(point.label, found))
    return averages


def _aligned(runs: list[Real], x: int) -> Real:
    """Return ``[runs, columns, rows]``, at the times in column ``x`` of the run that ends first.

    Where rounds differ in length, each run gives its latest measurement at each of those times.
    Interpolating would show part of a later measurement before it was made.
    """
    times = min((run[x] for run in runs), key=lambda each: each[-1])
    latest = (np.searchsorted(run[x], times * (1 + 1e-9), "right") - 1 for run in runs)
    aligned = np.array([run[:, rows] for run, rows in zip(runs, latest, strict=True)])
    aligned[:, x] = times
    return aligned
