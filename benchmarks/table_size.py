"""The time and the peak memory that loading a table takes as it grows. Linux only.

python -m benchmarks.table_size
"""

import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from sdr_ncota import InputError
from sdr_ncota.learning.settings import TaskSettings
from sdr_ncota.learning.tasks import load_task

ROWS = (10_000, 100_000, 1_000_000)
A9A_ROWS, A9A_FEATURES, A9A_LISTED = 32_561, 123, 14
"""The rows and features of LIBSVM's a9a, and about how many features each row lists."""


def write_csv(path: Path, rows: int) -> None:
    """Write eight numbers with decimal commas (a few are missing), a category and a class."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write(";".join([*(f"x{n}" for n in range(8)), "site", "state"]) + "\n")
        for row in range(rows):
            cells = [f"{value:.5f}".replace(".", ",") for value in rng.normal(size=8).tolist()]
            cells[0] = cells[0] if row % 1000 else "NA"
            file.write(";".join([*cells, "NESW"[row % 4], ("idle", "busy")[row % 3 > 0]]) + "\n")


def write_libsvm(path: Path, rows: int, last_index: int = A9A_FEATURES) -> None:
    """Write rows like a9a's. The very last index is the one that a reader finds latest."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        for row in range(rows - 1):
            indices = np.sort(rng.choice(A9A_FEATURES, A9A_LISTED, replace=False)) + 1
            file.write(" ".join(["-1" if row % 4 else "+1", *(f"{n}:1" for n in indices)]) + "\n")
        file.write(f"-1 {last_index}:1\n")


def measure(path: Path, target: str) -> tuple[float, float, str]:
    """Return the CPU seconds, the megabytes by which the peak memory grew, and the outcome."""
    before_kb, started_s = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    try:
        load_task(TaskSettings(kind="classification", file=str(path), target=target), 5)
        outcome = "loaded"
    except InputError:
        outcome = "refused"
    peak_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - started_s, (peak_kb - before_kb) / 1024, outcome


def report(name: str, path: Path, target: str = "") -> None:
    with multiprocessing.get_context("spawn").Pool(1) as fresh:
        seconds, memory_mb, outcome = fresh.apply(measure, [path, target])
    size_mb = path.stat().st_size / 2**20
    print(f"| {name} | {size_mb:.1f} | {seconds:.2f} | {memory_mb:.0f} | {outcome} |", flush=True)


def main() -> None:
    print("| Table | File (MB) | Time (s) | Memory (MB) | |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        for rows in (A9A_ROWS // 4, A9A_ROWS, 4 * A9A_ROWS):
            write_libsvm(path, rows)
            report(f"LIBSVM, {rows:,} rows", path)
        write_libsvm(path, A9A_ROWS, last_index=16_000)
        report(f"LIBSVM, {A9A_ROWS:,} rows, last index 16,000", path)
        for rows in ROWS:
            write_csv(path, rows)
            report(f"CSV, {rows:,} rows", path, "state")


if __name__ == "__main__":
    main()
