"""A round's time, in turns with its limit and with other checkouts. It needs an idle computer.

python -m benchmarks.against_release [OTHER_CHECKOUT ...]
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.limits import bare_arithmetic
from benchmarks.timing import seconds_each
from sdr_ncota.common.threads import usable_cores

OURS, TURNS = Path(__file__).parents[1], 21
ROUNDS_A_TURN = {"paper": 1000, "pluto-bench": 100}
"""Rounds in about a second. Threads that have slept take a while to find a core each."""
# It uses only what every release exports. Each line on its input asks for one turn.
CHILD = """
import inspect, sys, time, sdr_ncota
scenario, turn, threads = sys.argv[1], *map(int, sys.argv[2:])
began = time.perf_counter()
def progress(done):
    global began
    if done % turn == 0:
        print((time.perf_counter() - began) / turn, flush=True)
        if not sys.stdin.readline():
            sys.exit()
        began = time.perf_counter()
scenario = sdr_ncota.load_scenario(scenario)
as_by_default = {"rounds": 10**8, "metrics_every": scenario.rounds // 250}
scenario = sdr_ncota.load_scenario(scenario, as_by_default)
has_threads = "threads" in inspect.signature(sdr_ncota.simulate).parameters
options = {"threads": threads} if has_threads else {}
sdr_ncota.simulate(scenario, progress=progress, **options)
"""


def start(checkout: Path, *arguments: object, **options: object) -> subprocess.Popen:
    command = [sys.executable, "-P", *map(str, arguments)]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(checkout)}, **options)


def spread(ratios: np.ndarray) -> str:
    return "{1:.2f}× (quartiles {0:.2f} and {2:.2f})".format(*np.percentile(ratios, [25, 50, 75]))


def rounds(others: list[Path], scenario: str) -> None:
    turn, pipes = ROUNDS_A_TURN[scenario], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    children, cores = [], min(usable_cores(), 4)
    for checkout, threads in [(OURS, 1), (OURS, cores), *((other, 1) for other in others)]:
        children.append(start(checkout, "-c", CHILD, scenario, turn, threads, bufsize=0, **pipes))
        children[-1].stdout.readline()  # The first turn compiles and sounds.
    parts, times, bare = bare_arithmetic(scenario), np.empty((len(children), TURNS)), []
    for turn in range(TURNS):
        # A checkout measures a few percent slower in some places of the order than in others.
        for index in np.random.default_rng(turn).permutation(len(children)):
            children[index].stdin.write(b"\n")
            times[index, turn] = float(children[index].stdout.readline())
        bare.append(sum(seconds_each(parts, turns=1, turn_s=0.05).values()))
    for child in children:
        child.kill()
    (one, every, *theirs), limit = times, np.array(bare)
    for threads, ours in ((1, one), (cores, every)):
        print(
            f"{scenario} on {threads} threads: {1e3 * np.median(ours):.2f} ms a round, and "
            f"{spread(ours / (limit / threads))} its limit"
        )
    for other, their_times in zip(others, theirs, strict=True):
        print(f"  on one thread, {spread(their_times / one)} as fast as {other}")


if __name__ == "__main__":
    for name in ROUNDS_A_TURN:
        rounds([*map(Path, sys.argv[1:])], name)
