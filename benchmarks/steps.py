"""The automatic consensus step: against the best constant share, and with a close pair of nodes.

python -m benchmarks.steps [benches] [ncota] [tasks] [pairs]
"""

import sys
from functools import cache

import numpy as np

from benchmarks.runs import FOLDER, cell, errors, row

ROUNDS = {"rounds": 1500}
AIRS = {"quiet": {}, "jammed": {"jammer.kind": "gaussian"}}
SHARES = (0.0015, 0.003, 0.006, 0.012, 0.025, 0.05, 0.1, 0.2, 0.4, 0.8)
BENCHES = {
    "`usrp-bench`": ("usrp-bench", {}, 0.1, 0.012),
    "3 Plutos": ("pluto-bench", {"network.nodes": 3}, 0.1, 0.012),
    "2 Plutos": ("pluto-bench", {"network.nodes": 2}, 0.05, 0.006),
    "5 Plutos": ("pluto-bench", {"network.nodes": 5}, 0.2, 0.05),
    "10 Plutos": ("pluto-bench", {"network.nodes": 10}, 0.4, 0.2),
}
"""Each bench's scenario and keys, and the shares at which the search starts, quiet and jammed."""
SCHEMES = [
    "ir-ncota",
    "ncota",
    "phase-ncota",
    "orthogonal",
    "digital",
    "aircomp",
    "ideal",
    "noise-free",
]


def best_share(base: str, settings: dict, start: float) -> float:
    """Walk along `SHARES` until both neighbours are worse, on a seed that is not reported."""

    @cache
    def error(index: int) -> float:
        return errors(base, settings | {"optimizer.consensus_share": SHARES[index]}, [100])[0]

    here, best = None, SHARES.index(start)
    while here != best:
        here = best
        best = min(range(max(here - 1, 0), min(here + 2, len(SHARES))), key=error)
    return SHARES[best]


def compare(name: str, base: str, settings: dict, start: float) -> None:
    settings = ROUNDS | settings
    share, automatic = best_share(base, settings, start), errors(base, settings)
    constant = errors(base, settings | {"optimizer.consensus_share": share})
    ratio = np.median(automatic) / np.median(constant)
    row(
        name,
        *(f"{np.median(e):.3g} ({e.max():.3g})" for e in (automatic, constant)),
        share,
        f"{ratio:.2f}",
    )


def heading(first: str) -> None:
    row(first, "Automatic", "Best constant", "Its share", "Ratio")


def benches() -> None:
    heading("IR-NCOTA on")
    for name, (base, keys, *starts) in BENCHES.items():
        for (air, jammer), start in zip(AIRS.items(), starts, strict=True):
            compare(f"{name}, {air}", base, keys | jammer, start)


def ncota() -> None:
    row("Quiet NCOTA on", "Automatic")
    for name in ("`usrp-bench`", "3 Plutos"):
        base, keys, *_ = BENCHES[name]
        row(name, cell(errors(base, ROUNDS | keys | {"scheme": "ncota"})))


def write_table() -> str:
    """Write a table of three overlapping classes, with 13 columns on unlike scales."""
    rng, path = np.random.default_rng(0), FOLDER / "classes.csv"
    labels = np.arange(300) % 3
    features = (rng.normal(size=(3, 13))[labels] + rng.normal(size=(300, 13))) * range(1, 14)
    header = ",".join([*(f"x{column}" for column in range(13)), "class"])
    FOLDER.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.c_[features, labels], "%.5g", ",", header=header, comments="")
    return str(path)


def tasks() -> None:
    heading("IR-NCOTA on `usrp-bench`")
    table = {"task.kind": "classification", "task.file": write_table(), "task.target": "class"}
    squares = {"task.kind": "least-squares", "task.dimension": 12}
    for name, task in (("A table", table), ("Least squares", squares)):
        for (air, jammer), start in zip(AIRS.items(), (0.2, 0.025), strict=True):
            compare(f"{name}, {air}", "usrp-bench", task | jammer, start)


def close_pair(nodes: int, level_db: float) -> dict:
    """Return the keys of a consensus task on static links, of which one is this much stronger."""
    gains = 1e-7 * (1 - np.eye(nodes))
    gains[0, 1] = gains[1, 0] = 1e-7 * 10 ** (level_db / 10)
    return {
        **{"task.kind": "consensus", "task.dimension": 8, "optimizer.profile": "tuned"},
        **{"network.nodes": nodes, "network.link_gains": gains.tolist(), "jammer.kind": "none"},
        **{"channel.fading": "static", "radio.rx_gain_db": 10},
    }


def pairs() -> None:
    cases = [(nodes, level_db) for nodes in (3, 6) for level_db in (20, 30)]
    row("Scheme", *(f"{nodes} nodes, {level_db} dB" for nodes, level_db in cases))
    for scheme in SCHEMES:
        runs = (ROUNDS | close_pair(*case) | {"scheme": scheme} for case in cases)
        row(scheme, *(cell(errors("paper", settings)) for settings in runs))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (benches, ncota, tasks, pairs)}
    for name in sys.argv[1:] or tables:
        tables[name]()
