"""A campaign on emulated Plutos: the pause between runs, the memory, and what a kill leaves.

python -m benchmarks.campaign [pause] [memory] [kills]
"""

import hashlib
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import psutil

from sdr_ncota import load_scenario
from sdr_ncota.bench.coordinator.standing import Access
from sdr_ncota.bench.radios import warm_channel
from sdr_ncota.emulation.bench import EmulatedBench
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scenario.files import to_toml
from sdr_ncota.sweep import campaign
from sdr_ncota.sweep.paper import paper_grid
from sdr_ncota.sweep.runner import run_missing
from sdr_ncota.sweep.venue import Venue

BENCH = Path(__file__).parents[1] / "hardware" / "plutos-paper.toml"
KEYS = {"radio.carrier_hz": 915e6, "control.deadline_s": 30}
SMALL = {"task.kind": "consensus", "waveform.buffer_samples": 16384}


def rehearse(settings: dict, realizations: int, after_each: Callable[[], None]) -> None:
    """Run the four curves in this process, as the command does."""
    grid = paper_grid(KEYS | settings, realizations, False, BENCH)
    with (
        tempfile.TemporaryDirectory() as out,
        Venue(access=Access("pluto")).open(grid, Path(out), False, print, print) as (folder, pool),
    ):

        def watched(jobs, stop):
            for job, reply in pool(jobs, stop):
                yield job, reply
                if reply.record:
                    after_each()

        if failures := run_missing(folder, watched, "", lambda rounds: None).failures:
            sys.exit(failures[0][1].error)


def pause() -> None:
    """Print the time from one run's last round to the next one's first, sounding included."""
    play, spans_s = campaign.play_rounds, []

    def timed(network, progress, stop):
        play_round, times_s = network.round, []

        def round(*arguments):
            times_s.append(time.monotonic())
            return play_round(*arguments)

        network.round = round
        yield from play(network, progress, stop)
        spans_s.append((times_s[0], time.monotonic()))

    campaign.play_rounds = timed
    rehearse({"rounds": 5}, 2, lambda: None)
    campaign.play_rounds = play
    gaps_s = [start - end for (_, end), (start, _) in pairwise(spans_s)]
    print(
        f"Between two runs: {statistics.median(gaps_s):.2f} s at the median, {max(gaps_s):.2f} s "
        f"at most, at a load of {psutil.getloadavg()[0]:.1f}"
    )


def memory() -> None:
    """Print the resident memory of the coordinator, its nodes and their guardians over 100 runs."""
    own, rows = psutil.Process(), []

    def note() -> None:
        children = own.children(recursive=True)
        others = sum(child.memory_info().rss for child in children)
        rows.append((own.memory_info().rss / 1e6, others / 1e6, len(children), own.num_fds()))

    rehearse(SMALL | {"rounds": 3, "sounding.repeats": 1}, 25, note)
    print("| After run | Coordinator (MB) | Nodes (MB) | Processes | Open files |")
    print("|---|---|---|---|---|")
    for run in (1, 10, 25, 50, 75, 100):
        print("| {} | {:.1f} | {:.1f} | {} | {} |".format(run, *rows[run - 1]))


def kills() -> None:
    """End each process of a campaign in turn, on emulated Plutos that outlive them all."""
    victims = {
        "Ctrl-C": lambda command, node: command.send_signal(signal.SIGINT),
        "The command is killed": lambda command, node: command.kill(),
        "A sending node is killed": lambda command, node: node.kill(),
        "Its guardian is killed, then Ctrl-C": lambda command, node: (
            node.children()[0].kill(),
            command.send_signal(signal.SIGINT),
        ),
    }
    scenario = load_scenario(BENCH, KEYS | SMALL | {"rounds": 60, "jammer.kind": "none"})
    channel = warm_channel(Setup.of(scenario))
    print("| Event | Silent after (s) | Finished runs kept |\n|---|---|---|")
    with EmulatedBench(channel, 3, 5e6) as bench, tempfile.TemporaryDirectory() as folder:
        addresses = {f"radios.{node}.address": bench.address(node, "pluto") for node in range(3)}
        file, out = Path(folder, "bench.toml"), Path(folder, "out")
        file.write_text(to_toml(load_scenario(scenario, addresses)))
        arguments = [sys.executable, "-m", "sdr_ncota", "sweep", file, "--transmit", "--out", out]
        arguments.append(f"--seeds={2 * len(victims) + 2}")

        def finished() -> dict[Path, str]:
            return {p: hashlib.sha256(p.read_bytes()).hexdigest() for p in out.glob("runs/*.json")}

        kept = {}
        for event, end in victims.items():
            before = len(finished())
            with psutil.Popen(
                arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            ) as command:
                wait_for(lambda: len(finished()) > before)  # noqa: B023
                node = next(c for c in command.children() if "--name=pluto-a" in c.cmdline())
                family, sent = command.children(recursive=True), bench.air.signals_sent(0)
                wait_for(lambda: bench.air.signals_sent(0) > sent + 5 and 0 in bench.transmitting())  # noqa: B023
                kept[event], began_s = finished(), time.monotonic()
                end(command, node)
                silent_s = silence(bench, began_s)
                if command.poll() is None:
                    command.send_signal(signal.SIGTERM)
            psutil.wait_procs(family, 10)
            kept[event] = silent_s, kept[event]
        subprocess.run(arguments, capture_output=True, check=True)
        for event, (silent_s, runs) in kept.items():
            same = len(runs.items() & finished().items())
            print(f"| {event} | {silent_s:.2f} | {same} of {len(runs)} |")


def wait_for(condition: Callable[[], object]) -> None:
    due_s = time.monotonic() + 120
    while not condition():
        if time.monotonic() > due_s:
            sys.exit("the campaign made no progress")
        time.sleep(0.002)


def silence(bench: EmulatedBench, began_s: float) -> float:
    """Return when a radio last radiated, before all had been silent for a second."""
    last_s = began_s
    while time.monotonic() - last_s < 1 and last_s - began_s < 10:
        if bench.transmitting() or bench.air.leaking():
            last_s = time.monotonic()
        time.sleep(0.002)
    return last_s - began_s


if __name__ == "__main__":
    parts = {"pause": pause, "memory": memory, "kills": kills}
    for name in sys.argv[1:] or parts:
        parts[name]()
