"""The coherent baseline is DGD when nothing disturbs it, and pays for its noise and its airtime."""

import numpy as np
import pytest

from sdr_ncota import Links, simulate
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scheme.aircomp import AirComp, AirCompSettings
from sdr_ncota.scheme.interface import Round, Terms
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.simulation.network import Simulation
from tests.support import small_paper

LINE = {"network.positions_m": [[0, 0], [900, 0], [2000, 0], [3500, 0], [4000, 900]]}


def aircomp(dimension, snr, fading=None, **keys):
    """The scheme, and three nodes whose links all have this SNR."""
    snrs = snr * (1 - np.eye(3))
    links = Links(snrs, snrs, np.zeros((3, 0)), bool(fading), 1e6, 1.0, fading=fading)
    settings = AirCompSettings(**{"share": 1, "reach": 1} | keys)
    return AirComp(settings, Terms(3, dimension, 1.0, "sign-flip", 0)), links


def exchange(scheme, models, links):
    round = Round(0, SharedRound(bytes(32)), 1.0, np.arange(3), state=scheme.initial_state(models))
    return scheme.exchange(models, links, round)


@pytest.mark.parametrize(
    ("keys", "changed", "same"),
    [
        ({"broadcast": False, "reach": 0.25}, {}, True),
        ({"reach": 1}, {}, True),
        ({"reach": 1}, {"channel.noise_dbm_per_hz": -173}, False),
        ({"broadcast": False, "reach": 0.25, "truncation": 0.5}, {}, False),
    ],
)
def test_without_noise_or_truncation_it_is_noise_free_dgd_with_its_weights(keys, changed, same):
    quiet = {"scheme": "aircomp", "channel.noise_dbm_per_hz": -300}
    keys = {"schemes.aircomp": {"share": 1, "truncation": 0} | keys}
    setup = Setup.of(small_paper(LINE | quiet | keys | changed))
    simulation = Simulation(setup)
    weights, models = setup.scheme.weights(simulation.air.links), setup.problem.initial_models()
    assert np.array_equal(weights, weights.T) and weights.any(axis=1).all()
    for round_index in range(100):
        gamma, eta = simulation.steps.at(round_index)
        pull = weights @ models - weights.sum(axis=1, keepdims=True) * models
        models = models + gamma * pull - eta * setup.problem.gradients(models)
        simulation.step()
    assert np.allclose(simulation.learners.models, models, rtol=0, atol=1e-5) == same


@pytest.mark.parametrize(("fade", "power"), [(1.0, 1 / 90), (0.25, 4 / 90)])
def test_the_deepest_fade_that_is_inverted_sets_the_noise(fade, power):
    fades = np.array([[1, fade, 1], [1, 1, 1], [1, 1, 1]])
    scheme, links = aircomp(20_000, 10, lambda k: fades, broadcast=False, truncation=0)
    noise = exchange(scheme, np.ones((3, 20_000)), links).disagreement
    # Each weight is 1/3, and the standard error of a power is 1%.
    np.testing.assert_allclose(noise.var(axis=1), [power, power, 1 / 90], rtol=0.04)


def test_a_truncated_link_is_dropped_at_both_ends_so_the_mean_is_kept():
    fades = np.array([[1, 0.01, 1], [1, 1, 1], [1, 1, 1]])
    scheme, links = aircomp(1, 1e30, lambda k: fades, broadcast=False)
    found = exchange(scheme, np.array([[3.0], [-3.0], [6.0]]), links)
    np.testing.assert_allclose(found.disagreement[:, 0], [1, 3, -4], atol=1e-6)


def test_its_airtime_counts_every_slot_repeat_and_bit():
    scheme, links = aircomp(100, 1, snr_db=10)
    uplink, downlink, reference = 50 * 10 / 9, 50 * 10 / 2, 100 / np.log2(2)
    assert scheme.airtime_s(links) == pytest.approx((uplink + downlink + reference + 8) / 1e6)
    scheme, links = aircomp(100, 1000, broadcast=False)
    assert scheme.airtime_s(links) == pytest.approx(3 * (50 + 8) / 1e6)


@pytest.mark.parametrize("scheme", ["aircomp", "digital"])
@pytest.mark.parametrize("fading", ["rayleigh", "rician"])
def test_it_learns_under_fading_and_a_jammer(scheme, fading):
    keys = {"scheme": scheme, "rounds": 400, "jammer.kind": "gaussian", "channel.fading": fading}
    assert simulate(small_paper(keys)).summary.final.normalized_error < 0.03
