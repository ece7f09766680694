"""Real coordinator and node processes around an emulated bench that the test holds."""

import json
import re
import signal
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from sdr_ncota import coordinate, load_result, load_scenario, run_node
from sdr_ncota.bench.radios import warm_channel
from sdr_ncota.emulation.bench import DRIVERS, EmulatedBench
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scenario.files import to_toml
from tests.support import COMMAND

ENDLESS = {"rounds": 10**8, "metrics_every": 1000, "control.checkpoint_rounds": 5}


def wait_for(condition, seconds=120):
    """The condition's first true value."""
    due = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < due, "timed out"
        time.sleep(0.02)
    return value


@contextmanager
def threaded_nodes(names, **options):
    """Yield the address at which these nodes look for a coordinator. They must end with it."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    with ThreadPoolExecutor() as pool:
        where = {"coordinator": address, "patience_s": 60, **options}
        started = [pool.submit(run_node, name, **where) for name in names]
        yield address
        for node in started:
            node.result()


def run_on_threads(scenario, out):
    """Run a bench over its real protocol, without the seconds that each process takes to start."""
    with threaded_nodes(scenario.node_names, out=out) as bind:
        coordinate(scenario, out=out, bind=bind, emulate="loopback")
    return load_result(out)


class Rig:
    def __init__(self, folder):
        self.folder, self.out, self.file = folder, folder / "out", folder / "bench.toml"
        self.processes, self.bench = [], None
        self.endpoint = "tcp://127.0.0.1:0"

    def write(self, scenario):
        self.file.write_text(to_toml(scenario))
        return self.file

    def wire(self, scenario, kinds):
        """Write a bench file whose radios, one of each kind given, outlive any process."""
        channel = warm_channel(Setup.of(scenario))
        self.bench = EmulatedBench(channel, len(kinds), scenario.radio.sample_rate_hz)
        radios = [
            {
                "name": f"node-{node}",
                "driver": DRIVERS[kind],
                "address": self.bench.address(node, kind),
            }
            for node, kind in enumerate(kinds)
        ]
        return self.write(load_scenario(scenario, {"radios": radios}))

    def start(self, *arguments, command=COMMAND):
        log = self.folder / f"{len(self.processes)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                [*command, *map(str, arguments)],
                stdout=file,
                stderr=file,
                cwd=self.folder,
                start_new_session=True,
            )
        process.log = log.read_text
        self.processes.append(process)
        return process

    def coordinator(self, *arguments):
        """A second one listens where the first did."""
        process = self.start(
            "coordinator", self.file, "--out", self.out, "--bind", self.endpoint, *arguments
        )
        wait_for(lambda: "Listening" in process.log() or process.poll() is not None)
        self.endpoint = re.search(r"Listening on (\S+)", process.log())[1]
        return process

    def node(self, index, *arguments, endpoint=None):
        where = ["--coordinator", endpoint or self.endpoint, "--out", self.folder / "nodes"]
        return self.start("node", "--name", f"node-{index}", *where, *arguments)

    def checkpoint(self):
        path = self.out / "checkpoints" / "coordinator.json"
        return json.loads(path.read_text()) if path.exists() else {"next_round": 0}

    def advance(self, rounds=20):
        target = self.checkpoint()["next_round"] + rounds
        wait_for(lambda: self.checkpoint()["next_round"] >= target)
        return self.checkpoint()

    def takes_part(self, node):
        """Whether the node misses none of the next rounds."""
        return self.advance(10)["missed"][node] == self.advance(10)["missed"][node]

    def finish(self, coordinator):
        coordinator.send_signal(signal.SIGINT)
        assert coordinator.wait(60) == 130, coordinator.log()
        return load_result(self.out)

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()
        if self.bench:
            self.bench.close()
        for process in self.processes:
            print(process.args, process.log()[-3000:], sep="\n")
            assert "Traceback" not in process.log()


class Wiretap:
    """A TCP relay in front of the coordinator, which keeps every byte that passes."""

    def __init__(self, endpoint):
        self.seen = bytearray()
        self._target = ("127.0.0.1", int(endpoint.rpartition(":")[2]))
        self._server = socket.create_server(("127.0.0.1", 0))
        self.endpoint = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _accept(self):
        with suppress(OSError):
            while near := self._server.accept()[0]:
                try:
                    far = socket.create_connection(self._target)
                except OSError:
                    near.close()
                    continue
                for pair in ((near, far), (far, near)):
                    pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._relay, args=pair, daemon=True).start()

    def _relay(self, source, sink):
        with source, suppress(OSError):
            try:
                while data := source.recv(65536):
                    self.seen += data
                    sink.sendall(data)
            finally:
                sink.shutdown(socket.SHUT_RDWR)
