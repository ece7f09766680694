"""The figures on small benches, and the phase codebook's.

python -m benchmarks.phase [benches] [paper] [changes] [averaging] [emulated]
"""

import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.runs import SEEDS, cell, errors, row, run
from sdr_ncota import consensus, load_result, load_scenario, simulate

PHASE, JAMMED = {"scheme": "phase-ncota"}, {"jammer.kind": "gaussian"}
PHASES_STEPS = {"optimizer.consensus_share": 0.4, "optimizer.consensus_power": 0}
PAPERS_STEPS = {"optimizer.consensus_share": 0.2, "optimizer.consensus_power": 0.75}
PAIR = JAMMED | {"network.nodes": 2, "rounds": 1000}


def benches() -> None:
    row("Nodes", "IR-NCOTA: quiet", "Jammed", "Phase codebook: quiet", "Jammed", "Noise-free DGD")
    for nodes in (2, 3, 5, 10):
        runs = [scheme | jammer for scheme in ({}, PHASE) for jammer in ({}, JAMMED)]
        runs.append({"scheme": "ideal"} | PHASES_STEPS)
        row(nodes, *(cell(errors("pluto-bench", each | {"network.nodes": nodes})) for each in runs))


def paper() -> None:
    settings = PHASE | {"optimizer.profile": "tuned", "rounds": 4000}
    runs = [run("paper", settings, seed) for seed in SEEDS]
    airtime_s = 4000 * 182.2e-6
    equal = [np.interp(airtime_s, r["airtime_s"], r["normalized_error"]) for r in runs]
    row("After 4000 rounds", "Their airtime", "After the airtime of 4000 of IR-NCOTA's")
    row(cell(errors("paper", settings)), f"{runs[0]['airtime_s'][-1]:.2f} s", cell(equal))


def best_steps() -> dict:
    """Tune IR-NCOTA's steps, with shared roles and the noise guard, on an unreported seed."""
    trials = [
        {"optimizer.consensus_share": share, "optimizer.consensus_power": power}
        | {"optimizer.learning_step": step}
        for share, power, step in [
            (0.2, 0.75, 1),
            (0.2, 0.75, 2),
            (0.05, 0.75, 1),
            (0.02, 0, 1),
            (0.02, 0.75, 1),
        ]
    ]
    shared = PAIR | {"network.roles": "shared"}
    return min(trials, key=lambda steps: errors("pluto-bench", shared | steps, [100])[0])


def changes() -> None:
    print("IR-NCOTA's best steps:", best := best_steps())
    row("Codebook", "Roles", "Steps", "Error")
    for scheme, roles, name, steps in [
        ("ir-ncota", "private", "the paper's", {"optimizer.noise_guard": False}),
        ("ir-ncota", "shared", "the paper's", {"optimizer.noise_guard": False}),
        ("ir-ncota", "shared", "its best", best),
        ("phase-ncota", "shared", "the paper's", PAPERS_STEPS | {"optimizer.noise_guard": False}),
        ("phase-ncota", "private", "its own", {}),
        ("phase-ncota", "auto", "its own", {}),
    ]:
        settings = {"scheme": scheme, "network.roles": roles, **PAIR, **steps}
        row(scheme, roles, name, cell(errors("pluto-bench", settings)))


def averaging() -> None:
    row("Readings a node", "The nodes' miss, over the readings' spread")
    for dimension in (1, 20):
        misses = []
        for seed in SEEDS:
            values = np.random.default_rng(seed).normal(101_325, 300, (4, dimension))
            scenario = load_scenario("pluto-bench", PHASE | JAMMED | {"rounds": 1000, "seed": seed})
            models, mean = simulate(scenario, consensus(values)).models, values.mean(axis=0)
            misses.append(np.linalg.norm(models - mean) / np.linalg.norm(values - mean))
        row(dimension, cell(misses))


def emulated() -> None:
    row("Seed", "run", "launch --emulate pluto")
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as out:
            options = [f"--seed={seed}", "--rounds=1000", "--set=control.deadline_s=20"]
            command = [sys.executable, "-m", "sdr_ncota", "launch", "pluto-desk", *options]
            subprocess.run(
                [*command, "--emulate=pluto", f"--out={out}"], check=True, capture_output=True
            )
            launched = load_result(out).summary.final.normalized_error
        row(seed, f"{errors('pluto-desk', {'rounds': 1000}, [seed])[0]:.4f}", f"{launched:.4f}")


if __name__ == "__main__":
    tables = {table.__name__: table for table in (benches, paper, changes, averaging, emulated)}
    for name in sys.argv[1:] or tables:
        tables[name]()
