"""Three classic tables as raw CSV, learned by five jammed Plutos, against one machine's fit.

Each seed has its own test rows and its own air. The tables come with scikit-learn.

    pip install scikit-learn
    python -m benchmarks.tables
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from sklearn import datasets

from sdr_ncota import load_scenario, simulate
from sdr_ncota.scenario.files import parse_assignments

TABLES = {
    "wine": datasets.load_wine,
    "breast-cancer": datasets.load_breast_cancer,
    "digits": datasets.load_digits,
}
BENCH = {"network.nodes": 5, "jammer.kind": "gaussian", "jammer.relative_power_db": 0}


def write(name: str, folder: str) -> Path:
    data, path = TABLES[name](), Path(folder, f"{name}.csv")
    rows = zip(data.data.tolist(), data.target_names[data.target], strict=True)
    lines = [[*data.feature_names, "class"], *([*row, label] for row, label in rows)]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", default=list(TABLES))
    parser.add_argument("--schemes", nargs="+", default=["phase-ncota", "ir-ncota"])
    parser.add_argument("--seeds", nargs="+", type=int, default=range(5))
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    print("| Table | Scheme | One machine | Mean model | Nodes | Worst node | Excess by seed |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.tables:
            task = {"task.kind": "classification", "task.file": write(name, folder)}
            for scheme in options.schemes:
                errors = []
                for seed in options.seeds:
                    settings = {"scheme": scheme, "rounds": 1500, "seed": seed, "task.seed": seed}
                    settings |= {"task.target": "class", "metrics_every": 1500}
                    settings |= parse_assignments(options.set)
                    run = simulate(load_scenario("pluto-bench", BENCH | task | settings)).summary
                    own = run.final.node_test_error, run.final.worst_test_error
                    errors.append([run.optimum.test_error, run.final.test_error, *own])
                means = " | ".join(f"{mean:.3f}" for mean in np.mean(errors, axis=0))
                excess = " ".join(f"{row[1] - row[0]:+.3f}" for row in errors)
                print(f"| {name} | {scheme} | {means} | {excess} |", flush=True)


if __name__ == "__main__":
    main()
