"""The cool-down, local steps, and gradients at an optimizer's own points."""

import numpy as np
import pytest

import sdr_ncota as ncota
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.optimizer.dgd import OPTIMIZERS
from tests.support import small_bench

TARGETS = np.array([[1.0, -2], [3, 0], [-1, 5]])


def steps_of(settings):
    setup = Setup.of(small_bench(settings))
    return setup.choice.steps(setup.problem, summed_gain=1)


def run_alone(settings):
    """Each node descends ½‖w − target‖² from zero with η = 0.1, and hears no one."""
    steps = {"optimizer.learning_step": 0.1, "optimizer.decay": 0}
    problem = ncota.custom_problem(
        lambda node, w: w - TARGETS[node],
        nodes=3,
        dimension=2,
        radius=100,
        smoothness=1,
        strong_convexity=1,
    )
    return ncota.simulate(small_bench({"scheme": "alone", **steps, **settings}), problem).models


def test_the_cool_down_takes_eta_to_zero_and_leaves_gamma():
    plain, cooled = (steps_of({"rounds": 10, "optimizer.cooldown": share}) for share in (0, 0.4))
    ratios = np.array([np.divide(cooled.at(k), plain.at(k)) for k in range(12)])
    assert ratios[:, 0] == pytest.approx(1)
    assert ratios[:, 1] == pytest.approx([1] * 7 + [0.8536, 0.5, 0.1464, 0, 0], abs=1e-4)


def test_the_cool_down_leaves_the_nodes_agreed():
    def spread(share):
        constant = {"scheme": "noise-free", "optimizer.decay": 0, "optimizer.cooldown": share}
        return ncota.simulate(small_bench({**constant, "rounds": 200})).models.std(axis=0).mean()

    assert spread(0.5) < 0.1 * spread(0)


def test_local_steps_are_plain_gradient_steps():
    models = run_alone({"rounds": 3, "optimizer.local_steps": 4})
    assert models == pytest.approx(TARGETS * (1 - 0.9**12), rel=1e-5)


def test_the_decay_follows_the_local_steps_unless_it_is_set():
    def decay(settings):
        return steps_of(settings).decay

    assert decay({"optimizer.local_steps": 10}) == pytest.approx(10 * decay({}))
    assert decay({"optimizer.local_steps": 10, "optimizer.decay": 0.01}) == 0.01


def test_each_local_step_has_a_minibatch_of_its_own(monkeypatch):
    setup, batches = Setup.of(small_bench({"optimizer.local_steps": 3})), []
    nodes = setup.nodes(range(4), 0).learners
    nodes.steps = setup.choice.steps(setup.problem, summed_gain=1)

    def note(models, first_node, batch, seed):
        batches.append(batch)
        return models

    monkeypatch.setattr(setup.problem, "round_gradients", note)
    nodes.gradients(0), nodes.gradients(1)
    assert batches == list(range(6))


def test_ten_local_steps_learn_the_desk_in_150_rounds():
    scenario = ncota.load_scenario("pluto-desk", {"rounds": 150, "optimizer.local_steps": 10})
    assert ncota.simulate(scenario).summary.final.normalized_error < 0.1


def test_an_optimizer_gets_the_gradient_at_its_own_points(monkeypatch):
    def extragradient(self, step, state):
        ahead = step.models - step.learning_step * step.gradients
        return step.models - step.learning_step * step.gradient_at(ahead)

    monkeypatch.setattr(OPTIMIZERS["dgd"], "update", extragradient)
    assert run_alone({"rounds": 5}) == pytest.approx(TARGETS * (1 - 0.91**5), rel=1e-5)
    monkeypatch.setattr(OPTIMIZERS["dgd"], "update", lambda _, step, state: step.gradient_at([1]))
    with pytest.raises(ncota.InputError, match=r"gradient_at.*\[3, 2\]"):
        run_alone({"rounds": 5})
