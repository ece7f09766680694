import numpy as np
import pytest

from sdr_ncota import InputError, load_result, simulate, torch_problem
from sdr_ncota.learning.settings import TaskSettings
from sdr_ncota.learning.tasks import load_task
from tests.support import small_paper

RNG = np.random.default_rng(0)
LABELS = np.repeat([0, 1, 2], 40)
INPUTS = 3 * np.eye(4)[LABELS] + RNG.normal(size=(120, 4)) + 2
SHARES = [(INPUTS[label == LABELS], LABELS[label == LABELS]) for label in range(3)]
IDEAL = {"scheme": "ideal", "rounds": 150}


@pytest.fixture
def nn(torch):
    return torch.nn


@pytest.fixture
def problem_of(nn):
    def make(make_module, shares=SHARES, **options):
        options = {"loss": nn.CrossEntropyLoss(), "test_set": (INPUTS, LABELS)} | options
        return torch_problem(make_module, shares, **options)

    return make


@pytest.fixture
def network(nn):
    return lambda: nn.Sequential(nn.Linear(4, 8), nn.Tanh(), nn.Dropout(0.2), nn.Linear(8, 3))


def test_a_network_is_learned_and_its_state_dict_comes_home(torch, problem_of, network, tmp_path):
    from safetensors.torch import load_file

    result = simulate(small_paper(IDEAL), problem_of(network), out=tmp_path)
    assert result.summary.final.test_error < min(0.1, result.metrics["test_error"][0] / 3)
    stored, module = load_result(tmp_path), network().eval()

    def classes(state):
        module.load_state_dict(state)
        return module(torch.tensor(INPUTS).float()).argmax(1).numpy()

    mean = classes(load_file(tmp_path / "model.safetensors"))
    assert (mean == result.predict(INPUTS)).all()
    assert np.mean(mean != LABELS) == pytest.approx(result.summary.final.test_error)
    own = [np.mean(classes(stored.state_dict(node=node)) != LABELS) for node in range(3)]
    assert np.mean(own) == pytest.approx(result.summary.final.node_test_error)
    assert max(own) == pytest.approx(result.summary.final.worst_test_error)
    with pytest.raises(InputError, match="not its code"):
        stored.predict(INPUTS)


def test_the_gradient_is_that_of_the_loss(nn, problem_of):
    problem = problem_of(lambda: nn.Linear(4, 3).double())
    model = problem.initial_models()[0].astype(float)
    steps = 1e-5 * np.eye(15)
    numeric = [(problem.objective(model + h) - problem.objective(model - h)) / 2e-5 for h in steps]
    found = problem.gradients(np.tile(model, (3, 1))).mean(axis=0)
    np.testing.assert_allclose(found, numeric, atol=1e-5)


def test_a_node_alone_and_restarted_computes_what_the_simulator_does(torch, problem_of, network):
    whole = problem_of(network, batch_size=8)
    models = whole.initial_models()
    together = [whole.round_gradients(models, 0, k, 5) for k in range(8)]
    torch.manual_seed(99)
    state = torch.get_rng_state()
    alone = problem_of(network, [None, SHARES[1], None], batch_size=8, test_set=None)
    assert (alone.initial_models() == models[0]).all() and alone.landmarks == whole.landmarks
    assert (alone.round_gradients(models[:1], 1, 7, 5) == together[7][1]).all()
    assert (alone.round_gradients(models[:1], 1, 7, 6) != together[7][1]).any()
    assert torch.equal(state, torch.get_rng_state())
    assert problem_of(network, seed=1).landmarks != whole.landmarks


def test_dropout_differs_by_round_and_is_off_in_testing(problem_of, network):
    problem = problem_of(network, batch_size=40)
    models = problem.initial_models()
    first, second = (problem.round_gradients(models, 0, k, 0) for k in (0, 1))
    assert not np.allclose(first, second)
    assert len(set(problem.predict(models[0], INPUTS[[0] * 200]))) == 1


def test_running_statistics_settle_at_those_of_all_the_nodes_data(nn, problem_of):
    problem = problem_of(lambda: nn.Sequential(nn.BatchNorm1d(4), nn.Linear(4, 3)), batch_size=40)
    assert problem.dimension == 8 + 15 + 8
    model = problem.initial_models()[0]
    for round_index in range(40):
        model -= 0.3 * problem.round_gradients(np.tile(model, (3, 1)), 0, round_index, 0).mean(0)
    state = problem.state_dict(model)
    np.testing.assert_allclose(state["0.running_mean"], INPUTS.mean(axis=0), rtol=1e-3)
    np.testing.assert_allclose(state["0.running_var"], INPUTS.var(axis=0), rtol=1e-3)
    assert (problem.state_dict(model - 50)["0.running_var"] > 0).all()


