"""The time and the peak memory that tables of growing size take to become a problem. Linux only.

python -m benchmarks.table_size
"""

import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from sdr_ncota.learning.settings import TaskSettings
from sdr_ncota.learning.tasks import load_task

ROWS = (10_000, 100_000, 1_000_000)


def write(path: Path, rows: int) -> None:
    """Eight numbers with decimal commas, a few of them missing, a category and a class."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write(";".join([*(f"x{n}" for n in range(8)), "site", "state"]) + "\n")
        for row in range(rows):
            cells = [f"{value:.5f}".replace(".", ",") for value in rng.normal(size=8).tolist()]
            cells[0] = cells[0] if row % 1000 else "NA"
            file.write(";".join([*cells, "NESW"[row % 4], ("idle", "busy")[row % 3 > 0]]) + "\n")


def measure(path: Path) -> tuple[float, float]:
    """CPU seconds, and the megabytes that the peak grew by."""
    before_kb, started_s = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    load_task(TaskSettings(kind="classification", file=str(path), target="state"), 5)
    peak_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - started_s, (peak_kb - before_kb) / 1024


def main() -> None:
    print("| Rows | File (MB) | Time (s) | Memory (MB) |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for rows in ROWS:
            write(path := Path(folder, "table.csv"), rows)
            with multiprocessing.get_context("spawn").Pool(1) as fresh:
                seconds, memory_mb = fresh.apply(measure, [path])
            size_mb = path.stat().st_size / 2**20
            print(f"| {rows:,} | {size_mb:.1f} | {seconds:.2f} | {memory_mb:.0f} |", flush=True)


if __name__ == "__main__":
    main()
