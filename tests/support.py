"""Small scenarios and a way to run the command, for tests across the package."""

import os
import subprocess
import sys
from pathlib import Path

from sdr_ncota import load_scenario

COMMAND = [sys.executable, "-m", "sdr_ncota"]
EXAMPLES = Path(__file__).parents[1] / "examples"
SMALL_TASK = {"task.kind": "least-squares", "task.dimension": 12}


def small_paper(settings=None):
    """The paper's channel and waveform, with five nodes close together and a small model."""
    near = {"network.nodes": 5, "network.layout": "circle", "network.radius_m": 100}
    base = {**SMALL_TASK, **near, "optimizer.profile": "tuned", "jammer.kind": "none", "rounds": 50}
    return load_scenario("paper", base | (settings or {}))


def small_bench(settings=None):
    """Every impairment of pluto-bench, with four nodes, a small model and a shorter buffer."""
    short = {"waveform.buffer_samples": 16384, "waveform.pilot_length": 128, "rounds": 50}
    return load_scenario(
        "pluto-bench", {**SMALL_TASK, "network.nodes": 4, **short, **(settings or {})}
    )


def small_wideband(settings=None):
    """The bins of pluto-wideband in an eighth of its band, with a model that needs narrow slots."""
    narrower = {"radio.sample_rate_hz": 2.5e6, "waveform.buffer_samples": 8192, "rounds": 50}
    task = {"task.kind": "consensus", "task.dimension": 2000, "waveform.pilot_length": 128}
    return load_scenario("pluto-wideband", narrower | task | (settings or {}))


def small_usrps(settings=None):
    """Every impairment of usrp-bench, with a small model."""
    return load_scenario("usrp-bench", {**SMALL_TASK, "rounds": 50, **(settings or {})})


def command(*arguments, cwd=None, timeout=300):
    """Run ``sdr-ncota``. No outcome may show a traceback."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, timeout=timeout
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def run_script(arguments, folder):
    """Run a program that must succeed, with ``sdr-ncota`` on its path, and return its output."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path}
    done = subprocess.run(arguments, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout
