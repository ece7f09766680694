import numpy as np
import pytest

from sdr_ncota import Estimate, Optimizer, Round, Step, consensus, load_scenario, register, simulate
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.optimizer.dgd import Dgd, project
from sdr_ncota.optimizer.step_limits import FrameQuality
from sdr_ncota.optimizer.steps import Steps
from sdr_ncota.scheme.shared import SharedRound


def test_the_paper_profile_has_the_papers_steps_with_delta_corrected():
    setup = Setup.of("paper")
    steps = setup.choice.steps(setup.problem, summed_gain=1.0)
    eta = 2 / (0.001 + 2.001)
    assert not steps.overshoot_guard
    elapsed = 1 + 5000 * 0.8 * 0.001 * eta
    assert steps.at(5000) == pytest.approx((1.7e7 / elapsed**0.75, eta / elapsed))


def test_another_deployment_takes_its_consensus_step_from_the_gains():
    setup = Setup.of(load_scenario("paper", {"network.nodes": 20}))
    assert setup.choice.steps(setup.problem, summed_gain=4.0).consensus_step == 0.05


def test_the_update_and_the_projection_are_the_papers():
    rng = np.random.default_rng(0)
    w, d_hat, gradient = rng.normal(size=(3, 6, 37)).astype(np.float32)
    gamma, eta = rng.random((2, 6, 1), np.float32)
    step = Step(0, w, gradient, d_hat, gamma, gamma, eta)
    moved = Dgd(Dgd.Settings()).update(step, {})
    np.testing.assert_allclose(moved, w + gamma * d_hat - eta * gradient, atol=1e-6)
    norms = np.linalg.norm(moved, axis=1, keepdims=True)
    radius = float(np.median(norms))
    np.testing.assert_allclose(project(moved, radius), moved / np.maximum(1, norms / radius), 1e-5)


def test_all_take_the_gradient_step_receivers_the_consensus_step_and_both_end_in_the_ball():
    setup = Setup.of(load_scenario("paper", {"optimizer.radius": 5}), consensus([[3, 0], [0, 0]]))
    nodes, receivers, one = setup.nodes(range(2), 0).learners, np.array([1]), np.ones(1)
    nodes.steps = Steps(2, 1, 0, overshoot_guard=False)
    round = Round(0, SharedRound(bytes(32)), 0.25, np.arange(2))
    gradients, estimate = np.float32([[-3, -8], [0, -1]]), Estimate(np.array([[1, 0]]), one)
    quality = FrameQuality(receivers, one, one, 0 * one, one)
    nodes.update(round, gradients, receivers, estimate, quality)
    np.testing.assert_allclose(nodes.models, [[3, 4], [2, 1]], rtol=1e-6)


def test_an_optimizer_that_returns_its_own_state_cannot_change_the_models_through_it():
    unchanged = []

    @register
    class InPlace(Optimizer):
        name = "in-place"

        def initial_state(self, models):
            return {"w": models.copy()}

        def update(self, step, state):
            before = step.models.copy()
            state["w"] -= 0.1 * step.gradients
            unchanged.append(np.array_equal(step.models, before))
            return state["w"]

    scenario = load_scenario("paper", {"optimizer.kind": "in-place", "rounds": 3})
    simulate(scenario, consensus([[3, 0], [0, 1]]))
    assert unchanged == [True] * 3
