"""A bench with narrow slots and a cool-down."""

import time

import pytest

from sdr_ncota import load_result, load_scenario, round_cost
from sdr_ncota.bench.coordinator.network import open_network
from sdr_ncota.experiment.setup import Setup
from tests.support import EXAMPLES, SMALL_TASK, command, small_wideband


def test_the_bench_file_is_the_scenario_and_its_crystals_drift_by_the_wall_clock(monkeypatch):
    task = {"task.kind": "consensus", "task.dimension": 30_000}
    file = EXAMPLES.parent / "hardware" / "plutos-wideband.toml"
    bench = load_scenario(file, {**task, "radio.carrier_hz": 915e6})
    simulated = load_scenario("pluto-wideband", task)
    assert round_cost(bench) == round_cost(simulated) and bench.optimizer == simulated.optimizer
    with open_network(Setup.of(bench), "0" * 16, bytes(32), "127.0.0.1:0", None, None) as network:
        before, later_s = network.clock(), time.monotonic() + 60
        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", lambda: later_s)
            assert network.clock() - before == pytest.approx(60 / 0.06, rel=0.1)


def test_a_run_that_resumes_with_more_rounds_cools_down_again(rig):
    small = {**SMALL_TASK, "network.nodes": 2, "control.deadline_s": 30, "rounds": 20}
    launch = "launch", rig.write(small_wideband(small)), "--emulate=loopback", "--out", rig.out
    assert "Each round carries" in command(*launch).stderr
    first = load_result(rig.out).summary
    assert "cools down" in command(*launch, "--resume", "--rounds=60").stderr
    second = load_result(rig.out).summary
    assert first.steps.at(20)[1] == second.steps.at(60)[1] == 0 < second.steps.at(20)[1]
    assert second.final.normalized_error < first.final.normalized_error / 2
