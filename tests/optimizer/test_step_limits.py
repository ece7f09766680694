"""The noise guard and the overshoot guard, alone and in their order."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from sdr_ncota.optimizer.noise_guard import NoiseGuard
from sdr_ncota.optimizer.step_limits import FrameQuality, initial_states, limit_steps
from sdr_ncota.optimizer.steps import StepRule, Steps

UNGUARDED = Steps(consensus_step=2, learning_step=0.5, decay=0, overshoot_guard=False)
GUARDED = NoiseGuard().set_limits(UNGUARDED, StepRule(noise_limit=1, noise_in_ball=False))


def limited(steps, gain=0.1, noise=0.1, make_up=1.0, fill=1.0, state=None, pilot=np.nan):
    """Return both nodes' γ and η, and the guard's state, after node 1 has received a frame."""
    frame = FrameQuality(np.array([1]), *np.array([[gain], [pilot], [noise], [make_up]]), fill=fill)
    gamma, eta, state = limit_steps(steps, 0, frame, state or initial_states(2))
    return gamma[:, 0].tolist(), eta[:, 0].tolist(), state


def test_a_quiet_frame_keeps_its_steps_and_so_does_a_noisy_one_without_the_guard():
    assert limited(GUARDED)[:2] == limited(UNGUARDED, noise=100)[:2] == ([2, 2], [0.5, 0.5])


def test_the_noise_guard_shortens_the_receivers_learning_step_with_its_consensus_step():
    gamma, eta, state = limited(GUARDED, noise=2)
    assert (gamma, eta) == ([2, 2 / 16], [0.5, 0.5 / 16])
    # η follows the mean of the node's factors, so one quiet frame does not restore it.
    assert limited(GUARDED, state=state)[:2] == ([2, 2], [0.5, 0.5 * (1 + 1 / 16) / 2])


def test_noise_that_scales_with_the_ball_is_limited_by_the_decay_and_the_models_size():
    steps = NoiseGuard().set_limits(replace(UNGUARDED, decay=0.01), StepRule(noise_limit=1))
    gamma, eta, _ = limited(steps, noise=0.4)
    assert (gamma[1], eta[1]) == pytest.approx((2 / 16, 0.5 / 4))
    small_gamma, small_eta, _ = limited(steps, noise=0.4, fill=0.04)
    assert (small_gamma[1], small_eta[1]) == pytest.approx((gamma[1] / 10, eta[1]))


@pytest.mark.parametrize("gain", [4, -4])
def test_the_overshoot_guard_ends_a_step_on_the_senders_mean(gain):
    capped = replace(UNGUARDED, overshoot_guard=True)
    assert limited(capped, gain)[0] == limited(capped, gain, make_up=3)[0] == [2, 0.25]
    assert limited(capped, gain / 100)[0] == limited(UNGUARDED, gain)[0] == [2, 2]


def test_only_the_automatic_step_is_capped_by_the_pilots_gain_too():
    given = replace(UNGUARDED, overshoot_guard=True)
    assert limited(given, gain=0, pilot=4)[0] == [2, 2]
    assert limited(replace(given, automatic=True), gain=0, pilot=4)[0] == [2, 0.25]


@pytest.mark.parametrize("senders", [1, 2, 3])
@pytest.mark.parametrize("guards", [UNGUARDED, GUARDED])
def test_capping_a_strong_link_shortens_eta_as_much_as_the_weak_links_gamma(senders, guards):
    steps, state = replace(guards, overshoot_guard=True, automatic=True), initial_states(1)
    gains, one, etas, weak = np.array([1e4, 0.01, 0.01, 0.01, 0.01]), np.ones(1), [], []
    for sending in list(combinations(range(5), senders)) * 100:
        gain = gains[list(sending)].sum() * one
        frame = FrameQuality(np.array([0]), gain, gain, 0.1 * gain, one, senders)
        gamma, eta, state = limit_steps(steps, 0, frame, state)
        etas.append(eta[0, 0] / steps.learning_step)
        if 1 in sending:
            weak.append(gamma[0, 0] / steps.consensus_step)
    assert np.mean(etas[-50:]) == pytest.approx(np.mean(weak), rel=0.02)


def test_the_make_up_weight_lengthens_only_the_consensus_step_whatever_the_noise():
    assert limited(GUARDED, noise=2, make_up=3)[:2] == ([2, 3 * 2 / 16], [0.5, 0.5 / 16])
