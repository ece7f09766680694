import copy

import numpy as np
import pytest

from benchmarks.bad_captures import FAULTY, jammer, outcomes
from sdr_ncota import load_result, load_scenario, measure_bias, simulate
from sdr_ncota.cli import display
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.optimizer.make_up import MakeUp
from sdr_ncota.simulation.network import Simulation
from tests.support import small_bench, small_paper

pytestmark = pytest.mark.filterwarnings("error")
CLEAN = {"impairments.stale_probability": 0, "waveform.pilot_length": 256}
OFF = {"optimizer.skip_bad_captures": False}


def total(result):
    return sum(sum(node.skipped_captures.values()) for node in result.summary.nodes)


@pytest.mark.parametrize("scheme", ["ir-ncota", "phase-ncota"])
def test_bad_captures_are_skipped_and_good_ones_are_not(scheme):
    # Every third round follows a probe, so stale captures hold both kinds of air.
    settings = CLEAN | FAULTY | {"scheme": scheme, "sounding.interval_rounds": 3}
    seen, skipped = outcomes(small_bench(settings), 110)
    assert min(seen[kind] for kind in ("good", "silent", "stale", "zero-filled", "closed up")) >= 10
    assert (skipped["good"], skipped["silent"]) == (0, seen["silent"])
    assert skipped["stale"] >= 0.9 * seen["stale"]
    assert skipped["zero-filled"] >= 0.9 * seen["zero-filled"]
    assert skipped["closed up"] >= 0.5 * seen["closed up"]


def test_the_dft_pilot_shows_bad_captures_too_and_a_replay_is_not_one():
    dft = CLEAN | {"waveform.pilot": "dft"}
    seen, skipped = outcomes(small_bench(dft | FAULTY), 110)
    assert not skipped["good"] and skipped["stale"] >= 0.9 * seen["stale"] > 10
    # It shows about half of the closed-up gaps, and three standard errors of that are a third.
    assert skipped["closed up"] >= 0.2 * seen["closed up"] > 2
    seen, skipped = outcomes(small_bench(dft | jammer("replay", 0)), 60)
    assert seen["good"] > 80 and skipped["good"] < 0.08 * seen["good"]


def test_direct_knows_an_earlier_pilot_and_a_scheme_without_one_its_own_last_capture():
    stale = {"impairments.stale_probability": 0.3}
    seen, skipped = outcomes(small_paper(stale), 200)
    assert not skipped["good"] and skipped["stale"] > 0.8 * seen["stale"]
    seen, skipped = outcomes(small_paper(stale | {"scheme": "ncota"}), 200)
    assert not skipped["good"] and 0.2 < skipped["stale"] / seen["stale"] < 0.7


def test_a_stale_buffer_within_a_frame_is_found():
    frames = {"task.kind": "consensus", "task.dimension": 500, "rounds": 30}
    scenario = small_bench(frames | {"impairments.stale_probability": 0.1})
    buffers = Setup.of(scenario).baseband.waveform.buffers
    # Of 30 rounds at 4 nodes, 57 are spent listening to a sender. The count's spread is about 4.
    assert buffers > 1
    assert total(simulate(scenario)) == pytest.approx(57 * (1 - 0.9**buffers), abs=10)
    assert total(simulate(load_scenario(scenario, CLEAN))) == 0


@pytest.mark.parametrize(
    "settings",
    [
        jammer("replay", 0),
        jammer("pulsed", -20) | {"impairments.linewidth_hz": 20, "radio.tx_gain_db": -8},
        {"impairments": {}, "radio.tx_gain_db": -8},
        {"radio.rx_gain_db": 15, "impairments.dc_offset": 0},
    ],
    ids=["replay", "clicks", "ideal radios", "a signal of a code or two"],
)
def test_neither_a_jammer_nor_a_round_without_senders_counts_as_a_fault(settings):
    assert total(simulate(load_scenario(small_bench(CLEAN | {"rounds": 40}), settings))) == 0


@pytest.mark.parametrize(("kind", "power_db"), [("replay", 15), ("gaussian", 60)])
def test_a_jammer_that_drowns_the_pilot_does_not_stop_the_learning(kind, power_db):
    seen, skipped = outcomes(small_bench(CLEAN | jammer(kind, power_db)), 50)
    assert seen["good"] > 80 and skipped["good"] <= 0.02 * seen["good"]


def test_a_skipped_frame_leaves_no_trace_in_its_node():
    scenario = small_bench({"scheme": "phase-ncota", "rounds": 1})
    simulation = Simulation(Setup.of(scenario))
    settings = scenario.impairments.model_copy(update={"silent_probability": 1})
    simulation.channel.front_ends._settings = settings
    before = copy.deepcopy(simulation.nodes.state)
    outcome = simulation.step(learn=False)
    assert outcome.faults == dict.fromkeys(outcome.receivers.tolist(), "silent")
    assert not outcome.estimate.disagreement.any()
    np.testing.assert_equal(simulation.nodes.state, before)


def test_skipping_leaves_no_bias_since_later_captures_make_up_for_it(monkeypatch):
    lossy = {"impairments.silent_probability": 0.3, "network.roles": "shared"}
    scenario = small_paper(lossy | {"channel.fading": "static", "task.dimension": 2})
    # The standard error is about 7%, and the bias that the twin must show 30%.
    assert measure_bias(scenario, trials=800).max_z < 3.5
    monkeypatch.setattr(MakeUp, "weights", lambda self, owed: {})
    assert measure_bias(scenario, trials=800).max_z > 5


def test_it_can_be_turned_off_and_the_paper_as_printed_has_it_off():
    silent = {"impairments.silent_probability": 0.2}
    assert total(simulate(small_paper(silent))) > 10
    assert total(simulate(small_paper(silent | OFF))) == 0
    assert total(simulate(small_paper(silent | {"optimizer.profile": "paper"}))) == 0


def test_the_counts_are_stored_and_shown(tmp_path, capsys):
    result = simulate(small_paper({"impairments.silent_probability": 0.2}))
    result.save(tmp_path)
    display.report([load_result(tmp_path)], tmp_path)
    assert f"warning: Captures skipped: {total(result)} silent; node-" in capsys.readouterr().err
