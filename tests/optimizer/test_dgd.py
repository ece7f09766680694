import numpy as np
import pytest

from sdr_ncota import Step, consensus, load_scenario
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.optimizer.dgd import Dgd
from sdr_ncota.optimizer.steps import Steps, initial_guards
from sdr_ncota.scheme.shared import SharedRound


def test_the_paper_profile_has_the_papers_steps_with_delta_corrected():
    steps = Setup.of("paper").steps(summed_gain=1.0)
    eta = 2 / (0.001 + 2.001)
    assert not steps.overshoot_guard
    elapsed = 1 + 5000 * 0.8 * 0.001 * eta
    assert steps.at(5000) == pytest.approx((1.7e7 / elapsed**0.75, eta / elapsed))


def test_another_deployment_takes_its_consensus_step_from_the_gains():
    assert Setup.of(load_scenario("paper", {"network.nodes": 20})).steps(4.0).consensus_step == 0.05


@pytest.mark.parametrize(("guard", "pull"), [(False, 2.0), (True, 0.25)])
def test_all_take_the_gradient_step_and_receivers_the_consensus_step(guard, pull):
    models, gradients = np.zeros((2, 2), np.float32), np.array([[1, 0], [1, 0]])
    estimate, gain = np.array([[0, 0], [0, 1]]), np.array([[0], [-4.0]])
    step = Step(
        0,
        models,
        gradients,
        estimate,
        gain,
        *Steps(2, 0.5, 0, guard).guarded(
            0, np.array([1]), gain[1], np.zeros(1), 1, initial_guards(2)
        ),
    )
    moved = Dgd(Dgd.Settings()).update(step, {})
    np.testing.assert_allclose(moved, [[-0.5, 0], [-0.5, pull]])


def test_an_update_ends_in_the_ball():
    setup = Setup.of(load_scenario("paper", {"optimizer.radius": 5}), consensus([[3, 0], [0, 0]]))
    nodes, nobody = setup.nodes(range(2), 0), np.array([], np.intp)
    round = nodes.begin(0, SharedRound(bytes(32)), np.arange(2), {})
    nodes.update(round, Steps(1, 1, 0, False), np.array([[-3, -8], [0, -1]]), nobody, nodes.nothing)
    np.testing.assert_allclose(nodes.models, [[3, 4], [0, 1]], rtol=1e-6)
