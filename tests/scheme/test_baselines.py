import numpy as np
import pytest

from sdr_ncota import InputError, load_scenario, measure_bias, simulate
from sdr_ncota.bench.radios import check_bench
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scheme.digital import delivery
from sdr_ncota.scheme.links import Links
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.simulation.network import Simulation
from tests.support import small_bench, small_paper

STILL = {"channel.fading": "static"}


@pytest.mark.parametrize(("bits", "same"), [(24, True), (1, False)])
def test_digital_without_outage_and_with_fine_steps_is_noise_free_dgd(bits, same):
    line = {"network.positions_m": [[0, 0], [900, 0], [2000, 0], [3500, 0], [4000, 900]]}
    setup = Setup.of(
        small_paper(
            STILL | line | {"scheme": "digital", "schemes.digital": {"bits": bits, "share": 1}}
        )
    )
    simulation = Simulation(setup)
    weights, models = setup.scheme.weights(simulation.air.links), setup.problem.initial_models()
    assert np.array_equal(weights, weights.T) and 0 < np.count_nonzero(weights) < 20
    for round_index in range(100):
        gamma, eta = simulation.steps.at(round_index)
        pull = weights @ models - weights.sum(axis=1, keepdims=True) * models
        models = models + gamma * pull - eta * setup.problem.gradients(models)
        simulation.step()
    assert np.allclose(simulation.learners.models, models, rtol=0, atol=1e-5) == same


def test_digital_pays_shannons_airtime_for_the_noise_and_the_jammer():
    pair = STILL | {"scheme": "digital", "network.nodes": 2, "network.radius_m": 1000, "rounds": 1}
    pair |= {"schemes.digital.bits": 4, "schemes.digital.share": 0.5}
    gain = (299_792_458 / 3e9 / (4 * np.pi * 2000)) ** 2
    snr = gain * 10 ** ((20 + 173) / 10) / 5e6
    for kind, sinr in (("none", snr), ("gaussian", snr / (1 + 4 * snr))):
        airtime_s = simulate(small_paper(pair | {"jammer.kind": kind})).summary.airtime_s
        assert airtime_s == pytest.approx(2 * (4 * 6 + 16) / np.log2(1 + sinr) / 5e6, rel=1e-3)


def test_the_outage_formula_is_rayleighs():
    links = Links(None, np.array([[0, 20.0], [5, 0]]), np.array([[3, 1.0], [0, 0]]), True, 1, 1)
    signal, *jams = np.random.default_rng(0).exponential(size=(3, 100_000))
    share = np.mean(20 * signal / (1 + 3 * jams[0] + jams[1]) >= 2)
    assert delivery(np.array([1, 2]), links)[0, 1] == pytest.approx(share, abs=4 * 0.5 / 316)


@pytest.mark.parametrize("task", ["least-squares", "consensus"])
def test_centralized_reaches_the_optimum_and_alone_does_not(task):
    best, alone = (
        simulate(small_paper({"scheme": scheme, "task.kind": task, "rounds": 300}))
        for scheme in ("centralized", "alone")
    )
    assert best.summary.final.normalized_error < 1e-10
    assert alone.summary.final.normalized_error > 0.1


@pytest.mark.parametrize("scheme", ["digital", "orthogonal", "noise-free"])
def test_a_baseline_learns_under_fading_and_a_jammer(scheme):
    jammer = {"jammer.kind": "gaussian", "jammer.relative_power_db": -15}
    result = simulate(small_paper({"scheme": scheme, "rounds": 400} | jammer))
    assert result.summary.final.normalized_error < 0.03


def test_a_constant_step_makes_a_stronger_yardstick():
    ideal, constant = (
        simulate(load_scenario("pluto-bench", {"scheme": scheme})).summary.final.normalized_error
        for scheme in ("ideal", "noise-free")
    )
    assert constant < ideal / 3


def test_orthogonal_gives_each_node_its_turn_and_runs_on_radios_where_digital_does_not():
    setup = Setup.of(small_bench({"scheme": "orthogonal"}))
    check_bench(setup, "pluto")
    for present in (np.array([0, 3]), np.arange(4), np.arange(10)):
        turns = [setup.scheme.senders(present, k, SharedRound(b"")) for k in range(len(present))]
        assert sorted(np.concatenate(turns)) == present.tolist()
    with pytest.raises(InputError, match="digital needs every node's model in one process"):
        check_bench(Setup.of(small_bench({"scheme": "digital"})), "pluto")


def test_orthogonal_counts_every_link_alike():
    found = measure_bias(small_bench({"scheme": "orthogonal"}), trials=200)
    assert found.relative_stderr < 0.05 and found.excess_bias < 0.03
