"""The figures under real interference.

python -m benchmarks.interference [bias] [loops] [figure]
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.runs import FOLDER, cell, errors, row
from sdr_ncota import load_scenario, measure_bias
from sdr_ncota.plots.lines import line_styles
from sdr_ncota.plots.style import panels, png
from sdr_ncota.scenario.pieces import INTERFERERS

SCHEMES = {"ir-ncota": "IR-NCOTA", "phase-ncota": "Phase-NCOTA"}
DRAWN = ("gaussian", "ook", "fsk", "hopper", "chirp", "wifi")
POWERS_DB = (-20, -10, 0, 10)
LOOPS = (1024, 4096, 16384)
FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "interference.png"


def looped(samples: int) -> dict:
    """Return the keys of a jammer that repeats so many samples of noise."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    loop = np.random.default_rng(1).normal(0, 0.1, 2 * samples).astype(np.float32)
    np.tile(loop, 8).tofile(path := FOLDER / f"loop-{samples}_5Msps.cf32")
    return {"jammer.kind": "recording", "jammer.file": str(path)}


def bias() -> None:
    """Print the bias over 400 rounds, and its ratio to its standard error."""
    benches = [("pluto-bench", {"network.nodes": 5, "scheme": name}) for name in SCHEMES]
    benches.append(("usrp-bench", {}))
    row("Interferer", *(f"{label} | Ratio" for label in (*SCHEMES.values(), "On usrp-bench")))
    for kind in INTERFERERS.all():
        jammer = looped(LOOPS[0]) if kind == "recording" else {"jammer.kind": kind}
        scenarios = (load_scenario(base, keys | jammer) for base, keys in benches)
        found = [measure_bias(each, trials=400, pull_trials=0, threads=1) for each in scenarios]
        row(
            kind,
            *(f"{b.relative_bias:.1%} | {b.relative_bias / b.relative_stderr:.2f}" for b in found),
        )


def loops() -> None:
    row("pluto-desk", "White noise", *(f"A loop of {samples}" for samples in LOOPS))
    for scheme, label in SCHEMES.items():
        settings = {"scheme": scheme, "rounds": 1000, "metrics_every": 500}
        jammers = [{"jammer.kind": "gaussian"}, *map(looped, LOOPS)]
        row(label, *(cell(errors("pluto-desk", settings | jammer)) for jammer in jammers))


def figure() -> None:
    drawn, axes = panels(2, 3)
    drawn.set_size_inches(8.8, 5.2)
    styles = line_styles([(scheme, True) for scheme in SCHEMES])
    for kind, panel in zip(DRAWN, axes, strict=True):
        for (scheme, label), style in zip(SCHEMES.items(), styles, strict=True):
            keys = {"network.nodes": 5, "rounds": 500, "metrics_every": 500, "scheme": scheme}
            jammers = [{"jammer.kind": kind, "jammer.relative_power_db": db} for db in POWERS_DB]
            found = [np.median(errors("pluto-bench", keys | each, range(3))) for each in jammers]
            row(label, kind, *(f"{error:.3f}" for error in found))
            panel.plot(POWERS_DB, found, marker="o", markersize=3, label=label, **style)
        panel.axhline(1, color="0.35", linewidth=1)
        panel.set(title=kind, yscale="log", ylim=(0.08, 2), xticks=POWERS_DB)
    axes[4].set_xlabel("Interferer's mean power (dB)")
    drawn.supylabel("Normalized error", fontsize="medium")
    drawn.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    FIGURE.write_bytes(png(drawn))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (bias, loops, figure)}
    for name in sys.argv[1:] or parts:
        parts[name]()
