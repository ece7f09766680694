import numpy as np
import pytest

from sdr_ncota import load_scenario, simulate
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.optimizer.gain_following import GainFollower
from sdr_ncota.phy.sounding.calibration import balance, balance_in_motion
from sdr_ncota.simulation.network import Simulation
from tests.support import small_bench, small_paper

FIXED = {"optimizer.follow_gains": False}
DISPERSING = {
    "network.nodes": 10,
    "network.radius_m": 20,
    "network.room_m": 600,
    "network.speed_m_per_s": 40,
    "channel.fading": "static",
    "rounds": 700,
}


def follow(gains, rounds=400):
    """Node 0 sends, and three others measure these gains on links that were sounded at 1/3."""
    follower, rng = GainFollower(4, 1.0, (1 - np.eye(4)) / 3), np.random.default_rng(0)
    for _ in range(rounds):
        gain = follower.follow(np.array([0]), np.arange(1, 4), gains * rng.exponential(size=3) / 3)
    return gain


def test_the_follower_alone_keeps_a_fading_gain_and_follows_a_changed_one():
    assert follow(np.ones(3)) == 1
    # The mean covers about 200 frames at each of three nodes, so its standard error is 5%.
    assert follow(np.full(3, 0.1)) == pytest.approx(0.1, rel=0.2)
    assert follow(np.array([np.nan, 8, 8])) == pytest.approx(8, rel=0.2)


@pytest.mark.parametrize("scheme", ["ir-ncota", "phase-ncota"])
def test_the_steps_follow_nodes_that_disperse_and_the_run_gains_by_it(scheme):
    scenario = small_paper(DISPERSING | {"scheme": scheme})
    following, fixed = simulate(scenario), simulate(load_scenario(scenario, FIXED))
    assert following.summary.sounding_airtime_s == fixed.summary.sounding_airtime_s
    assert following.summary.steps.consensus_step > 4 * fixed.summary.steps.consensus_step
    assert following.summary.final.normalized_error < 0.5 * fixed.summary.final.normalized_error


@pytest.mark.parametrize("change_db", [-10, 10])
def test_the_followed_gain_is_the_true_one(change_db):
    simulation = Simulation(Setup.of(small_paper({"channel.fading": "static"})))
    sounded = simulation.summed_gain
    for node in range(5):
        simulation.channel.set_gains(node, change_db, 0)
    for _ in range(400):
        simulation.exchange()
    expected = sounded * 10 ** (change_db / 10)
    assert simulation.summed_gain == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize(
    "settings",
    [{}, {"network.nodes": 2}, {"jammer.kind": "gaussian", "jammer.relative_power_db": 10}],
)
def test_still_nodes_keep_their_steps_through_fading_and_jamming(settings):
    simulation = Simulation(Setup.of(small_paper(settings | {"sounding.repeats": 16})))
    steps = simulation.steps
    for _ in range(600):
        simulation.exchange()
        assert simulation.steps == steps


def test_gains_are_balanced_while_the_nodes_walk_and_as_ever_while_they_do_not():
    def sounded(settings):
        simulation = Simulation(Setup.of(small_bench(settings | {"network.nodes": 8})))
        tx_db, rx_db = simulation.channel.front_ends.gain_errors_db[:8].T
        return simulation.calibrator, np.log(10) / 10 * (tx_db - rx_db)

    calibrator, truth = sounded({"network.speed_m_per_s": 1.4, "network.room_m": 10})
    plain = np.std(np.log(balance(calibrator.survey.gains)) - truth)
    assert np.std(np.log(calibrator.corrections.gain_factor) - truth) < min(0.03, plain / 1.5)
    for still in ({}, {"channel.fading": "rayleigh"}):
        assert balance_in_motion(sounded(still)[0].survey.passes) is None
