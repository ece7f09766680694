"""This module performs the runs that a sweep's folder lacks, and writes its table and figure."""

import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass

from sdr_ncota.common.stopping import stop_requests
from sdr_ncota.common.storage import write_atomically
from sdr_ncota.sweep.averages import Average, average
from sdr_ncota.sweep.folder import FIGURE, TABLE, SweepFolder
from sdr_ncota.sweep.grid import Grid, Job
from sdr_ncota.sweep.outputs import figure, tidy_csv
from sdr_ncota.sweep.record import Reply

Pool = Callable[[Sequence[Job], threading.Event], Generator[tuple[Job, Reply], None, None]]
"""A pool runs jobs until an event is set, and yields their replies."""


@dataclass(frozen=True)
class Outcome:
    """An outcome holds a sweep's mean curves and failed runs, and says if it was interrupted."""

    averages: list[Average]
    failures: list[tuple[Job, Reply]]
    interrupted: bool


def run_sweep(
    grid: Grid, folder: SweepFolder, pool: Pool, title: str, progress: Callable[[int], None]
) -> Outcome:
    """Perform the missing runs, and tell ``progress`` the rounds done in all.

    A run that fails does not stop the others.
    """
    jobs = [job for job in grid.jobs if job.name not in folder.records]
    settled = sum(job.scenario.rounds for job in grid.jobs if job.name in folder.records)
    running: dict[str, int] = {}
    failures = []
    with stop_requests() as stop:
        try:
            progress(settled)
            with closing(pool(jobs, stop)) as replies:
                for job, reply in replies:
                    running[job.name] = reply.rounds
                    if reply.record:
                        folder.keep(job, reply.record)
                    elif reply.error:
                        failures.append((job, reply))
                    if reply.record or reply.error:
                        del running[job.name]
                        settled += job.scenario.rounds
                    progress(settled + sum(running.values()))
        finally:
            if averages := average(grid, folder.records):
                write_atomically(folder.path / TABLE, tidy_csv(grid, folder.records))
                # A comparison's rounds differ in length by orders of magnitude.
                log_airtime = any(point.by_seed for point in grid.points)
                write_atomically(folder.path / FIGURE, figure(averages, title, log_airtime))
    return Outcome(averages, failures, len(folder.records) + len(failures) < len(grid.jobs))
