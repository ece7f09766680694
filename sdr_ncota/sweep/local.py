"""Jobs in worker processes on this computer."""

import json
import os
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Generator, Sequence
from contextlib import suppress

from sdr_ncota.common import plugins
from sdr_ncota.sweep.grid import Job
from sdr_ncota.sweep.record import Reply

_POLL_S = 0.1


def run_locally(
    jobs: Sequence[Job], workers: int, stop: threading.Event
) -> Generator[tuple[Job, Reply], None, None]:
    """Yield replies until all the jobs have ended or ``stop`` is set, and then end the workers."""
    waiting = list(reversed(jobs))
    lines: queue.SimpleQueue[tuple[_Worker, bytes]] = queue.SimpleQueue()
    busy: dict[_Worker, Job] = {}
    try:
        while (waiting or busy) and not (stop.is_set() and lines.empty()):
            while waiting and len(busy) < workers and not stop.is_set():
                worker = _Worker(lines)
                busy[worker] = waiting.pop()
                worker.send(busy[worker])
            try:
                worker, line = lines.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            if worker not in busy:
                continue
            if not line:
                job, last_words = busy.pop(worker), worker.close()
                # Ctrl-C reaches the workers too.
                if not stop.wait(_POLL_S):
                    yield job, Reply(error=f"its worker died: {last_words}")
                continue
            job, reply = busy[worker], Reply.model_validate_json(line)
            if reply.record or reply.error:
                if waiting and not stop.is_set():
                    busy[worker] = waiting.pop()
                    worker.send(busy[worker])
                else:
                    del busy[worker]
                    worker.close()
            yield job, reply
    finally:
        for worker in busy:
            worker.close()


class _Worker:
    """A process whose output lines go to a queue. An empty line marks its end."""

    def __init__(self, lines: "queue.SimpleQueue[tuple[_Worker, bytes]]") -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        settings = {
            "PYTHONPATH": os.pathsep.join(sys.path),
            "PYTHONIOENCODING": "utf-8",
            "OPENBLAS_NUM_THREADS": "1",
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sdr_ncota.sweep.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=os.environ | settings | plugins.inheritance(),
        )
        self._reader = threading.Thread(target=self._read, args=[lines], daemon=True)
        self._reader.start()

    def send(self, job: Job) -> None:
        # A worker that has died is noticed when its output ends.
        with suppress(OSError):
            if pipe := self._process.stdin:
                pipe.write(json.dumps(job.text).encode() + b"\n")
                pipe.flush()

    def close(self) -> str:
        """End the process, and return the last line of its errors, or else its status."""
        self._process.kill()
        self._reader.join()
        with suppress(OSError), self._process:
            pass
        status = self._process.wait()
        with self._errors as errors:
            errors.seek(0)
            said = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        if status < 0:
            return f"signal {-status}. If memory ran out, use fewer --workers"
        return said or f"status {status}"

    def _read(self, lines: "queue.SimpleQueue[tuple[_Worker, bytes]]") -> None:
        for line in self._process.stdout or ():
            if line.endswith(b"\n"):
                lines.put((self, line))
        lines.put((self, b""))
