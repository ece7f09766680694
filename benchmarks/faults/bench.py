"""The processes and radios of the run, and the faults that can befall them."""

import multiprocessing
import os
import random
import signal
import socket
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from benchmarks.faults import parties
from benchmarks.faults.audit import Unattended
from benchmarks.faults.parties import DEADLINE_S, NODES, PROBLEM, SCENARIO
from sdr_ncota import load_scenario
from sdr_ncota.bench.protocol.keys import generate_keys, load_keys
from sdr_ncota.bench.protocol.messages import Report
from sdr_ncota.bench.protocol.transport import Link
from sdr_ncota.bench.radios import warm_channel
from sdr_ncota.emulation.bench import EmulatedBench
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scenario.files import to_toml

COORDINATOR = NODES
NAMES = [f"node-{node}" for node in range(NODES)]
_POLL_S = 0.01


class Bench:
    """Emulated Plutos, half on ``ip:`` and half on ``usb:``. A process that ends is restarted."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.unattended = Unattended(2 * DEADLINE_S)
        self.endings: Counter[str] = Counter()
        """Tally of how the processes ended that were not killed here."""
        channel = warm_channel(Setup.of(SCENARIO, PROBLEM))
        self._radios = EmulatedBench(channel, NODES, SCENARIO.radio.sample_rate_hz)
        radios = [
            {"name": name, "driver": "pluto", "address": self._radios.address(node, kind)}
            for node, (name, kind) in enumerate(zip(NAMES, ["pluto", "pluto-usb"] * 3, strict=True))
        ]
        (folder / "bench.toml").write_text(to_toml(load_scenario(SCENARIO, {"radios": radios})))
        generate_keys(folder / "keys", NAMES)
        os.environ |= self._radios.environment() | {"OPENBLAS_NUM_THREADS": "1"}
        # Bound and not listening, this keeps the port from others while the coordinator is away.
        self._port_holder = socket.socket()
        self._port_holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._port_holder.bind(("127.0.0.1", 0))
        self._address = self._port_holder.getsockname()
        self._endpoint = "tcp://{}:{}".format(*self._address)
        self._stranger = Link(self._endpoint, load_keys(folder / "keys", NAMES[0]))
        self._forks = multiprocessing.get_context("forkserver")
        self._forks.set_forkserver_preload([parties.__name__])
        self._running: dict[int, multiprocessing.Process] = {}
        self._frozen: set[int] = set()
        self._unplugged: set[int] = set()
        self._writes_at_boot = dict.fromkeys(range(NODES), 0)
        self._pending: list[tuple[float, Callable[[], None]]] = []
        self._ending = False
        for party in range(NODES + 1):
            self._start(party)

    def wait(self, seconds: float) -> None:
        due_s = time.monotonic() + seconds
        while (now_s := time.monotonic()) < due_s:
            self._observe()
            for item in [item for item in self._pending if item[0] <= now_s]:
                self._pending.remove(item)
                item[1]()
            for party, process in list(self._running.items()):
                if process.exitcode is not None:
                    self._bury(party, process.exitcode)
            time.sleep(_POLL_S)

    def kill(self, party: int, seconds: float) -> bool:
        if (process := self._running.pop(party, None)) is None:
            return False
        process.kill()
        self._observe()
        self._frozen.discard(party)
        self._later(seconds, lambda: self._start(party))
        return True

    def freeze(self, party: int, seconds: float) -> bool:
        if party not in self._running or party in self._frozen:
            return False
        process = self._running[party]

        def thaw() -> None:
            if self._running.get(party) is process:
                self._frozen.discard(party)
                _signal(process, signal.SIGCONT)

        _signal(process, signal.SIGSTOP)
        self._frozen.add(party)
        self._observe()
        self._later(seconds, thaw)
        return True

    def unplug(self, node: int, seconds: float) -> bool:
        if node in self._unplugged:
            return False

        def replug() -> None:
            self._writes_at_boot[node] = self._radios.pluto(node).requests["WRITE"]
            self._radios.replug(node)
            self._unplugged.discard(node)

        self._unplugged.add(node)
        self._radios.unplug(node)
        self._later(seconds, replug)
        return True

    def garble(self, draws: random.Random) -> bool:
        """Send noise to the coordinator's port or, from a peer with a good key, as a message."""
        report = Report(sequence=draws.randrange(10**4), state="done", model=b"123").encode()
        noise = draws.randbytes(draws.randrange(1, 2000))
        cut = report[: draws.randrange(len(report))]
        message = draws.choice([None, noise, cut, report, b"[" * 5000, bytes(2**20)])
        if COORDINATOR not in self._running:
            return False
        if message is not None:
            return self._stranger.send(message)
        with suppress(OSError), socket.create_connection(self._address, 0.1) as connection:
            connection.sendall(noise)
            return True
        return False

    def finish(self) -> None:
        """Ask the coordinator to end the run."""
        self._ending = True
        self._running[COORDINATOR].terminate()
        due_s = time.monotonic() + 60
        while self._running and time.monotonic() < due_s:
            self.wait(0.1)

    def close(self) -> None:
        for process in self._running.values():
            process.kill()
        self.unattended.observe(time.monotonic(), {}, set())
        self._stranger.close()
        self._port_holder.close()
        self._radios.close()

    def _observe(self) -> None:
        air, everyone = self._radios.air, set(range(NODES + 1))
        away = everyone - self._running.keys() | self._frozen
        # A Pluto boots with its carrier leaking, which counts only once a node has opened it.
        bursts = {
            node: air.signals_sent(node)
            for node in air.transmitting() | air.leaking()
            if self._radios.pluto(node).requests["WRITE"] > self._writes_at_boot[node]
        }
        self.unattended.observe(time.monotonic(), bursts, everyone if COORDINATOR in away else away)

    def _start(self, party: int) -> None:
        arguments = [self.folder, self._endpoint, *NAMES[party : party + 1]]
        target = parties.coordinator if party == COORDINATOR else parties.node
        self._running[party] = self._forks.Process(target=target, args=arguments, daemon=True)
        self._running[party].start()

    def _bury(self, party: int, status: int) -> None:
        del self._running[party]
        self._frozen.discard(party)
        if not self._ending:
            who = "coordinator" if party == COORDINATOR else "node"
            self.endings[f"{who}, {'by its guardian' if status < 0 else 'by itself'}"] += 1
            self._later(0.5, lambda: self._start(party))

    def _later(self, seconds: float, action: Callable[[], None]) -> None:
        self._pending.append((time.monotonic() + seconds, action))


def _signal(process: multiprocessing.Process, number: int) -> None:
    with suppress(ProcessLookupError):
        os.kill(process.pid, number)
