import warnings

import numpy as np
import pandas as pd
import pytest

from sdr_ncota import InputError, classification, consensus, least_squares, simulate
from tests.learning.sensors import HEADER, rows
from tests.support import small_paper

SCALED = {"standardize": True, "intercept": True}


def frame(count=120, seed=0):
    return pd.DataFrame(rows(count, seed), columns=HEADER).astype(dict.fromkeys(HEADER[:3], float))


def test_a_frame_with_categories_is_learned_and_predicts_class_names():
    new = frame(30, seed=1)
    problem = classification(frame(), "state", nodes=3, test_features=new, **SCALED)
    predicted = problem.predict(problem.optimum, new[HEADER[::-1]])
    assert np.mean(predicted != new["state"]) == problem.test_error(problem.optimum) < 0.05
    assert (problem.predict(problem.optimum, new[HEADER[:4]].to_numpy()) == predicted).all()
    with pytest.raises(InputError, match="no column 'strain'"):
        problem.predict(problem.optimum, new.drop(columns="strain"))


def test_a_frame_of_numbers_is_the_same_problem_as_its_array():
    features = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)), columns=list("cab"))
    labels = features["a"] > 0
    named = classification(features, labels, nodes=2)
    bare = classification(features.to_numpy(), labels.to_numpy(), nodes=2)
    np.testing.assert_array_equal(named.optimum, bare.optimum)
    reordered = named.predict(named.optimum, features[list("abc")])
    assert reordered.tolist() == bare.predict(bare.optimum, features.to_numpy()).tolist()


def test_a_frames_missing_values_are_filled_with_a_warning():
    data = frame().astype({"strain": "Float64", "site": "category"})
    data.loc[4, ["strain", "site"]] = None
    with pytest.warns(UserWarning, match="2 missing values.*row 4, column 'strain'"):
        classification(data, "state", nodes=3, **SCALED)
    data.loc[4, "state"] = None
    with pytest.raises(InputError, match="labels has missing values"):
        classification(data, "state", nodes=3, **SCALED)


def test_numbers_of_the_category_type_are_categories_once_standardised():
    data = pd.DataFrame({"code": pd.Categorical([1, 2, 3] * 4), "y": [0, 1, 0] * 4})
    problem = classification(data, "y", nodes=2, **SCALED)
    assert problem.predict(problem.optimum, {"code": [1, 2, 3]}).tolist() == [0, 1, 0]
    assert classification(data, "y", nodes=2).dimension == 1


def test_a_column_can_name_the_owners():
    assert classification(frame(), "state", owners="site", **SCALED).nodes == 4


@pytest.mark.parametrize("make", [classification, least_squares])
def test_standardising_makes_the_units_irrelevant(make):
    features, answers = frame()[HEADER[:3]].to_numpy(), np.arange(120) // 40
    first = make(features, answers, nodes=3, **SCALED)
    second = make(features * [1e-200, 1.8, 1e200] + [0, 32, 0], answers, nodes=3, **SCALED)
    np.testing.assert_allclose(first.optimum, second.optimum, atol=1e-5)
    assert first.landmarks != second.landmarks


def test_without_an_intercept_standardising_does_not_centre():
    features = np.arange(1.0, 21)[:, None]
    problem = least_squares(features, 3 * features[:, 0], nodes=2, standardize=True)
    assert problem.predict(problem.optimum, [[0], [100]]) == pytest.approx([0, 300], rel=0.002)


@pytest.mark.parametrize(
    ("make", "scales", "warns"),
    [
        (classification, [1, 1, 2], False),
        (classification, [1, 1, 500], True),
        (classification, [50, 50, 50], True),
        (classification, [1e-3, 1e-3, 1e-3], True),
        (least_squares, [50, 50, 50], False),
        (least_squares, [1, 1, 500], True),
    ],
)
def test_scales_that_will_stop_learning_get_a_warning_that_names_the_option(make, scales, warns):
    features = np.random.default_rng(0).normal(size=(40, 3)) * scales
    with warnings.catch_warnings(record=True, action="always") as caught:
        make(features, np.arange(40) % 2, nodes=2)
        make(features, np.arange(40) % 2, nodes=2, **SCALED)
    assert [("standardize=True" in str(w.message), w.filename) for w in caught] == [
        (True, __file__)
    ] * warns


def test_the_tighter_smoothness_still_bounds_every_nodes_curvature():
    problem = classification(frame(), "state", nodes=3, **SCALED)
    steps = 1e-4 * np.eye(problem.dimension)
    columns = [
        problem.gradients(np.tile(h, (3, 1))) - problem.gradients(np.tile(-h, (3, 1)))
        for h in steps
    ]
    curvature = np.linalg.eigvalsh(np.stack(columns, axis=1) / 2e-4).max()
    assert curvature <= problem.smoothness <= 2 * curvature


@pytest.mark.parametrize("options", [{}, SCALED])
def test_a_step_from_an_exact_smoothness_leaves_room_for_consensus(options):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(200, 1)) + 0.1 * rng.normal(size=(200, 4))
    problem = least_squares(features, features[:, 0], nodes=4, **options)
    settings = {"scheme": "phase-ncota", "rounds": 150}
    result = simulate(small_paper(settings), problem)
    assert result.summary.final.suboptimality_gap < 0.01
    doubled = {"optimizer.learning_step": 2 * result.summary.steps.learning_step}
    assert simulate(small_paper(settings | doubled), problem).summary.diagnosis


def test_all_nodes_test_errors_at_once_are_those_of_each_alone():
    problem = classification(frame(), "state", nodes=3, test_features=frame(50, 1), **SCALED)
    models = np.random.default_rng(0).normal(size=(20, problem.dimension))
    models[0] = 0
    assert problem.test_errors(models).tolist() == list(map(problem.test_error, models))


def test_consensus_takes_one_number_a_node():
    problem = consensus(pd.Series([1.0, 2, 6]))
    assert (problem.nodes, problem.optimum.tolist()) == (3, [3])
    with pytest.raises(InputError, match="makes no predictions"):
        problem.predict([3], [[1]])
