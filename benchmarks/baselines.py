"""The figure and the table of docs/comparison.md, or the tuning behind them.

python -m benchmarks.baselines [tune]
"""

import hashlib
import json
import math
import sys
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.runs import FOLDER, SEEDS, row
from sdr_ncota import BenchError, load_scenario
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.plots.lines import line_styles
from sdr_ncota.plots.style import panels, png
from sdr_ncota.scheme.catalogue import scheme_label
from sdr_ncota.simulation.network import Simulation

NODES = (2, 5, 20, 200)
SCHEMES = ("ir-ncota", "phase-ncota", "orthogonal", "digital", "aircomp")
JAMMERS = {"none": "Quiet", "gaussian": "Under a 0 dB jammer"}
ERROR, MOST_ROUNDS = 0.1, 5000
FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "comparison.png"


def airtime_s(base: str, settings: dict, seed: int) -> float:
    """Return the airtime after which the error first falls to `ERROR`, or infinity.

    A run is given up after `MOST_ROUNDS`, or if it is still above 0.5 after a quarter of those.
    """
    keys = {"optimizer.profile": "tuned", "seed": seed, **settings}
    name = hashlib.sha256(json.dumps([base, keys], sort_keys=True).encode()).hexdigest()[:16]
    if not (path := FOLDER / f"{name}.airtime").exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(_race(Setup.of(load_scenario(base, keys)))))
    return json.loads(path.read_text())


def _race(setup: Setup) -> float:
    try:
        simulation, best = Simulation(setup), setup.problem.optimum
    except BenchError:
        return math.inf
    while simulation.round_index < MOST_ROUNDS:
        for _ in range(10):
            simulation.step()
        error = np.sum((simulation.models - best) ** 2, axis=1).mean() / (best @ best)
        if error > 0.5 and simulation.round_index >= MOST_ROUNDS / 4:
            break
        if error <= ERROR:
            return simulation.round_index * simulation.round_s
    return math.inf


def tune() -> None:
    """Change one key at a time from the defaults, on another seed than the figure's."""
    digital = {"bits": (2,), "share": (0.1, 0.5), "reach": (0.1, 0.4), "outage": (0.2, 0.6)}
    aircomp = {"share": (0.1, 0.5), "reach": (0.5, 1), "truncation": (0.3,), "snr_db": (10, 16)}
    trials = {
        "aircomp": {f"schemes.aircomp.{key}": values for key, values in aircomp.items()},
        "digital": {f"schemes.digital.{key}": values for key, values in digital.items()}
        | {"optimizer.consensus_share": (0.5, 0.8)},
        "orthogonal": {"optimizer.consensus_share": (0.2, 0.7, 1.0)},
    }
    cases = [(nodes, jammer) for nodes in (5, 40) for jammer in JAMMERS]
    row("Scheme", "Changed", *cases)
    for scheme, keys in trials.items():
        for changed in [{}, *({key: value} for key in keys for value in keys[key])]:
            settings = [{"scheme": scheme, "network.nodes": n, "jammer.kind": j} for n, j in cases]
            row(scheme, changed, *(f"{airtime_s('paper', s | changed, 100):.3g}" for s in settings))


def spread_s(base: str, scheme: str, jammer: str, nodes: int) -> np.ndarray:
    """Return the best, the median and the worst airtime, which are infinite if most seeds fail."""
    settings, times_s = {"scheme": scheme, "jammer.kind": jammer, "network.nodes": nodes}, []
    for seed in SEEDS:
        times_s.append(airtime_s(base, settings, seed))
        if 2 * times_s.count(math.inf) > len(SEEDS):
            return np.full(3, math.inf)
    return np.array([min(times_s), np.median(times_s), max(times_s)])


def cell(spread: np.ndarray) -> str:
    return "{1:.2g} ({0:.2g} to {2:.2g})".format(*spread)


def desk() -> None:
    row("pluto-desk", *SCHEMES)
    for jammer, title in JAMMERS.items():
        row(title, *(cell(spread_s("pluto-desk", scheme, jammer, 3)) for scheme in SCHEMES))


def figure() -> None:
    drawn, axes = panels(1, 2)
    row("Jammer", "Scheme", *NODES)
    for (jammer, title), panel in zip(JAMMERS.items(), axes, strict=True):
        styles = line_styles([(scheme, jammer != "none") for scheme in SCHEMES])
        for index, (scheme, style) in enumerate(zip(SCHEMES, styles, strict=True)):
            spreads = np.array([spread_s("paper", scheme, jammer, nodes) for nodes in NODES])
            row(jammer, scheme, *map(cell, spreads))
            best, median, worst = spreads.T
            places = np.array(NODES) * 1.04 ** (index - len(SCHEMES) // 2)
            panel.plot(places, median, marker="o", label=scheme_label(scheme), **style)
            panel.vlines(places, *np.minimum([best, worst], 1e3), color=style["color"], alpha=0.4)
        panel.set(title=title, xlabel="Nodes", ylabel=f"Airtime to error {ERROR} (s)")
        panel.set(xscale="log", yscale="log", ylim=(3e-3, 30))
        panel.set_xticks(NODES, map(str, NODES))
    handles = axes[0].get_legend_handles_labels()
    drawn.legend(*handles, loc="outside lower center", ncols=len(SCHEMES), fontsize="small")
    FIGURE.write_bytes(png(drawn))


if __name__ == "__main__":
    with threadpool_limits(1):
        if sys.argv[1:] == ["tune"]:
            tune()
        else:
            figure()
            desk()
