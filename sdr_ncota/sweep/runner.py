"""The loop that performs the runs that a sweep's folder lacks, and writes its table and figure."""

import threading
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

from sdr_ncota.common.against import Against
from sdr_ncota.common.errors import InputError, NcotaError
from sdr_ncota.common.stopping import stop_requests
from sdr_ncota.common.storage import write_atomically
from sdr_ncota.sweep.averages import Average, average
from sdr_ncota.sweep.folder import FIGURE, TABLE, SweepFolder
from sdr_ncota.sweep.grid import Job
from sdr_ncota.sweep.outputs import figure, tidy_csv
from sdr_ncota.sweep.record import Reply

Pool = Callable[[Sequence[Job], threading.Event], Generator[tuple[Job, Reply], None, None]]
"""A function that runs jobs until an event is set, and yields their replies."""
_MOST_FAILURES_SHOWN = 5


@dataclass(frozen=True)
class Outcome:
    """A sweep's mean curves and failed runs, and whether it was interrupted."""

    averages: list[Average]
    failures: list[tuple[Job, Reply]]
    interrupted: bool

    def warnings(self) -> Iterator[str]:
        """Yield what the user should know of the finished runs, and the first failures' causes."""
        clipping = [e for e in self.averages if any(run.clipped_samples for run in e.records)]
        if clipping:
            yield (
                f"receivers clipped at {len(clipping)} points, first at {clipping[0].label}. "
                "Clipping biases the estimate: lower rx_gain_db"
            )
        origins = (run.provenance for each in self.averages for run in each.records)
        serials = {pair for origin in origins if origin for pair in origin.serials.items()}
        for name, radios in sorted(Counter(name for name, _ in serials).items()):
            if radios > 1:
                yield f"{name} was not the same radio in every run; sweep.json has the serials"
        causes: dict[tuple[str, str], int] = {}
        for job, reply in self.failures:
            causes.setdefault((job.point.label, reply.error), job.seed)
        for (label, cause), seed in list(causes.items())[:_MOST_FAILURES_SHOWN]:
            yield f"{label}, seed {seed} failed: {cause}"

    def require_no_failure(self, finished: str) -> None:
        """Raise an error that begins with the words ``finished``, if any run failed."""
        if self.failures:
            bad_input = all(reply.bad_input for _, reply in self.failures)
            kind = InputError if bad_input else NcotaError
            raise kind(f"{finished}; {len(self.failures)} failed")


def run_missing(
    folder: SweepFolder,
    pool: Pool,
    title: str,
    progress: Callable[[int], None],
    against: Against = "airtime",
) -> Outcome:
    """Perform the missing runs, and tell ``progress`` the rounds done in all.

    A run that fails does not stop the others.
    """
    grid, jobs = folder.grid, folder.missing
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
                log_x = any(point.by_seed for point in grid.points)
                write_atomically(folder.path / FIGURE, figure(averages, title, log_x, against))
    return Outcome(averages, failures, len(folder.records) + len(failures) < len(grid.jobs))
