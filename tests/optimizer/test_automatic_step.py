"""The automatic consensus step: its rule alone, and runs that fail with a constant share."""

from dataclasses import replace

import numpy as np
import pytest

from sdr_ncota import load_scenario, simulate
from sdr_ncota.optimizer.automatic_step import AutomaticStep
from sdr_ncota.optimizer.steps import Steps
from tests.support import small_usrps

STEPS = Steps(consensus_step=1, learning_step=0.5, decay=0.01, overshoot_guard=True)
JAMMED = {"jammer.kind": "gaussian", "jammer.relative_power_db": -5}


def settled_share(power, gradient=1.0, steps=STEPS):
    """Return the share after 1000 rounds in which three nodes have this ‖d̂‖² and this ‖∇f‖."""
    rule = AutomaticStep(share=0.2)
    for round_index in range(1000):
        now = replace(steps, consensus_step=rule.factor)
        gamma, eta = now.at(round_index)
        rule.follow(round_index, now, np.tile([gamma**2 * power, (eta * gradient) ** 2], (3, 1)))
    return 0.2 * rule.factor


def error(scenario):
    """Return the mean error over the last fifth of a run."""
    metrics = simulate(scenario, threads=1).metrics
    return metrics["normalized_error"][metrics["round"] > 0.8 * scenario.rounds].mean()


def close_pair(scheme, nodes, level_db, settings=None):
    gains = 1e-7 * (1 - np.eye(nodes))
    gains[0, 1] = gains[1, 0] = 1e-7 * 10 ** (level_db / 10)
    keys = {
        **{"scheme": scheme, "rounds": 700, "task.kind": "consensus", "task.dimension": 8},
        **{"network.nodes": nodes, "network.link_gains": gains.tolist(), "jammer.kind": "none"},
        **{"optimizer.profile": "tuned", "channel.fading": "static"},
        **{"radio.rx_gain_db": 10},
    }
    return load_scenario("paper", keys | (settings or {}))


def test_the_share_falls_as_the_cube_root_of_the_power_and_never_exceeds_the_schemes():
    assert settled_share(1e-6) == 0.2
    assert settled_share(800) == pytest.approx(settled_share(100) / 2)
    assert settled_share(400, gradient=2) == pytest.approx(settled_share(100))


def test_a_cool_down_is_not_taken_for_noise():
    cooling = replace(STEPS, cooldown_rounds=500, rounds=900)
    assert settled_share(100, steps=cooling) == pytest.approx(settled_share(100))


def test_nodes_without_gradients_still_agree():
    assert settled_share(1, gradient=1e-9) == pytest.approx(2 / 1000, rel=0.05)
    assert settled_share(1, gradient=0) == 0.2
    assert settled_share(1, steps=replace(STEPS, learning_step=0)) == 0.2


@pytest.mark.parametrize(
    ("gains", "stretch"),
    [([1, 1, 1], 1), ([1, 2, 2, 2, 1], 1), ([9, 9, 1, 1, 1], 1), ([1, 1, 0], 100)],
)
def test_only_a_median_far_above_the_weak_nodes_is_stretched(gains, stretch):
    rule = AutomaticStep(share=0.2)
    rule.fit_gains(np.array(gains, float))
    assert rule.factor == stretch


@pytest.mark.parametrize("noisy", [{"scheme": "ncota"}, JAMMED], ids=["no pilot", "jammed"])
def test_a_noisy_estimate_gets_a_shorter_step_and_a_lower_error(noisy):
    scenario = small_usrps(noisy | {"rounds": 600})
    constant = load_scenario(scenario, {"optimizer.consensus_share": 0.2})
    assert error(scenario) < 0.6 * error(constant)


@pytest.mark.parametrize(
    "given", [{"consensus_share": 0.2}, {"profile": "paper"}, {"noise_guard": False}]
)
def test_noise_does_not_change_a_step_that_the_user_or_the_paper_has_set(given):
    keys = {"scheme": "ncota"} | {f"optimizer.{key}": value for key, value in given.items()}
    first, last = (simulate(small_usrps(keys | {"rounds": n})).summary.steps for n in (1, 75))
    assert first.consensus_step == last.consensus_step


@pytest.mark.parametrize(
    ("scheme", "share", "level_db", "rounds"),
    [("phase-ncota", 0.4, 20, 400), ("ir-ncota", 0.2, 20, 400), ("ideal", 0.2, 30, 1500)],
)
def test_a_close_pair_does_not_keep_the_nodes_from_their_mean(scheme, share, level_db, rounds):
    scenario = close_pair(scheme, 3, level_db, {"rounds": rounds})
    assert error(scenario) < 0.05
    assert error(load_scenario(scenario, {"optimizer.consensus_share": share})) > 0.1


def test_the_phase_codebook_stays_stable_with_a_close_pair():
    assert error(close_pair("phase-ncota", 6, 30)) < 0.01
    constant = {"optimizer.consensus_share": 0.4, "rounds": 300}
    assert error(close_pair("phase-ncota", 6, 30, constant)) > 1e12