def test_frozen_parts_are_not_sent_and_stay_as_they_were(torch, nn, problem_of):
    def make():
        frozen = nn.Sequential(nn.Linear(4, 8), nn.BatchNorm1d(8)).requires_grad_(False).eval()
        return nn.Sequential(frozen, nn.Linear(8, 3))

    problem = problem_of(make)
    assert problem.dimension == 27
    before = problem.state_dict(problem.initial_models()[0])
    problem.round_gradients(problem.initial_models(), 0, 0, 0)
    after = problem.state_dict(np.ones(27))
    assert [
        key for key in sorted(after, reverse=True) if not torch.equal(after[key], before[key])
    ] == [
        "1.weight",
        "1.bias",
    ]


@pytest.mark.parametrize("form", ["whole", "nested", "loaded", "lazy"])
def test_statistics_that_a_networks_own_train_freezes_stay_and_are_not_sent(
    torch, nn, problem_of, form
):
    class Backbone(nn.Sequential):
        def train(self, mode=True):  # Like many, it returns nothing.
            super().train(mode)
            self[1].eval()

    def make():
        first = nn.LazyLinear(8) if form == "lazy" else nn.Linear(4, 8)
        module = Backbone(first, nn.BatchNorm1d(8), nn.Linear(8, 3), nn.BatchNorm1d(3))
        if form == "loaded":
            module.eval()
        return nn.Sequential(module) if form == "nested" else module

    problem = problem_of(make)
    assert problem.dimension == 40 + 16 + 27 + 6 + 6  # The last are the other layer's statistics.
    models = problem.initial_models()
    state = problem.state_dict((models - problem.round_gradients(models, 0, 0, 0))[0])
    frozen, shared = (state[key] for key in sorted(state) if key.endswith("running_mean"))
    assert not frozen.any() and shared.all()


def test_a_training_loop_named_train_is_not_run(nn, problem_of):
    class Learner(nn.Linear):
        def train(self, epochs=10):
            raise AssertionError

    assert problem_of(lambda: Learner(4, 3)).dimension == 15


def test_tied_lazy_and_complex_weights_are_each_sent_once(torch, nn, problem_of):
    def tied():
        layer = nn.Linear(4, 4)
        return nn.Sequential(layer, layer, nn.LazyLinear(3))

    problem = problem_of(tied)
    assert problem.dimension == 20 + 15
    assert (problem.state_dict(np.ones(35))["1.weight"] == 1).all()

    signal = RNG.normal(size=(20, 1, 2)) @ [1, 1j]
    equaliser = torch_problem(
        lambda: nn.Linear(1, 1, bias=False, dtype=torch.complex64),
        [(signal, (2 - 1j) * signal)] * 2,
        loss=lambda outputs, targets: (outputs - targets).abs().square(),
    )
    result = simulate(small_paper(IDEAL), equaliser)
    assert result.state_dict()["weight"].item() == pytest.approx(2 - 1j, abs=1e-3)


def test_datasets_of_every_usual_kind_give_the_same_batches(torch, problem_of, network):
    whole = torch.utils.data.TensorDataset(torch.tensor(INPUTS), torch.tensor(LABELS))
    subsets = [torch.utils.data.Subset(whole, range(40 * n, 40 * n + 40)) for n in range(3)]
    listed = [list(zip(x, y.tolist(), strict=True)) for x, y in SHARES]
    problems = [problem_of(network, shares) for shares in (SHARES, subsets, listed)]
    first, *others = (p.round_gradients(p.initial_models(), 0, 3, 0) for p in problems)
    assert all((other == first).all() for other in others)


def test_what_would_go_wrong_silently_is_refused(torch, nn, problem_of, network):
    def unseeded():
        layer = nn.Linear(4, 3)
        layer.weight.data = torch.tensor(np.random.default_rng().normal(size=(3, 4))).float()
        return layer

    for make, shares, cause in [
        (unseeded, SHARES, "different weights on two calls"),
        (lambda: nn.utils.spectral_norm(nn.Linear(4, 3)), SHARES, "the buffer 'weight_u'"),
        (network(), SHARES, "function or class that makes"),
        (lambda: nn.Linear(5, 3), SHARES, "the module or its loss failed: RuntimeError"),
        (lambda: nn.Linear(4, 3).requires_grad_(False), SHARES, "no parameter"),
        (network, [torch.utils.data.DataLoader([1])] * 2, "pass its .dataset"),
        (network, [(INPUTS, LABELS[:5])] * 2, "as many targets"),
        (network, [(INPUTS * np.nan, LABELS)] * 2, r"datasets\[0\] holds NaN"),
    ]:
        with pytest.raises(InputError, match=cause):
            problem_of(make, shares)


def test_the_built_in_cnn_learns_from_the_shipped_images(torch):
    problem = load_task(TaskSettings(kind="fashion-mnist-cnn", deal="random"), 2)
    assert problem.dimension == 26_698
    model = problem.initial_models()[:1]
    for round_index in range(150):
        model -= problem.learning_step * problem.round_gradients(model, 0, round_index, 0)
    assert problem.test_error(model[0]) < 0.45
