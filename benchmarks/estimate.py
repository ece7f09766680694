"""Whether an injected jammer stands in for a radio, and how small an error the pull finds.

python -m benchmarks.estimate [mse] [pull] [sag] [bench]
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.runs import SEEDS, row
from sdr_ncota import Scenario, load_scenario, measure_bias, sweep_bias
from sdr_ncota.bench.radios import rehearsal
from sdr_ncota.common import plugins
from sdr_ncota.experiment.setup import Setup

LEVEL = "jammer.relative_power_db"
PLUTOS = {"radio.carrier_hz": 915e6, "control.deadline_s": 30}
MSE_TRIALS, PULL_TRIALS = 100, 500


def plutos() -> Scenario:
    """Return the three Plutos of the paper's experiment, with a rehearsal's impairments."""
    return rehearsal(load_scenario("hardware/plutos-paper.toml", PLUTOS))


def with_a_jammer_radio(scenario: Scenario) -> Scenario:
    """Add a radio that reaches each receiver at `LEVEL` over its true mean link."""
    spare = {"name": "jammer", "driver": "pluto", "address": "ip:127.0.0.1:1", "role": "jammer"}
    radios = [*(radio.model_dump(exclude_none=True) for radio in scenario.radios), spare]
    keys = {"radios": radios, "bench.enclosure": "cabled", "jammer.inject": False}
    setup = Setup.of(load_scenario(scenario, keys | {"jammer.link_gains": [1.0] * 3, LEVEL: 0}))
    channel = setup.channel()
    gains = channel.link_gains(setup.baseband.waveform.frequencies())
    jammer = gains[:, 3] * 10 ** (channel.front_ends.gain_errors_db[3, 0] / 10)
    links = gains[:, :3].sum(axis=1) / 2 / jammer
    return load_scenario(scenario, keys | {"jammer.link_gains": links.tolist()})


def mse() -> None:
    """Print one frame's MSE with the jammer injected, and against that the other two ways."""
    vary = {"scheme": ["ncota", "ir-ncota"], LEVEL: [-5, 5, 10]}
    ways = (plutos(), "pluto"), (with_a_jammer_radio(plutos()), "pluto"), (plutos(), None)
    injected, *others = (
        sweep_bias(each, vary, trials=MSE_TRIALS, pull_trials=0, emulate=emulate, threads=1).table
        for each, emulate in ways
    )
    row("Scheme", "Ratio (dB)", "Emulated, injected", "Emulated jammer radio", "Simulator")
    for at, nmse in enumerate(injected["nmse"]):
        cells = (f"{each['nmse'][at]:.3g} ({each['nmse'][at] / nmse - 1:+.1%})" for each in others)
        stderr = injected["nmse_stderr"][at] / nmse
        row(injected["scheme"][at], injected[LEVEL][at], f"{nmse:.3g} ± {stderr:.1%}", *cells)


def pull() -> None:
    """Print the simulator's pull in its standard errors, without and with the gain error."""
    row("Scenario", "Standard error", "No error: z", "0.05 dB: z", "0.05 dB: mean pull")
    quiet = load_scenario(plutos(), {"jammer.kind": "none"})
    for name, scenario in ("Plutos, quiet", quiet), ("Plutos", plutos()), ("USRPs", "usrp-bench"):
        found = np.array(
            [
                [_pull(load_scenario(scenario, {"scheme": scheme, "seed": seed})) for seed in SEEDS]
                for scheme in ("ir-ncota", "weak-data")
            ]
        )
        scores = (found[..., 0] / found[..., 1]).round(1)
        row(name, f"{found[..., 1].max():.2%}", *scores, f"{found[1, :, 0].mean():+.2%}")


def _pull(scenario: Scenario) -> tuple[float, float]:
    found = measure_bias(scenario, trials=10, pull_trials=PULL_TRIALS, threads=1)
    return found.pull, found.pull_stderr


def sag() -> None:
    """Print the pull under an amplifier's sag, with the pilot last and placed by the secret."""
    scenario = load_scenario("usrp-bench", {"impairments.gain_sag_db": 0.1})
    for shuffle in (False, True):
        found, stderr = _pull(load_scenario(scenario, {"waveform.shuffle": shuffle}))
        row(f"shuffle = {shuffle}", f"{found:+.2%} ± {stderr:.2%}")


def bench() -> None:
    """Print the pull on emulated Plutos, under the injected jammer."""
    vary = {"scheme": ["ir-ncota", "weak-data"]}
    table = sweep_bias(plutos(), vary, trials=10, pull_trials=PULL_TRIALS, emulate="pluto").table
    for scheme, found, stderr in zip(
        *map(table.get, ("scheme", "pull", "pull_stderr")), strict=True
    ):
        row(scheme, f"{found:+.2%} ± {stderr:.2%}")


if __name__ == "__main__":
    plugins.load_files([Path(__file__).with_name("weak_data.py")])
    parts = {part.__name__: part for part in (mse, pull, sag, bench)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
