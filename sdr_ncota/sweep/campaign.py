"""A campaign: a sweep whose jobs run one after another on a bench of real or emulated radios."""

import logging
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import groupby

from sdr_ncota.bench.coordinator.network import Network
from sdr_ncota.bench.coordinator.progress import Progress
from sdr_ncota.bench.coordinator.rounds import play_rounds
from sdr_ncota.bench.coordinator.standing import Access, StandingBench
from sdr_ncota.common.errors import ControlError, InputError, NcotaError
from sdr_ncota.experiment import history, verdict
from sdr_ncota.sweep.grid import Grid, Job
from sdr_ncota.sweep.record import Record, Reply

logger = logging.getLogger(__name__)

_REPORT_S = 0.25
_MOST_MISSED = 0.1
"""Share of its rounds that a run's radio may miss. Any more would distort the mean curve."""
_FEW_MISSED = 3
"""Number of rounds that a radio may miss, however short the run."""
_FEW_FAILURES = 3
_BETWEEN_RUNS_S = 3.0
"""Assumed time in which the nodes set up a run and sound the bench."""


class Campaign:
    """The runs of a grid on a bench. Making one checks every point, and opens nothing."""

    def __init__(self, grid: Grid, access: Access) -> None:
        scenarios = [point.scenario for point in grid.points]
        if not all(scenario.control.telemetry for scenario in scenarios):
            raise InputError("a campaign draws its curves from control.telemetry, which is off")
        self._grid, self._access = grid, access
        self._bench = StandingBench(access, scenarios, grid.base or scenarios[0])
        costs = zip(grid.points, self._bench.costs, strict=True)
        self._run_s = {point.label: cost.bench_s + _BETWEEN_RUNS_S for point, cost in costs}

    def forecast(self, jobs: Sequence[Job]) -> str:
        """Say how long these jobs will take."""
        seconds = sum(self._run_s[job.point.label] for job in jobs)
        return self._access.forecast(seconds, sorted(job.scenario.radio.carrier_hz for job in jobs))

    def __call__(
        self, jobs: Sequence[Job], stop: threading.Event
    ) -> Generator[tuple[Job, Reply], None, None]:
        """Yield replies until all the jobs have ended or ``stop`` is set.

        Once every point has failed in a row, the bench is at fault, and the rest are not tried.
        """
        if not jobs:
            return
        failures, most = 0, max(len(self._grid.points), _FEW_FAILURES)
        with self._bench:
            for job in interleaved(jobs, self._grid.seeds.start):
                if stop.is_set():
                    return
                if failures >= most:
                    yield job, Reply(error=f"it was not tried, after {most} failures in a row")
                    continue
                try:
                    with _naming(job):
                        yield from ((job, reply) for reply in self._perform(job, stop))
                    failures = 0
                except NcotaError as error:
                    failures += 1
                    logger.warning("%s, seed %d failed: %s", job.point.label, job.seed, error)
                    yield job, Reply(error=str(error), bad_input=isinstance(error, InputError))

    def _perform(self, job: Job, stop: threading.Event) -> Iterator[Reply]:
        """Yield a run's progress, and then its record unless ``stop`` cut it short."""
        with self._bench.run(job.scenario, stop) as network:
            progress, due_s = Progress(network.setup), 0.0
            for paused_s in play_rounds(network, progress, stop):
                _require_whole_bench(network, progress.next_round, paused_s)
                if time.monotonic() > due_s:
                    due_s = time.monotonic() + _REPORT_S
                    yield Reply(rounds=progress.next_round)
            if progress.next_round < job.scenario.rounds:
                return
            _require_whole_bench(network, progress.next_round, None)
        result = progress.result(network)
        yield Reply(record=Record.of(job.text, result, with_summary=True))


@contextmanager
def _naming(job: Job) -> Iterator[None]:
    """Put a run's name before the warnings about its sounding and its outcome."""

    def name(record: logging.LogRecord) -> bool:
        record.msg, record.args = f"{job.point.label}, seed {job.seed}: {record.getMessage()}", ()
        return True

    with ExitStack() as stack:
        for source in (verdict.logger, history.logger):
            source.addFilter(name)
            stack.callback(source.removeFilter, name)
        yield


def interleaved(jobs: Sequence[Job], first_seed: int) -> Iterator[Job]:
    """Yield the jobs seed by seed, each seed starting one point further on.

    So no curve is always measured first, in a room that changes or on radios that warm up.
    """
    for seed, group in groupby(jobs, lambda job: job.seed):
        points = list(group)
        turn = (seed - first_seed) % len(points)
        yield from points[turn:] + points[:turn]


def _require_whole_bench(network: Network, rounds: int, paused_s: float | None) -> None:
    """Fail a run that has lost a radio, since its curve would be that of another network."""
    scenario = network.setup.scenario
    for member in network.roster.members:
        missed, cause = rounds - member.rounds, member.fault or member.note
        if member.fault or member.state == "left":
            raise ControlError(f"{member.name} left in round {rounds}: {cause}")
        if missed > max(_MOST_MISSED * scenario.rounds, _FEW_MISSED):
            cause = cause or "it may need a longer control.deadline_s"
            raise ControlError(f"{member.name} missed {missed} of {rounds} rounds: {cause}")
    if paused_s and paused_s > scenario.control.join_wait_s + scenario.control.deadline_s:
        away = (f"{m.name}: {m.note or m.state}" for m in network.nodes if m.state != "ready")
        raise ControlError(f"too few nodes were ready for {paused_s:.0f} s; {'; '.join(away)}")
