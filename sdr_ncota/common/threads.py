"""The sharing of a simulated round's arithmetic among threads.

How work is cut into jobs never depends on the number of threads, so results do not either. Jobs
are our own array code: a user's scheme, gradient or jammer runs only on the thread that called us.
"""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from sdr_ncota.common.arrays import Index
from sdr_ncota.common.errors import InputError

_MOST_BY_DEFAULT, _MOST = 4, 256
"""Most threads that a run takes by default, and most that it may be given."""
JOB_SIZE = 2**15
"""Fewest samples or coordinates for which a job is worth handing to another thread."""

_Result = TypeVar("_Result")


class Job(Generic[_Result]):
    """A call that a helper thread makes or, if none has yet, the thread that needs its result.

    It is lighter than an executor's future, since a round may last only a millisecond.
    """

    def __init__(self, function: Callable[..., _Result], *arguments: object) -> None:
        self._call: tuple[Callable[..., _Result], tuple[object, ...]] | None = function, arguments
        self._lock = threading.Lock()
        self._error: Exception | None = None

    def attempt(self, wait: bool = False) -> None:
        """Make the call, unless another thread has made it or is making it."""
        if self._lock.acquire(wait):
            try:
                if call := self._call:
                    self._call = None
                    self._value = call[0](*call[1])
            except Exception as error:
                self._error = error
            finally:
                self._lock.release()

    def result(self) -> _Result:
        """Wait for the call, and return its value or raise its error."""
        self.attempt(wait=True)
        if self._error:
            raise self._error
        return self._value


class _Helpers:
    """The helper threads and their queue of jobs, in which urgent jobs go first."""

    def __init__(self) -> None:
        self.jobs: SimpleQueue[Job[Any] | None] = SimpleQueue()
        self.urgent: deque[Job[Any]] = deque(maxlen=_MOST)

    def serve(self, libraries: ThreadpoolController) -> None:
        libraries.limit(limits=1)  # OpenMP keeps a limit for each thread.
        while job := self.jobs.get():
            with suppress(IndexError):
                while self.urgent:
                    self.urgent.popleft().attempt()
            job.attempt()


_helpers: ContextVar[_Helpers | None] = ContextVar("helpers", default=None)


def start(
    function: Callable[..., _Result], *arguments: object, urgent: bool = True
) -> Job[_Result]:
    """Offer a call to the helper threads, and return its job."""
    job = Job(function, *arguments)
    if helpers := _helpers.get():
        if urgent:
            helpers.urgent.append(job)
        helpers.jobs.put(job)
    return job


def has_helpers() -> bool:
    """Say whether other threads take this thread's jobs."""
    return _helpers.get() is not None


def begin(function: Callable[..., _Result], *arguments: object, aside: bool) -> Job[_Result]:
    """Hand a call to a helper if it may run ``aside`` and there is one, or else make it now."""
    if aside and has_helpers():
        return start(function, *arguments)
    (job := Job(function, *arguments)).result()
    return job


class Ahead:
    """A prefetcher of random draws, which have a row for each node, on a helper thread."""

    def __init__(self, draw: Callable[[Index, int, int], NDArray[Any]]) -> None:
        """Wrap ``draw(nodes, tick, samples)``, in which no row may depend on the other nodes."""
        self._draw = draw
        self._expected: tuple[Index, int, int, Job[NDArray[Any]]] | None = None

    def expect(self, nodes: Index, tick: int, samples: int) -> None:
        """Start the draw for these nodes, in ascending order. A wrong guess only wastes time."""
        if _helpers.get() and len(nodes) * samples > JOB_SIZE:
            job = start(self._draw, nodes, tick, samples, urgent=False)
            self._expected = nodes, tick, samples, job

    def __call__(self, nodes: Index, tick: int, samples: int) -> NDArray[Any]:
        if self._expected and self._expected[1:3] == (tick, samples):
            expected, _, _, job = self._expected
            first = expected.searchsorted(nodes[0])
            if expected[run := slice(first, first + len(nodes))].tobytes() == nodes.tobytes():
                return job.result()[run]
        return self._draw(nodes, tick, samples)

    def take(self, nodes: Index, tick: int, samples: int) -> NDArray[Any]:
        """Return the draw for the caller to change. A later call draws it anew."""
        rows, self._expected = self(nodes, tick, samples), None
        return rows


def parts(rows: int, samples: int) -> list[slice]:
    """Split the rows of a ``[rows, samples]`` array into even slices, each worth a job."""
    count = min(rows, math.ceil(rows * samples / JOB_SIZE))
    return [slice(rows * part // count, rows * (part + 1) // count) for part in range(count)]


def each(function: Callable[[slice], _Result], runs: list[slice]) -> list[_Result]:
    """Call ``function`` on every slice, and return the results in order.

    This thread works from the first slice and its helpers from the last, so that from one stage to
    the next most rows stay in the same core's cache.
    """
    if not has_helpers():
        return [function(run) for run in runs]
    jobs = [start(function, run) for run in runs[:0:-1]] + [Job(function, run) for run in runs[:1]]
    jobs.reverse()
    for job in jobs:
        job.attempt()
    return [job.result() for job in jobs]


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def using(threads: int | None) -> Iterator[None]:
    """Give this thread helpers inside the ``with`` block, up to ``threads`` threads in all.

    Outside the block it runs every job itself. BLAS stays on one thread, because its products are
    small and would round differently on more.
    """
    count = min(usable_cores(), _MOST_BY_DEFAULT) if threads is None else threads
    if not isinstance(count, int | np.integer) or not 1 <= count <= _MOST:
        raise InputError(f"threads must be a whole number from 1 to {_MOST}, not {threads!r}")
    helpers, libraries = _Helpers(), ThreadpoolController()
    started: list[threading.Thread] = []
    with libraries.limit(limits=1):
        token = _helpers.set(helpers if count > 1 else None)
        try:
            for _ in range(count - 1):
                thread = threading.Thread(target=helpers.serve, args=[libraries], daemon=True)
                thread.start()
                started.append(thread)
            yield
        finally:
            _helpers.reset(token)
            for _ in started:
                helpers.jobs.put(None)
            for thread in started:
                thread.join()
