"""The phase codebook on small benches, and all three schemes on the paper's 200 nodes.

python -m benchmarks.phase [benches] [paper]
"""

import sys

import numpy as np

from benchmarks.runs import SEEDS, cell, errors, row, run
from benchmarks.steps import BENCHES

AIRS = {"Quiet": {"jammer.kind": "none"}, "Jammed": {"jammer.kind": "gaussian"}}


def benches() -> None:
    row("Radios", *AIRS)
    for name, (base, keys, *_) in BENCHES.items():
        settings = keys | {"scheme": "phase-ncota", "rounds": 1500}
        row(name, *(cell(errors(base, settings | air)) for air in AIRS.values()))


def paper() -> None:
    airtime_s = 4000 * 182.2e-6
    row("Scheme", *AIRS, f"Jammed, after {airtime_s:.2f} s of airtime")
    for scheme in ("ncota", "ir-ncota", "phase-ncota"):
        keys = {"scheme": scheme, "optimizer.profile": "tuned", "rounds": 4000}
        jammed = [run("paper", keys | AIRS["Jammed"], seed) for seed in SEEDS]
        equal = [np.interp(airtime_s, r["airtime_s"], r["normalized_error"]) for r in jammed]
        row(scheme, *(cell(errors("paper", keys | air)) for air in AIRS.values()), cell(equal))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (benches, paper)}
    for name in sys.argv[1:] or tables:
        tables[name]()
