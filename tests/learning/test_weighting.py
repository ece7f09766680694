"""Nodes of 200, 5 and 5 rows, whose targets lie at 0, 10 and 10."""

import numpy as np
import pytest

from sdr_ncota import InputError, classification, custom_problem, simulate, torch_problem
from tests.learning.sensors import load
from tests.support import small_paper

SIZES, LEVELS = [200, 5, 5], np.array([0.0, 10, 10])
OWNERS = np.repeat([0, 1, 2], SIZES)
X = np.random.default_rng(0).normal(size=(210, 2))
TABLE = "site,x,y\n" + "".join(
    f"{'abc'[node]},{x:.2f},{LEVELS[node] + noise / 10:.2f}\n"
    for node, (x, noise) in zip(OWNERS, X, strict=True)
)
NOTE = "each node counts equally.*weight_by"


@pytest.mark.parametrize(
    ("weight_by", "level", "said"),
    [("nodes", 20 / 3, "each node counts equally"), ("rows", 100 / 210, "each row counts equally")],
)
def test_a_table_says_what_counts_equally_and_learns_that_mean(tmp_path, weight_by, level, said):
    task = {"kind": "least-squares", "target": "y", "owner": "site", "weight_by": weight_by}
    flat = "".join(f"{'abc'[node]},0,{LEVELS[node]}\n" for node in OWNERS)
    problem = load(tmp_path / "a.csv", "site,x,y\n" + flat, features="x", test_share=0, **task)
    result = simulate(small_paper({"scheme": "ideal", "rounds": 300}), problem)
    assert said in result.summary.notes[-1]
    assert result.predict({"x": [0]}) == pytest.approx([level], rel=0.01)


def test_a_poor_test_error_is_blamed_on_the_weighting_and_not_on_the_features(tmp_path):
    problem = load(tmp_path / "a.csv", TABLE, kind="least-squares", target="y", owner="site")
    (finding,) = simulate(small_paper({"scheme": "ideal", "rounds": 50}), problem).summary.diagnosis
    assert "from 4 to 160 training rows" in finding and "features" not in finding


def test_weighting_by_rows_gives_the_optimum_of_the_pooled_rows():
    labels = X[:, 0] + OWNERS > 0.5
    pooled = classification(X, labels, nodes=3)
    by_rows = classification(X, labels, owners=OWNERS, weight_by="rows")
    np.testing.assert_allclose(by_rows.optimum, pooled.optimum, atol=1e-5)
    at_optimum = np.tile(pooled.optimum, (3, 1)).astype(np.float32)
    np.testing.assert_allclose(by_rows.gradients(at_optimum).mean(axis=0), 0, atol=1e-5)
    with pytest.warns(UserWarning, match=NOTE):
        by_nodes = classification(X, labels, owners=OWNERS)
    assert np.abs(by_nodes.optimum - pooled.optimum).max() > 0.1
    with pytest.raises(InputError, match="nodes or rows, not 'row'"):
        classification(X, labels, nodes=3, weight_by="row")


def test_a_gradient_of_ones_own_is_weighted_by_its_samples():
    def make(**options):
        options |= {"nodes": 3, "dimension": 1, "smoothness": 3, "strong_convexity": 1}
        return custom_problem(lambda node, w, rows: w - LEVELS[node], samples=SIZES, **options)

    assert make(weight_by="rows").optimum == pytest.approx([100 / 210])
    with pytest.warns(UserWarning, match=NOTE):
        assert make().optimum == pytest.approx([20 / 3])


def test_a_network_is_weighted_alike_on_a_host_that_holds_one_share(torch):
    def make(shares, **options):
        return torch_problem(
            lambda: torch.nn.Linear(2, 1), shares, loss=torch.nn.MSELoss(), **options
        )

    targets = LEVELS[OWNERS]
    shares = [(X[node == OWNERS], targets[node == OWNERS]) for node in range(3)]
    by_rows, pooled = make(shares, weight_by="rows"), make([(X, targets)] * 3)
    models = pooled.initial_models()
    np.testing.assert_allclose(
        by_rows.gradients(models).mean(axis=0), pooled.gradients(models)[0], atol=1e-5
    )
    assert by_rows.objective(models[0]) == pytest.approx(pooled.objective(models[0]))
    alone = make([None, shares[1], None], weight_by="rows", samples=SIZES)
    own = alone.round_gradients(models[:1], 1, 0, 0)[0]
    np.testing.assert_allclose(own, by_rows.gradients(models)[1], rtol=1e-6)
    with pytest.warns(UserWarning, match=NOTE):
        assert alone.landmarks == by_rows.landmarks != make(shares).landmarks
    with pytest.raises(InputError, match="needs samples"):
        make([None, shares[1], None], weight_by="rows")
