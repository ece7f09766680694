"""The peak memory and the time of ``sdr-ncota inspect`` on captures of growing size.

The files are sparse, so they take no disk space and the times leave out the disk. Linux only.

    python benchmarks/inspect_memory.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SIZES_MB = (2, 256, 2048)


def measure(folder: Path, size_mb: int) -> tuple[float, float]:
    """Peak resident megabytes, and seconds."""
    path = folder / f"{size_mb}.cf32"
    with path.open("wb") as file:
        file.write(np.random.default_rng(0).normal(0, 0.1, 2**18).astype("<f4").tobytes())
        file.truncate(size_mb * 2**20)
    command = [sys.executable, "-m", "sdr_ncota", "inspect", path.name, "--rate", "5e6"]
    started_s = time.monotonic()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"inspect failed on {size_mb} MB")
    return usage.ru_maxrss / 1024, time.monotonic() - started_s


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [(size_mb, *measure(Path(folder), size_mb)) for size_mb in SIZES_MB]
    print("| File (MB) | Peak memory (MB) | Time (s) |\n|---|---|---|")
    for size_mb, peak_mb, seconds in rows:
        print(f"| {size_mb} | {peak_mb:.0f} | {seconds:.1f} |")


if __name__ == "__main__":
    main()
