"""The wall time of one `sweep` command with one worker and with two. It needs an idle computer."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS, ROUNDS = 4, 15_000


def sweep(folder: Path, workers: int, rounds: int) -> tuple[float, float]:
    """Return the command's wall time, and the sum of its runs' own."""
    options = [f"--seeds={RUNS}", f"--rounds={rounds}", f"--workers={workers}", f"--out={folder}"]
    started = time.perf_counter()
    command = [sys.executable, "-m", "sdr_ncota", "sweep", "paper", *options]
    subprocess.run(command, check=True, capture_output=True)
    wall_s = time.perf_counter() - started
    return wall_s, sum(json.loads(run.read_bytes())["wall_s"] for run in folder.glob("runs/*"))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        sweep(Path(scratch, "compile"), 1, 2)
        wall_s = {}
        for workers in (1, 2):
            wall_s[workers], runs_s = sweep(Path(scratch, str(workers)), workers, ROUNDS)
            print(
                f"--workers {workers}: {wall_s[workers]:.1f} s, of which "
                f"{wall_s[workers] - runs_s / workers:.1f} s outside the runs; "
                f"{1e3 * runs_s / (RUNS * ROUNDS):.2f} ms a round in each worker"
            )
        one, two = (Path(scratch, name, "sweep.csv").read_bytes() for name in "12")
    same = "identical" if one == two else "DIFFERENT"
    print(f"{wall_s[1] / wall_s[2]:.2f}× faster on two cores, with {same} results")


if __name__ == "__main__":
    main()
