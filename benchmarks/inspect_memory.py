"""The peak memory and the time of ``sdr-ncota inspect``, by a capture's kind and size.

Raw files are sparse, and every file is mostly zeros, so the times leave out the disk. Linux only.

    python -m benchmarks.inspect_memory
"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import scipy.io
import scipy.io.wavfile

RATE_HZ = 5_000_000
CASES = [("raw.cf32", size_mb) for size_mb in (2, 256, 2048)]
CASES += [(name, 256) for name in ("float.wav", "array.npy", "packed.npz", "v7.mat", "v7.3.mat")]


def write(path: Path, size_mb: int) -> None:
    iq = np.zeros(size_mb * 2**17, np.complex64)
    iq[: 2**17] = np.random.default_rng(0).normal(0, 0.1, (2**17, 2)) @ [1, 1j]
    match path.name:
        case "raw.cf32":
            iq[: 2**17].tofile(path)
            os.truncate(path, iq.nbytes)
        case "float.wav":
            scipy.io.wavfile.write(path, RATE_HZ, iq.view(np.float32).reshape(-1, 2))
        case "array.npy":
            np.save(path, iq)
        case "packed.npz":
            np.savez_compressed(path, iq)
        case "v7.mat":
            scipy.io.savemat(path, {"iq": iq}, do_compression=True)
        case "v7.3.mat":
            with h5py.File(path, "w", userblock_size=512) as file:
                records = iq.view([("real", "f4"), ("imag", "f4")])[None]
                dataset = file.create_dataset("iq", data=records, compression="gzip")
                dataset.attrs["MATLAB_class"] = "single"
            with path.open("r+b") as file:
                file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def measure(name: str, size_mb: int) -> tuple[float, float]:
    """Return the peak resident megabytes, and the CPU seconds."""
    command = [sys.executable, "-m", "sdr_ncota", "inspect", name, "--rate", str(RATE_HZ)]
    with tempfile.TemporaryDirectory() as folder:
        # A child's peak starts from its parent's, so the parent must never hold the samples.
        with ProcessPoolExecutor(1) as writer:
            writer.submit(write, Path(folder, name), size_mb).result()
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"inspect failed on {name}")
    return usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime


def main() -> None:
    print("| File | Samples (MB) | Peak memory (MB) | CPU time (s) |\n|---|---|---|---|")
    for name, size_mb in CASES:
        peak_mb, seconds = measure(name, size_mb)
        print(f"| `{name}` | {size_mb} | {peak_mb:.0f} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
