"""The gains that `doctor` advises are tested by following them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sdr_ncota import load_scenario
from sdr_ncota.bench.doctor.advice import TARGET_HEADROOM_DB, advise
from sdr_ncota.bench.radios import emulated_radios, radio_config
from sdr_ncota.emulation.bench import USRP_DELAY_SAMPLES
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.plots.bench import plot_bench
from sdr_ncota.radio.drivers import open_radio
from sdr_ncota.simulation.network import Simulation
from tests.support import command, small_bench

DESK = Path(__file__).parents[3] / "hardware" / "plutos-desk.toml"


def examine(scenario, read_backs=None):
    setup = Setup.of(scenario)
    return advise(setup, Simulation(setup).calibrator.budget, read_backs or {})


def read_back(scenario, emulate, faults=""):
    """Open each radio of the scenario in turn, which fails if it refuses a gain."""
    setup, found = Setup.of(scenario), {}
    with emulated_radios(setup, emulate) as radios:
        for name, entry in radios.items():
            config = radio_config(setup, entry, emulated=True)
            with open_radio(replace(config, address=config.address + faults)) as radio:
                found[name] = radio.read_back()
    return found


def followed(scenario, rx_gains_db, extra_tx_gain_db):
    gains = {f"radios.{node}.rx_gain_db": gain for node, gain in enumerate(rx_gains_db)}
    gains["radio.tx_gain_db"] = scenario.radio.tx_gain_db + extra_tx_gain_db
    return load_scenario(scenario, gains)


def pair(settings, driver="loopback", address="unused", jammer=False):
    roles = {"a": "node", "b": "node"} | ({"j": "jammer"} if jammer else {})
    radios = [
        {"name": n, "role": r, "driver": driver, "address": address} for n, r in roles.items()
    ]
    return small_bench({"network.nodes": 2, "radios": radios, "sounding.repeats": 2, **settings})


def test_the_suggested_gains_give_the_target_headroom():
    weak = pair({"radio.tx_gain_db": -45, "radio.rx_gain_db": 60})
    advice = examine(weak)
    assert advice.extra_tx_gain_db > 0 and advice.headroom_db.min() > TARGET_HEADROOM_DB + 10
    better = followed(weak, advice.rx_gain_db, advice.extra_tx_gain_db)
    np.testing.assert_allclose(examine(better).headroom_db, TARGET_HEADROOM_DB + 0.5, atol=1)
    assert Simulation(Setup.of(better)).calibrator.budget.snr_db.min() > 19


def test_a_receiver_overloaded_at_its_lowest_gain_has_the_transmitters_lowered(needs_pluto):
    cable = {"network.link_gains": [[0, 1], [1, 0]], "radio.tx_gain_db": 0, "radio.rx_gain_db": 0}
    loud = pair(cable | {"radio.carrier_hz": 915e6}, "pluto")
    ranges = read_back(loud, "pluto")
    advice = examine(loud, ranges)
    assert advice.extra_tx_gain_db < 0 and not advice.rx_excess_db.any()
    better = followed(loud, advice.rx_gain_db, advice.extra_tx_gain_db)
    assert min(radio.rx_gain_db for radio in read_back(better, "pluto").values()) == -1
    assert examine(better).headroom_db.min() >= TARGET_HEADROOM_DB - 0.5


def test_the_advice_suits_an_sbx_and_leaves_the_jammer_its_power(needs_soapy):
    jammed = {"bench.enclosure": "cabled", "jammer.kind": "tone", "jammer.relative_power_db": 15}
    far = {"network.radius_m": 100, "radio.tx_gain_db": -20, "radio.rx_gain_db": 38}
    quiet = {"jammer.link_gains": [0, 0], "impairments.converter_bits": 0}
    weak = pair(jammed | far | quiet, "soapy", "driver=uhd,serial=1", jammer=True)
    advice = examine(weak, read_back(weak, "soapy", ",model=n210-sbx"))
    assert (advice.rx_excess_db > 0).all() and advice.extra_tx_gain_db == 5
    better = followed(weak, advice.rx_gain_db, advice.extra_tx_gain_db)
    assert read_back(better, "soapy", ",model=n210-sbx")["a"].rx_gain_db == 38


def test_the_plutos_of_the_guides_rehearsal_accept_what_it_prints(needs_pluto, tmp_path):
    keys = {"radio.carrier_hz": 2.44e9, "control.deadline_s": 30, "task.kind": "consensus"}
    flags = [f"--set={key}={value}" for key, value in keys.items()]
    done = command("doctor", DESK, "--emulate=pluto", *flags, "--out", tmp_path)
    assert "ready to launch" in done.stdout
    rows = re.findall(r"^\W*pluto-\w\W+?([-+]\d+) +(-?\d+) .*%\W+(\d+)", done.stdout, re.MULTILINE)
    offsets_hz, snr_db, gains_db = np.array(rows, float).T
    assert np.ptp(offsets_hz) > 1e3 and gains_db.max() == 71
    assert snr_db.min() > 5  # It is under 0 if the receivers' DC offsets count as noise.
    extra = re.search(r"raise every tx_gain_db by (\d+)", done.stdout)
    better = followed(load_scenario(DESK, keys), gains_db, int(extra[1]) if extra else 0)
    assert [radio.rx_gain_db for radio in read_back(better, "pluto").values()] == list(gains_db)


@pytest.mark.parametrize(
    ("start_spread_s", "delay", "cure"),
    [(0, USRP_DELAY_SAMPLES, "to its rx_delay_samples"), (0.005, 0, "on one PPS")],
)
def test_the_advised_capture_delay_is_the_filters_and_never_negative(
    rig, needs_soapy, monkeypatch, start_spread_s, delay, cure
):
    timed = {"waveform.kind": "ofdm", "waveform.max_offset_ppm": 0, "control.deadline_s": 30}
    clocks = {"impairments.oscillator_ppm": 0, "impairments.start_spread_s": start_spread_s}
    rig.wire(small_bench({"network.nodes": 2, **timed, **clocks}), ["soapy-uhd"] * 2)
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", rig.bench.environment()["SOAPY_SDR_PLUGIN_PATH"])
    flags = []
    for node in range(2):
        flags += [f"--set=radios.{node}.{key}_source=external" for key in ("clock", "time")]
        flags += [f"--set=radios.{node}.address={rig.bench.address(node, 'soapy-uhd')},filters=1"]
    done = command("doctor", rig.file, "--out", rig.out, *flags)
    advised = re.findall(r"^\W*node-\d .*% +\d+ +(-?\d+)", done.stdout, re.MULTILINE)
    assert cure in done.stderr and min(map(int, advised)) == pytest.approx(delay, abs=1)


def test_the_figure_does_not_magnify_rounding_errors():
    gains = np.array([[0, 1e-3], [1.0001e-3, 0]])
    figure = plot_bench(["a", "b"], gains, np.array([1e-4, -1e-4]), np.array([20, 20]), 15)
    assert np.ptp(figure.axes[0].images[0].get_clim()) == pytest.approx(6)
    assert figure.axes[1].get_xlim() == (-1, 1)
