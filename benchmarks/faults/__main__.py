"""A command that inflicts the faults, prints the figures as JSON, and exits with 1 on a failure."""

import json
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.faults import audit
from benchmarks.faults.bench import COORDINATOR, NAMES, Bench
from benchmarks.faults.parties import NODES, PROBLEM, SCENARIO, TARGETS
from sdr_ncota import load_result, load_scenario, simulate

MEAN_GAP_S = 0.6
LONGEST_FAULT_S = 3.0
MIX = {
    "node killed": 5,
    "node frozen": 5,
    "radio unplugged": 3,
    "coordinator killed": 1,
    "coordinator frozen": 1,
    "garbage": 5,
}
"""Number of faults of each kind in every twenty, which are shuffled."""


def inflict(bench: Bench, kind: str, draws: random.Random) -> None:
    """Inflict one fault. Wait until it has a target, so that every one counts."""
    seconds = draws.uniform(0.1, LONGEST_FAULT_S)
    targets = [COORDINATOR] if "coordinator" in kind else draws.sample(range(NODES), NODES)
    act = {"killed": bench.kill, "frozen": bench.freeze, "unplugged": bench.unplug}.get(
        kind.split()[-1], lambda *_: bench.garble(draws)
    )
    while not any(act(target, seconds) for target in targets):
        bench.wait(0.1)


def settle(bench: Bench, rounds: int) -> None:
    """Wait until every node has taken part in this many more rounds."""

    def done() -> np.ndarray:
        return np.array([len({e["next_round"] for e in each}) for each in journals(bench.folder)])

    before = done()
    for _ in range(120):
        bench.wait(1)
        if (done() - before).min() >= rounds:
            return
    sys.exit(f"the run does not recover; see {bench.folder / 'log'}")


def journals(folder: Path) -> list[list[dict]]:
    paths = [folder / f"{name}.journal" for name in NAMES]
    texts = [path.read_text() if path.exists() else "" for path in paths]
    return [[json.loads(line) for line in text.split("\n")[:-1]] for text in texts]


def main(faults: int = 1000, seed: int = 0) -> int:
    folder, draws = Path(tempfile.mkdtemp(prefix="faults-")), random.Random(seed)
    deck = list(Counter(MIX).elements())
    kinds = [kind for _ in range(0, faults, len(deck)) for kind in draws.sample(deck, len(deck))]
    began_s = time.monotonic()
    with closing(Bench(folder)) as bench:
        settle(bench, 5)
        for kind in kinds[:faults]:
            own = random.Random(draws.random())
            bench.wait(own.expovariate(1 / MEAN_GAP_S))
            inflict(bench, kind, own)
        bench.wait(LONGEST_FAULT_S)
        settle(bench, 50)
        bench.finish()
    result, found = load_result(folder / "out"), journals(folder)
    summary, mean, spells_s = result.summary, TARGETS.mean(axis=0), bench.unattended.spells_s
    calm = simulate(load_scenario(SCENARIO, {"rounds": summary.rounds}), PROBLEM).summary
    figures = {
        "faults": Counter(kinds[:faults]),
        "other endings": bench.endings,
        "wall_s": round(time.monotonic() - began_s),
        "rounds": summary.rounds,
        "rounds missed": [node.missed_rounds for node in summary.nodes],
        "models lost": sum(map(audit.models_lost, found)) + int(np.isnan(result.models).any()),
        "draws reused": audit.draws_reused(found),
        "transmitters left unattended": len(spells_s),
        "longest unattended_s": round(max(spells_s, default=0), 2),
        "error": summary.final.normalized_error,
        "error at its median": float(np.median(result.metrics["normalized_error"])),
        "error without faults": calm.final.normalized_error,
        "error without the air": float(((TARGETS - mean) ** 2).sum(axis=1).mean() / (mean @ mean)),
    }
    print(json.dumps(figures, indent=2))
    kept = (
        figures["models lost"] == figures["draws reused"] == 0
        and not bench.endings["coordinator, by itself"]
        and figures["longest unattended_s"] <= 2
        and figures["error"] < figures["error without the air"] / 2
    )
    if not kept:
        print(f"a promise was broken; the journals and the log are in {folder}", file=sys.stderr)
        return 1
    shutil.rmtree(folder)
    return 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
