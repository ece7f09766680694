"""A round of `paper` and of `pluto-bench`, in turns with another checkout, such as release 0.1's.

python -m benchmarks.against_release OTHER_CHECKOUT [SCENARIO ...]
"""

import os
import statistics
import subprocess
import sys
from pathlib import Path

TURNS = 21
# It uses only what every release exports. Each line on its input asks for one turn.
CHILD = """
import sys, time, sdr_ncota
scenario, turn = sys.argv[1], int(sys.argv[2])
began = time.process_time()
def progress(done):
    global began
    if done % turn == 0:
        print((time.process_time() - began) / turn, flush=True)
        if not sys.stdin.readline():
            sys.exit()
        began = time.process_time()
settings = {"rounds": 10**8, "metrics_every": 10**8}
sdr_ncota.simulate(sdr_ncota.load_scenario(scenario, settings), progress=progress)
"""


def seconds_a_round(checkouts: list[Path], scenario: str, turn: int) -> list[list[float]]:
    children = [
        subprocess.Popen(
            [sys.executable, "-P", "-c", CHILD, scenario, str(turn)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": str(checkout)},
            bufsize=0,
        )
        for checkout in checkouts
    ]
    for child in children:
        child.stdout.readline()  # The first turn compiles and sounds.
    times = [[] for _ in children]
    for _ in range(TURNS):
        for child, taken in zip(children, times, strict=True):
            child.stdin.write(b"\n")
            taken.append(float(child.stdout.readline()))
    for child in children:
        child.communicate()
    return times


if __name__ == "__main__":
    for scenario in sys.argv[2:] or ("paper", "pluto-bench"):
        turn = 100 if scenario == "paper" else 25
        ours, theirs = seconds_a_round(
            [Path(__file__).parents[1], Path(sys.argv[1])], scenario, turn
        )
        ratio = statistics.median(a / b for a, b in zip(ours, theirs, strict=True))
        now, then = (1e3 * statistics.median(times) for times in (ours, theirs))
        print(f"{scenario}: {now:.2f} ms against {then:.2f} ms, {ratio:.2f}× as long")
