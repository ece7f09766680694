"""The figure of docs/comparison.md, and the tuning behind it.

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
from sdr_ncota.plots.style import line, panels, png
from sdr_ncota.scenario.files import to_toml
from sdr_ncota.scheme.catalogue import scheme_label
from sdr_ncota.simulation.network import Simulation

NODES = (2, 5, 20, 200)
SCHEMES = ("ir-ncota", "phase-ncota", "orthogonal", "digital")
JAMMERS = {"none": "Quiet", "gaussian": "Under a 0 dB jammer"}
ERROR, MOST_ROUNDS = 0.1, 5000
FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "comparison.png"


def airtime_s(settings: dict, seed: int) -> float:
    """When the error first falls to `ERROR`. Infinite if that takes over `MOST_ROUNDS`.

    A run that is still above 0.5 after a quarter of those is given up.
    """
    scenario = load_scenario("paper", {"optimizer.profile": "tuned", "seed": seed, **settings})
    path = FOLDER / f"{hashlib.sha256(to_toml(scenario).encode()).hexdigest()[:16]}.airtime"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(_race(Setup.of(scenario))))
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
    """One key at a time from the defaults, on other seeds than the figure's."""
    digital = {"bits": (2,), "share": (0.1, 0.5), "reach": (0.1, 0.4), "outage": (0.2, 0.6)}
    trials = {
        "digital": {f"schemes.digital.{key}": values for key, values in digital.items()}
        | {"optimizer.consensus_share": (0.5, 0.8)},
        "orthogonal": {"optimizer.consensus_share": (0.2, 0.7, 1.0)},
    }
    cases = [(nodes, jammer) for nodes in (5, 40) for jammer in JAMMERS]
    row("Scheme", "Changed", *cases)
    for scheme, keys in trials.items():
        for changed in [{}, *({key: value} for key in keys for value in keys[key])]:
            settings = [{"scheme": scheme, "network.nodes": n, "jammer.kind": j} for n, j in cases]
            row(scheme, changed, *(f"{airtime_s(s | changed, 100):.3g}" for s in settings))


def figure() -> None:
    drawn, axes = panels(1, 2)
    row("Jammer", "Scheme", *NODES)
    for (jammer, title), panel in zip(JAMMERS.items(), axes, strict=True):
        for index, scheme in enumerate(SCHEMES):
            settings = {"scheme": scheme, "jammer.kind": jammer}
            times_s = np.sort(
                [[airtime_s(settings | {"network.nodes": n}, s) for s in SEEDS] for n in NODES]
            )
            best, median, worst = times_s[:, 0], times_s[:, len(SEEDS) // 2], times_s[:, -1]
            row(jammer, scheme, *(f"{t[2]:.2g} ({np.isfinite(t).sum()})" for t in times_s))
            panel.plot(NODES, median, marker="o", label=scheme_label(scheme), **line(index))
            spread = [np.where(np.isfinite(median), edge, np.nan) for edge in (best, worst)]
            places = np.array(NODES) * 1.03 ** (index - 1.5)
            panel.vlines(places, *np.minimum(spread, 1e3), color=line(index)["color"], alpha=0.4)
        panel.set(title=title, xlabel="Nodes", ylabel=f"Airtime to error {ERROR} (s)")
        panel.set(xscale="log", yscale="log", ylim=(5e-3, 100))
        panel.set_xticks(NODES, map(str, NODES))
    drawn.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    FIGURE.write_bytes(png(drawn))


if __name__ == "__main__":
    with threadpool_limits(1):
        tune() if sys.argv[1:] == ["tune"] else figure()
