"""A CNN in narrow slots, on five simulated Plutos under a 0 dB jammer.

Each finished run is kept in results/benchmarks, so a table resumes. The parts `sorted`, `random`
and `drift` train the built-in CNN, and need all of Fashion-MNIST. They and `emulated` need PyTorch.

    python -m benchmarks.wideband [PART...]
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from benchmarks.runs import cell, row, run
from sdr_ncota import consensus, load_result, load_scenario, measure_bias, round_cost, simulate

SEEDS = range(3)
JAMMED = {"jammer.kind": "gaussian"}
SORTED = {"rounds": 3000}
RANDOM = {"rounds": 1000, "task.learning_rate": 0.15, "task.deal": "random"}
CNN_SIZE = 26_698


def train(label: str, settings: Mapping[str, object], data: Path) -> None:
    """Print the nodes' own test error, as a median and for each seed, and their mean model's."""
    full = {"task.data_dir": data, "task.images_per_class": 6000, **JAMMED, **settings}
    full["metrics_every"] = settings["rounds"]
    runs = [run("pluto-wideband", {**full, "task.seed": seed}, seed) for seed in SEEDS]
    found = [each["node_test_error"] for each in runs]
    row(label, cell(found), np.round(found, 3), cell([each["test_error"] for each in runs]))


def sorted_by_label(data: Path) -> None:
    for scheme in ("phase-ncota", "noise-free"):
        train(f"Sorted, {scheme}", {**SORTED, "scheme": scheme}, data)


def dealt_at_random(data: Path) -> None:
    for scheme in ("phase-ncota", "centralized"):
        train(f"At random, {scheme}", {**RANDOM, "scheme": scheme}, data)


def drift(data: Path) -> None:
    """Train for a run that is about as long as the radios' warm-up."""
    for ppm_per_s in (0.02, 0.2):
        radios = {"radio.carrier_hz": 2.44e9, "impairments.drift_ppm_per_s": ppm_per_s}
        train(f"2.44 GHz, {ppm_per_s} ppm/s", {**radios, "rounds": 500}, data)


def emulated(_: Path) -> None:
    """Train briefly on the built-in images, on emulated Plutos and in the simulator."""
    settings = {**JAMMED, **RANDOM, "rounds": 60, "metrics_every": 60, "control.deadline_s": 30}
    with tempfile.TemporaryDirectory() as folder:
        launch = ["launch", "pluto-wideband", "--emulate=pluto", f"--out={folder}"]
        launch += [f"--set={key}={value}" for key, value in settings.items()]
        subprocess.run([sys.executable, "-m", "sdr_ncota", *launch], check=True)
        launched = load_result(folder)
    simulated = simulate(load_scenario("pluto-wideband", settings))
    for label, result in (("Emulated Plutos", launched), ("Simulator", simulated)):
        row(label, np.round(result.metrics["node_test_error"], 3))
    apart = np.linalg.norm(launched.models - simulated.models) / np.linalg.norm(simulated.models)
    row("The models differ by", f"{apart:.1%}")


def bias(_: Path) -> None:
    """Compare the estimate's mean with the manual's, for a model of the CNN's size."""
    scenario = load_scenario("pluto-wideband", JAMMED)
    problem = consensus(np.random.default_rng(0).normal(size=(5, CNN_SIZE)))
    cost = round_cost(scenario, problem)
    row("Share of the model in a buffer", f"{cost.model_share * CNN_SIZE / cost.bursts:.0f}")
    for seed in SEEDS:
        found = measure_bias(load_scenario(scenario, {"seed": seed}), problem, trials=50)
        slope = np.vdot(found.mean, found.truth) / np.vdot(found.truth, found.truth)
        row(seed, f"{found.relative_bias:.1%}", f"{found.relative_stderr:.1%}", f"{slope:.3f}")


PARTS = {
    "sorted": sorted_by_label,
    "random": dealt_at_random,
    "drift": drift,
    "emulated": emulated,
    "bias": bias,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--data", type=Path, default="/usr/share/datasets/fashion-mnist")
    options = parser.parse_args()
    for part in options.parts:
        PARTS[part](options.data)


if __name__ == "__main__":
    main()
