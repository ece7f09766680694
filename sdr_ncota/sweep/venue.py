"""Where a sweep's runs take place: on this computer's cores, on a cluster, or on a bench."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from sdr_ncota.bench.coordinator.standing import Access, only_simulated
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.threads import usable_cores
from sdr_ncota.sweep.campaign import Campaign
from sdr_ncota.sweep.cluster import connect, run_on_cluster
from sdr_ncota.sweep.folder import SweepFolder
from sdr_ncota.sweep.grid import Grid
from sdr_ncota.sweep.local import run_locally
from sdr_ncota.sweep.runner import Pool

Tell = Callable[[str], None]


@dataclass(frozen=True)
class Venue:
    """The user's choice of where to run. With no choice, each core simulates."""

    workers: int | None = None
    scheduler: str | None = None
    access: Access | None = None

    @contextmanager
    def open(
        self, grid: Grid, out: Path, overwrite: bool, say: Tell, warn: Tell
    ) -> Iterator[tuple[SweepFolder, Pool]]:
        """Yield the sweep's folder and the pool for its runs, having said what is to be done.

        No radio is opened until the pool is called.
        """
        with ExitStack() as stack:
            if self.access:
                grid = grid.with_scenarios(self.access.as_run)
            pool = self._pool(grid, stack, warn)
            folder = SweepFolder(out, grid, overwrite=overwrite, access=self.access)
            for file in folder.damaged:
                warn(f"{file} is damaged, so that run is done again")
            if folder.undefended:
                warn(
                    f"{folder.undefended} runs are from release 0.1, which lacks the defences that "
                    "new runs may use; --overwrite runs them all alike"
                )
            say(f"{len(grid.jobs)} runs in {out}, {len(folder.records)} already finished.")
            if isinstance(pool, Campaign) and folder.missing:
                say(pool.forecast(folder.missing))
            yield folder, pool

    def notices(self, grid: Grid) -> list[str]:
        """Return the notice that a sweep only simulates the radios that it lists, if it does."""
        notice = only_simulated(grid.points[0].scenario)
        return [notice] if notice and not self.access else []

    def _pool(self, grid: Grid, stack: ExitStack, warn: Tell) -> Pool:
        workers, scheduler = self.workers, self.scheduler
        if self.access:
            if workers is not None or scheduler is not None:
                raise InputError(
                    "a bench does one run at a time, so it takes neither --workers nor --scheduler"
                )
            return Campaign(grid, self.access)
        if scheduler is not None:
            if workers is not None:
                raise InputError(
                    "--workers counts local processes, so it does not go with --scheduler"
                )
            client = stack.enter_context(connect(scheduler, warn))
            return lambda jobs, stop: run_on_cluster(jobs, client, stop)
        most = 8 * usable_cores()
        if workers is not None and not 1 <= workers <= most:
            raise InputError(f"--workers must be from 1 to {most} on this computer, not {workers}")
        return lambda jobs, stop: run_locally(jobs, workers or usable_cores(), stop)
