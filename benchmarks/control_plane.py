"""What the control plane costs a round, and whether a long run's memory stays flat.

    python -m benchmarks.control_plane overhead
    python -m benchmarks.control_plane memory

`overhead` paces real sockets and processes with the coordinator's own roster and pacer. Its nodes
decode each order and answer at once, so no signal processing is counted. `memory` watches a real
launch.
"""

import argparse
import json
import multiprocessing
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from sdr_ncota import load_scenario
from sdr_ncota.bench.coordinator.network import open_network
from sdr_ncota.bench.node.orders import receive
from sdr_ncota.bench.protocol.messages import Arm, Capture, Hello, Quiet, Ready, Report, Welcome
from sdr_ncota.bench.protocol.transport import Link
from sdr_ncota.experiment.setup import Setup

SMALL = {"task.kind": "consensus", "jammer.kind": "none", "optimizer.profile": "tuned"}


def instant_node(index: int, ready: Ready, endpoints: multiprocessing.SimpleQueue) -> None:
    with Link(endpoints.get(), None) as link:
        while not link.send(Hello(name=f"node-{index}").encode()):
            time.sleep(0.05)
        while True:
            for order in receive(link):
                if isinstance(order, Welcome):
                    link.send(ready.encode())
                elif isinstance(order, Arm):
                    state = "listening" if (order.tick + index) % 3 else "sending"
                    link.send(Report(sequence=order.sequence, state=state).encode())
                elif isinstance(order, Capture | Quiet):
                    link.send(Report(sequence=order.sequence, state="done", level=0.01).encode())
                    if isinstance(order, Quiet):
                        return


def seconds_a_round(nodes: int) -> float:
    setup = Setup.of(load_scenario("paper", SMALL | {"network.nodes": nodes}))
    dimension, radius = setup.problem.dimension, setup.scheme.terms.radius
    ready = Ready(dimension=dimension, radius=radius, timed=False, next_round=0)
    forking = multiprocessing.get_context("fork")
    endpoints = forking.SimpleQueue()
    processes = [
        forking.Process(target=instant_node, args=(index, ready, endpoints), daemon=True)
        for index in range(nodes)
    ]
    for process in processes:
        process.start()
    with open_network(setup, "0" * 16, bytes(32), "127.0.0.1:0", None, None) as network:
        for _ in processes:
            endpoints.put(network.endpoint)
        while len(network.roster.ready()) < nodes:
            network.roster.listen()
        pacer, times = network.pacer, []
        for member in network.nodes:
            member.is_new = False
        for round_index in range(10_000 // nodes):
            started = time.perf_counter()
            pacer.members = network.roster.ready()
            if len(network.round(round_index, want_model=False)) < nodes:
                sys.exit("a node missed a round")
            times.append(time.perf_counter() - started)
        pacer.quiet(network.nodes, final=True)
    for process in processes:
        process.join()
    return statistics.median(times)


def overhead() -> None:
    each_at_ten = None
    for nodes in (10, 25, 50, 100):
        seconds = seconds_a_round(nodes)
        each_at_ten = each_at_ten or seconds / nodes
        ratio = seconds / nodes / each_at_ten
        print(
            f"{nodes:4} nodes: {seconds * 1e3:6.2f} ms a round, {ratio:.2f}x the cost a node at 10"
        )


def memory(rounds: int = 20_000) -> None:
    settings = [f"--set={key}={value}" for key, value in (SMALL | {"network.nodes": 3}).items()]
    samples = []
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "sdr_ncota", "launch", "paper", "--emulate=loopback"]
        command += [*settings, f"--rounds={rounds}", f"--out={folder}"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as launch:
            coordinator = psutil.Process(launch.pid)
            while launch.poll() is None:
                time.sleep(0.2)
                with suppress(FileNotFoundError, psutil.Error):
                    saved = json.loads(Path(folder, "checkpoints", "coordinator.json").read_text())
                    sizes = [
                        each.memory_info().rss for each in (coordinator, *coordinator.children())
                    ]
                    if rounds // 20 <= saved["next_round"] < rounds - 100:
                        samples.append((saved["next_round"], sizes[0], max(sizes[1:])))
    (first, *before), (last, *after) = samples[0], samples[-1]
    for name, early, late in zip(("coordinator", "largest node"), before, after, strict=True):
        print(
            f"{name}: {early / 2**20:.1f} MB at round {first}, {late / early:.4f}x that at {last}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["overhead", "memory"])
    overhead() if parser.parse_args().what == "overhead" else memory()
