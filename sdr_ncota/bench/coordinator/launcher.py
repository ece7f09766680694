"""Node processes on this machine, none of which outlives the process that started them."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Self

from sdr_ncota.bench.coordinator.roster import Member
from sdr_ncota.bench.node.parent import GRACE_S
from sdr_ncota.common import plugins
from sdr_ncota.common.errors import ControlError, InputError
from sdr_ncota.experiment.nodes import Nodes

_NODE_BYTES = 150e6


class Launcher:
    """A process for each member. Each holds a pipe from this one, and ends when it closes."""

    def __init__(self, members: list[Member], endpoint: str, folder: Path, spare: Nodes) -> None:
        """The ``spare`` node rehearses here, so that its loops are compiled once for all."""
        self._members, self._endpoint, self._folder, self._spare = members, endpoint, folder, spare
        self._processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        count = len(self._members)
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if count * _NODE_BYTES > memory:
            raise InputError(
                f"{count} node processes need about {count * _NODE_BYTES / 1e9:.0f} GB, and this "
                f"machine has {memory / 1e9:.0f}; lower network.nodes, or use sdr-ncota run"
            )
        self._spare.rehearse()
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        command = [sys.executable, "-P", "-m", "sdr_ncota", "node", "--launched"]
        command += [f"--coordinator={self._endpoint}", f"--out={self._folder}"]
        try:
            for member in self._members:
                # In its own group a node misses the terminal's Ctrl-C and finishes its round, and
                # the kernel wakes a frozen one if this process dies.
                process = subprocess.Popen(
                    [*command, f"--name={member.name}"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    env=os.environ | threads | plugins.inheritance(),
                    process_group=0,
                )
                self._processes.append(process)
        except BaseException:
            self.__exit__()
            raise
        return self

    def all_started(self) -> bool:
        """Whether every process is ready or has ended."""
        pairs = zip(self._members, self._processes, strict=True)
        return all(
            member.state == "ready" or (process.poll() is not None and member.peer is None)
            for member, process in pairs
        )

    def require(self, count: int) -> None:
        """Raise unless this many processes are still running."""
        pairs = zip(self._members, self._processes, strict=True)
        ended = [member for member, process in pairs if process.poll() is not None]
        if len(self._processes) - len(ended) < count:
            reasons = (f"{member.name}: {member.note or 'its process ended'}" for member in ended)
            raise ControlError("too few nodes are running\n  " + "\n  ".join(reasons))

    def __exit__(self, *exception: object) -> None:
        for process in self._processes:
            if process.stdin:
                process.stdin.close()
            process.send_signal(signal.SIGCONT)
        due_s = time.monotonic() + GRACE_S
        for process in self._processes:
            try:
                process.wait(max(0, due_s - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
