import numpy as np
import pytest

from sdr_ncota import InputError, classification, consensus, custom_problem, least_squares, simulate
from tests.support import small_paper

RNG = np.random.default_rng(0)
FEATURES = RNG.normal(size=(40, 4))
LABELS = np.array(["cat", "dog", "eel"])[FEATURES[:, :3].argmax(axis=1)]
TARGETS = FEATURES @ [1, -2, 3, 0.5]
CENTRES = RNG.normal(size=(4, 3)) + 2
OWNERS = np.repeat([2, 0, 1], [5, 25, 10])


def custom(gradient=lambda node, w: w - CENTRES[node], **options):
    sizes = {"nodes": 4, "dimension": 3, "radius": 8, "smoothness": 1, "strong_convexity": 1}
    return custom_problem(gradient, **sizes | options)


PROBLEMS = {
    "classification": lambda: classification(FEATURES, LABELS, nodes=3, regularization=0.1),
    "owned classification": lambda: classification(
        FEATURES, LABELS, owners=OWNERS, regularization=0.1
    ),
    "least squares": lambda: least_squares(FEATURES, TARGETS, nodes=7),
    "owned least squares": lambda: least_squares(FEATURES, TARGETS, owners=OWNERS),
    "consensus": lambda: consensus(CENTRES),
    "custom": lambda: custom(loss=lambda node, w: np.sum((w - CENTRES[node]) ** 2) / 2),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_gradients_are_those_of_the_objective_and_vanish_at_the_optimum(name):
    problem = PROBLEMS[name]()

    def mean_gradient(model):
        return problem.gradients(np.tile(model, (problem.nodes, 1))).mean(axis=0)

    model, steps = np.linspace(-1, 1, problem.dimension), 1e-5 * np.eye(problem.dimension)
    numeric = [(problem.objective(model + h) - problem.objective(model - h)) / 2e-5 for h in steps]
    np.testing.assert_allclose(mean_gradient(model), numeric, atol=1e-6)
    np.testing.assert_allclose(mean_gradient(problem.optimum), 0, atol=1e-6)
    assert np.linalg.norm(problem.optimum) <= problem.radius("tuned") <= problem.radius("paper")


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_users_problem_is_learned_with_no_step_size_set(name):
    result = simulate(small_paper({"rounds": 4000, "waveform.pilot_length": 50}), PROBLEMS[name]())
    errors = result.metrics["normalized_error"]
    assert errors[-25:].mean() < 0.2 * errors[0]


def test_without_the_optimum_only_the_consensus_error_is_measured():
    final = simulate(small_paper(), custom(find_optimum=False)).summary.final
    assert (final.normalized_error, final.suboptimality_gap) == (None, None)
    assert final.consensus_error > 0


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: custom(lambda node, w: w * np.nan), "gradient of node 0 holds NaN"),
        (lambda: custom(lambda node, w: w[:2]), r"gradient of node 0 has shape \(2,\)"),
        (lambda: custom(lambda node, w: w + 1e30, find_optimum=False), "too large"),
        (lambda: custom(initial_model=[9, 0, 0]), "outside the ball"),
        (lambda: custom(nodes=1), "nodes must be"),
        (lambda: custom(radius=0), "radius must be a positive"),
        (lambda: consensus(CENTRES[:1]), "at least two nodes"),
        (lambda: consensus([[1, 2], [3]]), "different lengths"),
        (lambda: classification(FEATURES, LABELS[:5], nodes=2), "labels must have shape"),
        (lambda: classification(FEATURES, LABELS), "either nodes"),
        (lambda: classification(FEATURES, np.zeros(40), nodes=2), "two classes"),
        (lambda: least_squares(FEATURES * np.inf, TARGETS, nodes=2), "features holds NaN"),
        (lambda: least_squares(FEATURES, TARGETS, owners=OWNERS + 1), "from 0"),
    ],
)
def test_a_bad_problem_gets_an_error_that_names_the_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        simulate(small_paper(), make())


def test_a_scenario_can_name_arrays_in_a_file(tmp_path):
    path = tmp_path / "data.npz"
    np.savez(path, features=FEATURES, labels=LABELS, test_features=FEATURES, test_labels=LABELS)
    settings = {"task.kind": "classification", "task.file": path}
    assert simulate(small_paper(settings)).summary.optimum.test_error < 0.1
    with pytest.raises(InputError, match="no array 'targets'"):
        simulate(small_paper(settings | {"task.kind": "least-squares"}))
    np.savez(path, features=np.array([{}], object))
    with pytest.raises(InputError, match="cannot read"):
        simulate(small_paper(settings))
