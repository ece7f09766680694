"""The first `sdr-ncota demo` after installing, against the second. It needs an idle computer."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        scripts, times = Path(folder, "env", "Scripts" if os.name == "nt" else "bin"), []
        subprocess.run([sys.executable, "-m", "venv", scripts.parent], check=True)
        subprocess.run([scripts / "pip", "install", "-q", Path(__file__).parents[1]], check=True)
        # Matplotlib has yet to list the fonts, as for a new user.
        options = {"cwd": folder, "env": os.environ | {"MPLCONFIGDIR": folder}}
        for _ in range(2):
            began = time.perf_counter()
            subprocess.run(
                [scripts / "sdr-ncota", "demo"], check=True, capture_output=True, **options
            )
            times.append(time.perf_counter() - began)
    print(f"{times[0]:.1f} s, then {times[1]:.1f} s: {times[0] / times[1]:.2f}× as long")
