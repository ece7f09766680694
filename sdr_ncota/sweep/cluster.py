"""Jobs on a Dask cluster, whose workers get each scenario as text.

The plug-in files that the user gave this process go with each job, since workers may share no disk.
"""

import hashlib
import logging
import queue
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from sdr_ncota.common import plugins
from sdr_ncota.common.errors import InputError, NcotaError
from sdr_ncota.common.storage import write_atomically
from sdr_ncota.sweep.grid import Job
from sdr_ncota.sweep.record import Reply, every, perform

_CONNECT_S = 10
_POLL_S = 0.1


@contextmanager
def connect(address: str, warn: Callable[[str], None]) -> Iterator[Any]:
    """Yield a client of the scheduler at ``address``. Leaving the block cancels its jobs."""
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
    """Yield each job's last reply, until all the jobs have ended or ``stop`` is set."""
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    plugins.load_environment()
    pending, sources = {}, [(path.name, path.read_bytes()) for path in plugins.files]
    for index, job in enumerate(jobs):
        future = client.submit(_task, job.text, sources, pure=False, priority=-index)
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


def _task(scenario: str, sources: Sequence[tuple[str, bytes]]) -> str:
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def leave_if_cancelled(rounds: int) -> None:
        # Dask cannot interrupt a thread, and a run may last for hours.
        if task.state == "cancelled":
            raise NcotaError(f"the sweep was stopped at round {rounds}")

    try:
        plugins.load_files(_unpack(sources, Path(worker.local_directory)))
    except InputError as error:
        return Reply(error=f"on a Dask worker, {error}", bad_input=True).model_dump_json()
    return perform(scenario, every(0.5, leave_if_cancelled))


def _unpack(sources: Sequence[tuple[str, bytes]], folder: Path) -> Iterator[Path]:
    """Write the plug-ins to paths named by their content, since a worker outlives a sweep."""
    for name, source in sources:
        path = folder / "plugins" / hashlib.sha256(source).hexdigest()[:16] / name
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, source)
        yield path
