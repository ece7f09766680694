import numpy as np
import pytest

from sdr_ncota import InputError, custom_problem, simulate
from tests.support import small_paper


def batches_of(node, rounds, seed=0):
    seen = []

    def gradient(node, w, rows):
        seen.append(rows.tolist())
        return w

    options = {"samples": [13, 3, 13], "batch_size": 4, "learning_rate": 0.1}
    problem = custom_problem(gradient, nodes=3, dimension=1, **options)
    for round_index in rounds:
        problem.round_gradients(np.zeros((1, 1)), node, round_index, seed)
    return seen


def test_an_epoch_repeats_no_sample_and_the_next_has_a_new_order():
    seen = batches_of(0, range(6))
    assert len(set(np.ravel(seen[:3]))) == len(set(np.ravel(seen[3:]))) == 12
    assert seen[:3] != seen[3:]
    assert batches_of(1, [0, 1]) == [[0, 1, 2]] * 2


def test_a_batch_depends_on_the_seed_the_node_and_the_round_alone():
    assert batches_of(0, [7]) == batches_of(0, range(8))[-1:]
    assert batches_of(2, [7]) != batches_of(0, [7]) != batches_of(0, [7], seed=1)


def test_a_loss_that_is_not_convex_needs_only_a_learning_rate():
    problem = custom_problem(
        lambda node, w: w * (w**2 - 4) / 4,
        nodes=4,
        dimension=3,
        learning_rate=0.05,
        loss=lambda node, w: np.sum((w**2 - 4) ** 2) / 16,
        initial_model=[0.5, -0.5, 0.5],
    )
    result = simulate(small_paper({"rounds": 300, "scheme": "ideal"}), problem)
    np.testing.assert_allclose(result.models, [[2, -2, 2]] * 4, atol=0.01)
    assert result.summary.final.normalized_error is None
    assert result.metrics["training_loss"][0] > 2 > 0.01 > result.summary.final.training_loss


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give smoothness, or"),
        ({"learning_rate": 0.1, "batch_size": 4}, "batch_size needs samples"),
        ({"learning_rate": 0.1, "samples": [4]}, "1 entries for 2 nodes"),
    ],
)
def test_missing_arguments_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        custom_problem(lambda node, w: w, nodes=2, dimension=1, **options)
