"""The numbers of the paper's figure, from the folder that `sdr-ncota paper` wrote.

python -m benchmarks.paper_claims FOLDER
"""

import argparse
import csv
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist

from sdr_ncota import load_scenario
from sdr_ncota.channel.layout import place
from sdr_ncota.common.arrays import Real
from sdr_ncota.experiment.results import FIRST_COLUMNS
from sdr_ncota.sweep.averages import airtime_to

TARGET_ERROR = 0.1
METRICS = "normalized_error", "suboptimality_gap", "test_error"
FIELDS = "seed", *FIRST_COLUMNS
Runs = dict[str, Real]
"""Each column as ``[seeds, measurements]``."""


def read(folder: Path) -> dict[tuple[str, str], Runs]:
    """Read the runs by jammer and scheme, over the seeds that all of them finished."""
    rows: dict[tuple[str, str], dict[int, list[list[float]]]] = defaultdict(dict)
    with (folder / "sweep.csv").open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            curve = rows[row["jammer.kind"], row["scheme"]]
            curve.setdefault(int(row["seed"]), []).append([float(row[name]) for name in FIELDS])
    seeds = sorted(set.intersection(*map(set, rows.values())))
    tables = {key: np.array([curve[seed] for seed in seeds]) for key, curve in rows.items()}
    return {
        key: {name: table[..., index] for index, name in enumerate(FIELDS)}
        for key, table in tables.items()
    }


def around(runs: Runs, name: str, share: float) -> Real:
    """Return each seed's mean over the twentieth of the run that ends at this share of it."""
    rounds = runs["round"][0] / runs["round"][0, -1]
    return np.asarray(runs[name][:, (share - 0.05 < rounds) & (rounds <= share)].mean(axis=1))


def with_stderr(values: Real) -> str:
    return f"{values.mean():.4f} ± {values.std(ddof=1) / np.sqrt(len(values)):.4f}"


def describe(label: str, runs: Runs) -> None:
    errors, airtime_s = runs["normalized_error"], runs["airtime_s"][0]
    frame_s = airtime_s[-1] / runs["round"][0, -1]
    print(f"{label}: {len(errors)} runs, frames of {1e6 * frame_s:.1f} µs")
    for name in METRICS:
        halfway, end = around(runs, name, 0.5), around(runs, name, 1)
        print(
            f"  {name:18} halfway {with_stderr(halfway)}, end {with_stderr(end)}, "
            f"median {np.median(end):.4f}, lower in {np.sum(end < halfway)} runs"
        )
    each = [airtime_to(TARGET_ERROR, airtime_s, run) or np.inf for run in errors]
    print(
        f"  airtime to error {TARGET_ERROR}: mean curve "
        f"{airtime_to(TARGET_ERROR, airtime_s, errors.mean(axis=0)) or np.inf:.3f} s, "
        f"median run {np.median(each):.3f} s, reached in {np.isfinite(each).sum()} runs; "
        f"the mean error peaks at {errors.mean(axis=0).max():.2f}"
    )


def by_deployment(curves: dict[tuple[str, str], Runs]) -> None:
    """Print each seed's final errors, in order of the distance between its two closest nodes."""
    seeds, network = next(iter(curves.values()))["seed"][:, 0], load_scenario("paper").network
    closest_m = [pdist(place(network, int(seed))).min() for seed in seeds]
    errors = np.array([around(runs, "normalized_error", 1) for runs in curves.values()]).T
    print("seed, closest pair (m),", ", ".join(f"{scheme} {jammer}" for jammer, scheme in curves))
    for row in np.argsort(closest_m):
        print(f"{seeds[row]:4.0f} {closest_m[row]:5.1f}", *(f"{e:6.3f}" for e in errors[row]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    if not (folder / "sweep.csv").is_file():
        parser.error(f"{folder} holds no sweep.csv")
    paper = read(folder)
    for (jammer, scheme), runs in paper.items():
        describe(f"{scheme}, jammer {jammer}", runs)
    for name in METRICS:
        robust, plain = (around(paper["none", scheme], name, 1) for scheme in ("ir-ncota", "ncota"))
        print(f"quiet, IR-NCOTA less NCOTA, seed by seed: {name} {with_stderr(robust - plain)}")
    by_deployment(paper)


if __name__ == "__main__":
    main()
