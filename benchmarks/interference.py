"""The figures under real interference, on five Plutos.

python -m benchmarks.interference FOLDER [learning] [defences] [bias] [figure]

FOLDER holds fsk.complex and homematic.complex32s, from tests/data of github.com/jopohl/urh.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.runs import SEEDS, cell, errors, row, run
from sdr_ncota import load_scenario, measure_bias
from sdr_ncota.plots.lines import line_styles
from sdr_ncota.plots.style import panels, png

SCHEMES = {"ir-ncota": "IR-NCOTA", "phase-ncota": "Phase-NCOTA"}
BENCH = {"network.nodes": 5, "rounds": 1500}
OFF = {"waveform.discount": False, "optimizer.noise_guard": False}
POWERS_DB = (-20, -10, 0, 10, 20)
FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "interference.png"


def jammers(*kinds: str) -> dict[str, dict]:
    packets = ("ook", "fsk", "hopper", "chirp", "wifi")
    played = {"jammer.kind": "recording", "jammer.file_rate_hz": 1e6}
    return {kind: {"jammer.kind": kind} for kind in (*kinds, *packets)} | {
        name: played | {"jammer.file": Path(sys.argv[1], name)}
        for name in ("fsk.complex", "homematic.complex32s")
    }


def learning() -> None:
    row("Interferer", *(f"{label} | Against quiet" for label in SCHEMES.values()), "Discounted")
    for name, jammer in jammers("none").items():
        cells = []
        for scheme in SCHEMES:
            settings = BENCH | {"scheme": scheme}
            found, quiet = (errors("pluto-bench", settings | more) for more in (jammer, {}))
            cells += [cell(found), f"{np.median(found) / np.median(quiet):.2f}×"]
        shares = [run("pluto-bench", settings | jammer, seed)["discounted"] for seed in SEEDS]
        row(name, *cells, f"{np.median(shares):.1%}")


def defences() -> None:
    row("Run", "Defences off", "On")
    for scheme in SCHEMES:
        settings = BENCH | {"scheme": scheme}
        row(f"{scheme}, quiet", *(cell(errors("pluto-bench", settings | s)) for s in (OFF, {})))


def bias() -> None:
    row("Interferer", *(f"{label}: trials | Bias | Standard error" for label in SCHEMES.values()))
    older = ("none", "gaussian", "tone", "pulsed", "first-sample", "replay", "adaptive", "evasive")
    for name, jammer in jammers(*older).items():
        cells = []
        for scheme in SCHEMES:
            scenario = load_scenario("pluto-bench", BENCH | {"scheme": scheme} | jammer)
            # A short run on another seed says how many trials bring the standard error to 2.7%.
            trial = measure_bias(load_scenario(scenario, {"seed": 100}), trials=60)
            trials = 100 * int(np.ceil(0.6 * (trial.relative_stderr / 0.027) ** 2))
            while (found := measure_bias(scenario, trials=trials)).relative_stderr >= 0.03:
                trials = 100 * int(np.ceil(trials / 100 * (found.relative_stderr / 0.027) ** 2))
            cells += [trials, f"{found.relative_bias:.1%}", f"{found.relative_stderr:.1%}"]
        row(name, *cells)


def figure() -> None:
    drawn, axes = panels(2, 3)
    drawn.set_size_inches(8.8, 5.2)
    styles = line_styles([(scheme, True) for scheme in SCHEMES])
    for (name, jammer), panel in zip(list(jammers("gaussian").items())[:-2], axes, strict=True):
        for (scheme, label), style in zip(SCHEMES.items(), styles, strict=True):
            settings = BENCH | {"scheme": scheme, "rounds": 500} | jammer
            found = [
                np.median(errors("pluto-bench", settings | {"jammer.relative_power_db": power_db}))
                for power_db in POWERS_DB
            ]
            row(label, name, *(f"{error:.3f}" for error in found))
            panel.plot(POWERS_DB, found, marker="o", markersize=3, label=label, **style)
        panel.axhline(1, color="0.35", linewidth=1)
        panel.set(title=name, yscale="log", ylim=(0.08, 2), xticks=POWERS_DB)
    axes[4].set_xlabel("Interferer's mean power (dB)")
    drawn.supylabel("Normalized error", fontsize="medium")
    drawn.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    FIGURE.write_bytes(png(drawn))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (learning, defences, bias, figure)}
    for name in sys.argv[2:] or tables:
        tables[name]()
