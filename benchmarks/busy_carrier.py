"""The gains that `doctor` advises for `plutos-desk.toml` at 2.44 GHz, with Wi-Fi in the room.

As on a real desk, the scenario does not mention the Wi-Fi. Each run follows the advice once.

    python -m benchmarks.busy_carrier [--rounds 1000] [--seeds 0 1 ...]
"""

import argparse
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sdr_ncota import BenchError, load_scenario
from sdr_ncota.bench.doctor.advice import advise
from sdr_ncota.bench.doctor.examination import quiet_probes
from sdr_ncota.bench.radios import rehearsal
from sdr_ncota.common.threads import using
from sdr_ncota.experiment.air import make_channel
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.radio.ad936x import rx_gain_range_db
from sdr_ncota.simulation.air import SimulatedAir
from sdr_ncota.simulation.run import run_setup

DESK = Path(__file__).parents[1] / "hardware" / "plutos-desk.toml"
PACKET_DBM, PATH_DB = -55, -40


@dataclass(frozen=True)
class WithWifi(Setup):
    """A setup whose channel also carries packets that arrive at `PACKET_DBM`."""

    duty: float = 0

    def channel(self):
        scenario = self.scenario
        if self.duty:
            sent_dbm = PACKET_DBM - PATH_DB + 10 * math.log10(self.duty)
            node_dbm = scenario.channel.tx_power_dbm + scenario.radio.tx_gain_db
            wifi = {"kind": "wifi", "duty": self.duty, "start": "always"}
            wifi["link_gains"] = [10 ** (PATH_DB / 10)] * scenario.network.nodes
            wifi["relative_power_db"] = sent_dbm - node_dbm
            scenario = load_scenario(scenario, {"jammers": [wifi]})
        return make_channel(scenario, self.baseband.waveform)


def with_wifi(scenario, duty):
    setup = Setup.of(scenario)
    return WithWifi(setup.scenario, setup.scheme, setup.baseband, setup.problem, duty)


def sound_as_the_doctor(setup):
    radios = setup.nodes(range(setup.problem.nodes), setup.scenario.seed).transceivers
    air = SimulatedAir(setup, radios)
    calibrator = setup.calibrator(air.probe, lambda: air.tick)
    calibrator.quiet_probes = quiet_probes(setup)
    calibrator.sound(radios.indices)
    return calibrator.budget


def advised(scenario, duty):
    """Return the scenario with the gains that the doctor advises, within a Pluto's range."""
    setup = with_wifi(scenario, duty)
    advice = advise(setup, sound_as_the_doctor(setup), {})
    rx_gains_db = advice.rx_gain_db.clip(*rx_gain_range_db(scenario.radio.carrier_hz))
    gains = {f"radios.{node}.rx_gain_db": gain for node, gain in enumerate(rx_gains_db)}
    gains["radio.tx_gain_db"] = scenario.radio.tx_gain_db + advice.extra_tx_gain_db
    return load_scenario(scenario, gains)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1000)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(10))
    options = parser.parse_args()
    print("| Duty | Passed | Warned | rx_gain_db | Median error | Ratio to quiet, by seed |")
    print("|---" * 6 + "|")
    for duty in (0, 0.003, 0.01):
        errors, gains_db, warned = [], [], 0
        for seed in options.seeds:
            keys = {"radio.carrier_hz": 2.44e9, "rounds": options.rounds, "seed": seed}
            try:
                scenario = advised(rehearsal(load_scenario(DESK, keys)), duty)
                result = run_setup(with_wifi(scenario, duty), None, False, None)
            except BenchError:
                errors.append(np.nan)
                continue
            last = result.metrics["round"] > 0.9 * options.rounds
            errors.append(result.metrics["normalized_error"][last].mean())
            gains_db += [radio.rx_gain_db for radio in scenario.radios]
            warned += bool(result.summary.warnings)
        if not duty:
            quiet = np.array(errors)
        ratios = " ".join(f"{ratio:.2f}" for ratio in errors / quiet)
        print(
            f"| {duty:.1%} | {np.isfinite(errors).sum()} of {len(errors)} | {warned} | "
            f"{min(gains_db):g} to {max(gains_db):g} | {np.median(errors):.3f} | {ratios} |",
            flush=True,
        )


if __name__ == "__main__":
    with using(1):
        main()
