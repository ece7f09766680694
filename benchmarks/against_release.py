"""Wall times in turns with another checkout, such as release 0.1's. It needs an idle computer.

python -m benchmarks.against_release OTHER_CHECKOUT
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.limits import bare_arithmetic
from benchmarks.timing import seconds_each
from sdr_ncota.common.threads import usable_cores

OURS, TURNS = Path(__file__).parents[1], 21
ROUNDS_A_TURN = {"paper": 1000, "pluto-bench": 100}
"""About a second, since threads that have slept take a while to find a core each."""
# It uses only what every release exports. Each line on its input asks for one turn.
CHILD = """
import sys, time, sdr_ncota
scenario, turn, *threads = sys.argv[1], *map(int, sys.argv[2:])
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
sdr_ncota.simulate(scenario, progress=progress, **{"threads": count for count in threads})
"""


def start(checkout: Path, *arguments: object, **options: object) -> subprocess.Popen:
    command = [sys.executable, "-P", *map(str, arguments)]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(checkout)}, **options)


def spread(ratios: np.ndarray) -> str:
    return "{1:.2f}× (quartiles {0:.2f} and {2:.2f})".format(*np.percentile(ratios, [25, 50, 75]))


def rounds(other: Path, scenario: str) -> None:
    turn, pipes = ROUNDS_A_TURN[scenario], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    children = []
    for checkout, *threads in ((other,), (OURS, 1), (OURS,)):
        children.append(start(checkout, "-c", CHILD, scenario, turn, *threads, bufsize=0, **pipes))
        children[-1].stdout.readline()  # The first turn compiles and sounds.
    parts, times = bare_arithmetic(scenario), []
    for _ in range(TURNS):
        for child in children:
            child.stdin.write(b"\n")
            times.append(float(child.stdout.readline()))
        times += seconds_each(parts, turns=1, turn_s=0.05).values()
    for child in children:
        child.kill()
    theirs, one, every, *bare = 1e3 * np.reshape(times, (TURNS, -1)).T
    cores = usable_cores()
    print(f"{scenario}: the other checkout takes {np.median(theirs):.2f} ms a round")
    for name, ours, limit in (("1 thread", one, sum(bare)), ("all", every, sum(bare) / cores)):
        print(
            f"  {name}: {np.median(ours):.2f} ms, {spread(theirs / ours)} as fast, and "
            f"{np.median(ours / limit):.1f}× its limit of {np.median(limit):.2f} ms"
        )
    print(
        "  on one core,", *(f"{n} {np.median(t):.2f} ms;" for n, t in zip(parts, bare, strict=True))
    )


def refusal(other: Path, mistake: str) -> None:
    times = []
    for checkout in TURNS * (other, OURS):
        began, quiet = time.perf_counter(), {"stderr": subprocess.DEVNULL}
        child = start(checkout, "-m", "sdr_ncota", "run", "paper", "--set", mistake, **quiet)
        if child.wait() != 2:
            sys.exit(f"{checkout} did not refuse {mistake}")
        times.append(time.perf_counter() - began)
    theirs, ours = np.reshape(times, (TURNS, 2)).T
    print(f"{mistake}: refused in {np.median(ours):.2f} s, {spread(theirs / ours)} as fast")


if __name__ == "__main__":
    for name in ROUNDS_A_TURN:
        rounds(Path(sys.argv[1]), name)
    for typed in ("network.nodez=3", "jammer.kind=gausian"):
        refusal(Path(sys.argv[1]), typed)
