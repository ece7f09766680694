"""Runs jobs on a Dask cluster. Its workers get a scenario's text, and return a reply's."""

import logging
import queue
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from sdr_ncota.common.errors import InputError, NcotaError
from sdr_ncota.sweep.grid import Job
from sdr_ncota.sweep.record import Reply, every, perform

_CONNECT_S = 10
_POLL_S = 0.1


@contextmanager
def connect(address: str, warn: Callable[[str], None]) -> Iterator[Any]:
    """A client of the scheduler at ``address``. Leaving it cancels its jobs."""
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'sdr-ncota[dask]'") from None
    try:
        distributed.comm.get_address_host_port(address)
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"{address!r} is not a Dask scheduler's address: {error}") from None
    with ExitStack() as stack:
        # Dask logs a traceback for each fault that is also raised, and reported, here.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable(logging.ERROR)
        # Made in two steps, since a client that fails to start must be closed too.
        client = distributed.Client.__new__(distributed.Client)
        try:
            client.__init__(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, RuntimeError, TypeError) as error:
            with suppress(AttributeError):
                client.close()
            raise NcotaError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        stack.callback(client.close)
        if not client.nthreads():
            warn(f"the scheduler at {address} has no workers yet; waiting for one")
        yield client


def run_on_cluster(
    jobs: Sequence[Job], client: Any, stop: threading.Event
) -> Generator[tuple[Job, Reply], None, None]:
    """Each job's last reply, until all jobs end or ``stop`` is set."""
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pending = {}
    for index, job in enumerate(jobs):
        future = client.submit(_task, job.text, pure=False, priority=-index)
        future.add_done_callback(ended.put)
        pending[future] = job
    while pending and not (stop.is_set() and ended.empty()):
        try:
            future = ended.get(timeout=_POLL_S)
        except queue.Empty:
            future = None
        if client.status != "running":
            raise NcotaError("lost the Dask scheduler; the finished runs were kept")
        if future is None:
            continue
        try:
            reply = Reply.model_validate_json(future.result())
        except Exception as error:
            reply = Reply(
                error=f"Dask reported {type(error).__name__}: {error}. The scheduler and every "
                "worker need this version of sdr-ncota"
            )
        yield pending.pop(future), reply


def _task(scenario: str) -> str:
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def leave_if_cancelled(rounds: int) -> None:
        # Dask cannot interrupt a thread, and a run may last for hours.
        if task.state == "cancelled":
            raise NcotaError(f"the sweep was stopped at round {rounds}")

    return perform(scenario, every(0.5, leave_if_cancelled))
