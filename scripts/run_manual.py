"""Run every `sh` and `python` block of the manual, with this Python's copy of the package.

Each page gets an empty folder. Blocks that cannot run as they stand are marked `text`. The README's
`make` targets need the checkout, and sweeps are cut short.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "hardware" / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "README.md"]
SHORT_SWEEPS = """
sdr-ncota() { case $1 in sweep | paper) set -- "$@" --rounds 5 ;; esac; command sdr-ncota "$@"; }
"""


def blocks(page: Path, language: str) -> list[str]:
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def run(arguments: list[str], folder: str) -> None:
    """Run a command in ``folder``, and end whatever it leaves in the background."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryFile() as said:
        options = {"stdout": said, "stderr": said, "env": os.environ | {"PATH": path}}
        child = subprocess.Popen(arguments, cwd=folder, start_new_session=True, **options)
        try:
            status = child.wait(600)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
        said.seek(0)
        if status:
            sys.exit(f"{arguments[-1]}\n{said.read().decode()}\nIt exited with {status}.")


def run_page(page: Path) -> str:
    began, scripts = time.monotonic(), [s for s in blocks(page, "sh") if "make " not in s]
    with tempfile.TemporaryDirectory() as folder:
        for script in scripts:
            run(["bash", "-ec", SHORT_SWEEPS + script], folder)
        if programs := blocks(page, "python"):
            run([sys.executable, "-c", "\n".join(programs)], folder)
    return f"{page}: {len(scripts + programs)} blocks ran in {time.monotonic() - began:.0f} s"


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        for said in pool.map(run_page, map(Path, sys.argv[1:] or PAGES)):
            print(said)
