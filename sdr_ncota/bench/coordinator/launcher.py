"""Node processes on this machine, which are restarted if they die and end with this process."""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import psutil

from sdr_ncota.bench.coordinator.roster import Member
from sdr_ncota.bench.node.parent import GRACE_S, HOPELESS
from sdr_ncota.bench.protocol.keys import Keyring
from sdr_ncota.common import plugins
from sdr_ncota.common.errors import ControlError, InputError
from sdr_ncota.experiment.nodes import Nodes

logger = logging.getLogger(__name__)

_NODE_BYTES = 150e6
"""Approximate memory of one node process."""
_LONGEST_WAIT_S = 30.0
"""Limit of the wait before a restart, which doubles each time."""
_ATTEMPTS = 3
"""Number of starts in a row without a completed round, after which a run gives up on a node."""


@dataclass
class _Child:
    """One node's process and its restart history."""

    member: Member
    process: subprocess.Popen[bytes]
    rounds_at_start: int = 0
    vain_starts: int = 0
    restart_s: float | None = None

    @property
    def lost(self) -> bool:
        """Whether the process has ended and is not worth waiting for."""
        given_up = self.restart_s is not None and self.vain_starts >= _ATTEMPTS
        return given_up or self.process.poll() == HOPELESS


class Launcher:
    """The parent of a node process for each member.

    Each process holds a pipe from this one, and ends when the pipe closes.
    """

    def __init__(
        self,
        members: list[Member],
        endpoint: str,
        keys: Mapping[str, Keyring],
        folder: Path,
        spare: Nodes,
    ) -> None:
        """Prepare the launch. The ``spare`` node runs a dry round, so Numba compiles only once."""
        self._members, self._keys, self._spare = members, keys, spare
        self._command = [sys.executable, "-P", "-m", "sdr_ncota", "node", "--launched"]
        self._command += [f"--coordinator={endpoint}", f"--out={folder}"]
        self._children: list[_Child] = []

    def __enter__(self) -> Self:
        count, memory = len(self._members), psutil.virtual_memory().total
        if count * _NODE_BYTES > memory:
            raise InputError(
                f"{count} node processes need about {count * _NODE_BYTES / 1e9:.0f} GB, and this "
                f"machine has {memory / 1e9:.0f}; lower network.nodes, or use sdr-ncota run"
            )
        self._spare.rehearse()
        try:
            for member in self._members:
                self._children.append(_Child(member, self._start(member)))
        except BaseException:
            self.__exit__()
            raise
        return self

    def take_over(self, members: list[Member]) -> None:
        """Give the processes their members of the next run, and restart any that have ended."""
        for index, (child, member) in enumerate(zip(self._children, members, strict=True)):
            process = child.process
            if process.poll() is not None:
                _close_pipe(process)
                process = self._start(member)
            self._children[index] = _Child(member, process)

    def end(self, members: list[Member]) -> None:
        """Kill these members' processes. Their guardians silence their radios."""
        for child in self._children:
            if child.member in members:
                child.process.kill()
                child.process.wait()

    def all_started(self) -> bool:
        """Tell whether every process is ready or has ended."""
        return all(
            child.member.state == "ready"
            or (child.process.poll() is not None and child.member.peer is None)
            for child in self._children
        )

    def require_all(self) -> None:
        """Raise `ControlError` if any process has ended. A run checks this at its start."""
        if ended := [child for child in self._children if child.process.poll() is not None]:
            raise _too_few(ended)

    def require(self, count: int) -> None:
        """Raise `ControlError` unless this many processes are running, or may soon be again."""
        lost = [child for child in self._children if child.lost]
        if len(self._children) - len(lost) < count:
            raise _too_few(lost)

    def restart_the_dead(self) -> None:
        """Restart each process that has ended.

        The first restart is immediate. The wait grows while a node keeps ending without completing
        a round.
        """
        for child in self._children:
            member, now_s = child.member, time.monotonic()
            if child.process.poll() in (None, HOPELESS):
                continue
            if child.restart_s is None:
                in_vain = member.rounds == child.rounds_at_start
                child.vain_starts = child.vain_starts + 1 if in_vain else 0
                child.restart_s = now_s + min(2 ** min(child.vain_starts, 8) - 1, _LONGEST_WAIT_S)
            if now_s >= child.restart_s:
                logger.warning("%s has ended; starting it again", member.name)
                _close_pipe(child.process)
                child.process, child.restart_s = self._start(member), None
                child.rounds_at_start = member.rounds
                member.restarts += 1

    def __exit__(self, *exception: object) -> None:
        processes = [child.process for child in self._children]
        for process in processes:
            _close_pipe(process)
            if process.poll() is None:
                with suppress(psutil.Error):
                    psutil.Process(process.pid).resume()
        due_s = time.monotonic() + GRACE_S
        for process in processes:
            try:
                process.wait(max(0, due_s - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def _start(self, member: Member) -> subprocess.Popen[bytes]:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        # In its own group a node misses the terminal's Ctrl-C and finishes its round, and a POSIX
        # kernel wakes a frozen one if this process dies. Each system ignores the other's argument.
        process = subprocess.Popen(
            [*self._command, f"--name={member.name}"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=os.environ | threads | plugins.inheritance(),
            process_group=0,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        # Other users can read a command line, and a file could be left behind.
        with suppress(OSError):
            if process.stdin:
                process.stdin.write(self._keys[member.name].to_line())
        return process


def _close_pipe(process: subprocess.Popen[bytes]) -> None:
    if process.stdin:
        process.stdin.close()


def _too_few(ended: list[_Child]) -> ControlError:
    reasons = (f"{each.member.name}: {each.member.note or 'its process ended'}" for each in ended)
    return ControlError("too few nodes are running\n  " + "\n  ".join(reasons))
