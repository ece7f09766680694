import pytest

from sdr_ncota import InputError, load_scenario, round_cost, simulate
from tests.support import command, small_bench, small_wideband


def test_the_cost_is_what_the_run_then_spends():
    scenario = small_bench({"scheme": "phase-ncota", "task.dimension": 1000, "rounds": 70})
    scenario = load_scenario(scenario, {"task.kind": "consensus", "waveform.slot_bins": "wide"})
    cost, burst_airtime_s = round_cost(scenario), 16384 / 5e6
    longer, shorter = (simulate(load_scenario(scenario, {"rounds": n})).summary for n in (71, 1))
    spent_s = longer.airtime_s + longer.sounding_airtime_s
    spent_s -= shorter.airtime_s + shorter.sounding_airtime_s
    assert cost.bench_s == pytest.approx(cost.burst_s * spent_s / burst_airtime_s)
    assert cost.bursts == 4 and cost.model_share < 1
    assert 'slot_bins = "auto"' in str(cost)
    assert round_cost(load_scenario(scenario, {"waveform.slot_bins": "auto"})).model_share == 1


@pytest.mark.parametrize(
    ("settings", "burst_ms"),
    [
        ({}, 60),
        ({"waveform.buffer_samples": 16384}, 22.4 + 3.3 + 6.1),
        ({"waveform.buffer_samples": 2**20}, 22.4 + 210 + 392),
        ({"waveform.buffer_samples": 2**20, "impairments.burst_period_s": 0.1}, 210 + 392),
        ({"impairments.burst_period_s": 0.1}, 100),
    ],
)
def test_a_plutos_burst_takes_its_airtime_and_two_crossings_of_usb(settings, burst_ms):
    scenario = load_scenario("pluto-desk", {"task.kind": "consensus", **settings})
    assert 1e3 * round_cost(scenario).burst_s == pytest.approx(burst_ms, rel=0.005)


@pytest.mark.parametrize("nodes", [3, 4])
def test_the_advice_makes_two_nodes_send(nodes):
    scenario = small_wideband({"network.nodes": nodes})
    cost = round_cost(scenario)
    probability = cost.advice[0].split("= ")[1].split(",")[0]
    better = round_cost(load_scenario(scenario, {"network.transmit_probability": probability}))
    assert (cost.senders, better.senders, better.advice) == (1, 2, ())


def test_a_scheme_without_iq_has_no_cost():
    with pytest.raises(InputError, match="sends no IQ"):
        round_cost(small_bench({"scheme": "ideal"}))


def test_run_says_the_cost_first(tmp_path):
    done = command("run", "pluto-desk", "--rounds=2", "--set=task.kind=consensus", cwd=tmp_path)
    assert done.stderr.startswith("Each round carries the whole model in 1 burst")
    assert "from 1 of the 3 nodes" in done.stderr
