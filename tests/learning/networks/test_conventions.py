"""The ways in which users lay out a network's samples, outputs and types."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sdr_ncota import InputError, torch_problem

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 3))
Y = X.argmax(axis=1)


@pytest.fixture
def nn(torch):
    return torch.nn


@pytest.fixture
def identity(torch, nn):
    """Makes a module whose outputs are its inputs."""

    def make(width=3):
        layer = nn.Linear(width, width, bias=False)
        layer.weight.data = torch.eye(width)
        return layer

    return make


def start(make_module, data, loss, **options):
    problem = torch_problem(make_module, [data] * 2, loss=loss, test_set=data, **options)
    return problem, problem.initial_models()[0]


def gradient(problem):
    return problem.round_gradients(problem.initial_models(), 0, 0, 0)


@pytest.mark.parametrize("steps", [1, 3, 5])
@pytest.mark.parametrize("axis", [1, 2])
def test_a_sequence_is_scored_along_its_class_axis(nn, identity, steps, axis):
    class Tagger(nn.Sequential):
        def forward(self, inputs):
            return super().forward(inputs).movedim(2, axis)

    inputs = RNG.normal(size=(40, steps, 3))
    right = inputs.argmax(axis=2)
    targets = np.where(np.arange(40)[:, None] < 4, (right + 1) % 3, right)
    problem, model = start(
        lambda: Tagger(identity()),
        (inputs, targets),
        lambda outputs, targets: nn.functional.cross_entropy(outputs.movedim(axis, 1), targets),
    )
    assert problem.test_error(model) == 0.1
    assert (problem.predict(model, inputs) == right).all()
    shares = problem.predict(model, inputs, probabilities=True)
    np.testing.assert_allclose(shares.sum(axis=axis), 1, rtol=1e-5)


@pytest.mark.parametrize("padding", [-100, -1, 0, 255])
def test_padding_is_neither_right_nor_wrong(nn, identity, padding):
    inputs = np.eye(3)[RNG.integers(1, 3, size=(600, 3))]
    targets = inputs.argmax(axis=2)
    targets[:10, 0] = 3 - targets[:10, 0]
    targets[100:200, 1:] = targets[200:] = padding

    def loss(outputs, targets):
        flat = outputs.reshape(-1, 3), targets.reshape(-1)
        return nn.functional.cross_entropy(*flat, ignore_index=padding)

    problem, model = start(identity, (inputs, targets), loss)
    assert problem.test_error(model) == 10 / 400


@pytest.mark.parametrize("shape", [(-1,), (-1, 1)])
@pytest.mark.parametrize("dtype", [float, int, bool])
@pytest.mark.parametrize("sigmoid", [False, True])
def test_one_output_with_a_binary_loss_is_a_class(nn, identity, shape, dtype, sigmoid):
    right = X[:, 0] > 0
    targets = (right ^ (np.arange(60) < 3)).astype(dtype).reshape(shape)
    problem, model = start(
        lambda: nn.Sequential(identity(1), *[nn.Sigmoid()] * sigmoid),
        (X[:, :1], targets),
        nn.BCELoss() if sigmoid else nn.BCEWithLogitsLoss(),
    )
    assert problem.test_error(model) == 3 / 60
    assert problem.predict(model, X[:, :1]).tolist() == right.reshape(shape).tolist()
    yes = 1 / (1 + np.exp(-X[:, 0]))
    shares = problem.predict(model, X[:, :1], probabilities=True)
    np.testing.assert_allclose(shares, np.column_stack([1 - yes, yes]), atol=1e-6)


def test_several_logits_in_a_loss_of_ones_own_are_scored_one_by_one(nn, identity):
    targets = (X > 0).astype(float)
    targets[:9, 0] = 1 - targets[:9, 0]
    problem, model = start(identity, (X, targets), lambda o, t: 2 * nn.BCEWithLogitsLoss()(o, t))
    assert problem.test_error(model) == 9 / 180


@pytest.mark.parametrize(("name", "power"), [("MSELoss", 2), ("L1Loss", 1)])
def test_values_of_0_and_1_stay_values_and_each_meets_its_own_output(nn, identity, name, power):
    targets = (X[:, 0] > 0).astype(int)
    problem, model = start(lambda: identity(1), (X[:, :1], targets), getattr(nn, name)())
    assert problem.test_error(model) == pytest.approx(np.mean(abs(X[:, 0] - targets) ** power))
    np.testing.assert_allclose(problem.predict(model, X[:, :1]), X[:, :1], rtol=1e-6)


def test_outputs_that_cannot_be_scored_as_classes_are_said_to_be_scored_by_the_loss(nn, identity):
    with pytest.warns(UserWarning, match="the test error is the mean loss"):
        start(
            lambda: nn.Sequential(identity(), nn.Flatten(0, 1)),
            (X.reshape(20, 3, 3), Y.reshape(20, 3)),
            lambda outputs, targets: nn.functional.cross_entropy(outputs, targets.flatten()),
        )


def test_a_frames_columns_are_found_by_name(nn, identity):
    frame, labels = pd.DataFrame(X, columns=list("abc")), pd.Series(Y)
    shuffled, loss = frame[list("cab")], nn.CrossEntropyLoss()
    problem = torch_problem(
        identity, [(frame, labels), (shuffled, labels)], loss=loss, test_set=(shuffled, labels)
    )
    model = problem.initial_models()[0]
    assert problem.test_error(model) == 0
    np.testing.assert_array_equal(*problem.gradients(problem.initial_models()))
    for rows in (shuffled, shuffled.assign(note="x"), shuffled.to_dict("list"), X):
        assert (problem.predict(model, rows) == Y).all()
    with pytest.raises(InputError, match="no column 'b'"):
        problem.predict(model, frame.rename(columns={"b": "d"}))
    with pytest.warns(UserWarning, match="taken, in order, as 'a', 'b', 'c'"):
        assert (problem.predict(model, pd.DataFrame(X)) == Y).all()


def test_samples_of_any_form_and_type_give_the_same_gradient(nn, identity):
    whole = np.round(3 * X + 20)
    forms = [
        [{"x": x, "y": y} for x, y in zip(whole, Y, strict=True)],
        [{"iq": x.tolist(), "Label": y, "path": "a"} for x, y in zip(whole, Y, strict=True)],
        {"features": whole, "target": Y},
        (sparse.csr_matrix(whole), Y),
        (pd.DataFrame(whole).astype({0: "Int64"}), Y),
        *((whole, Y.astype(dtype)) for dtype in ("i1", "u2", "u8", ">i4", "f4")),
        *((whole.astype(dtype), Y) for dtype in ("u1", "i8", "f2")),
    ]
    clean, model = start(identity, (whole, Y), nn.CrossEntropyLoss())
    for data in forms:
        problem, _ = start(identity, data, nn.CrossEntropyLoss())
        np.testing.assert_array_equal(gradient(problem), gradient(clean))
        assert problem.test_error(model) == clean.test_error(model) < 0.3
        assert (problem.predict(model, X) == Y).all()


def test_a_dictionarys_entries_go_to_the_arguments_of_their_names(nn, identity):
    class Masked(nn.Sequential):
        def forward(self, mask, values):
            return super().forward(values * mask)

    rows = {"values": X, "mask": np.tile([1, 1, 0], (60, 1)), "index": np.arange(60)}
    right = (X * [1, 1, 0]).argmax(axis=1)
    problem, model = start(
        lambda: Masked(identity()), rows | {"labels": right}, nn.CrossEntropyLoss()
    )
    assert problem.test_error(model) == 0
    assert (problem.predict(model, rows) == right).all()
    with pytest.raises(InputError, match="dictionary of arrays"):
        problem.predict(model, X)
    with pytest.raises(InputError, match=r"'values', 'mask', 'index', and exactly one must be"):
        start(identity, rows, nn.CrossEntropyLoss())


def test_fractions_are_not_taken_for_classes(nn, identity):
    with pytest.raises(InputError, match="loss failed"):
        start(identity, (X, Y + 0.5), nn.CrossEntropyLoss())


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("parametrised", [False, True])
def test_a_weight_normalised_layer_learns(nn, parametrised):
    normalise = (nn.utils.parametrizations if parametrised else nn.utils).weight_norm
    problem, model = start(lambda: normalise(nn.Linear(3, 3)), (X, Y), nn.CrossEntropyLoss())
    for _ in range(40):
        model -= problem.gradients(model[None])[0]
    assert problem.test_error(model) < 0.1
    normalise(nn.Linear(3, 3)).load_state_dict(problem.state_dict(model))


@pytest.mark.parametrize("dtype", ["bfloat16", "float16"])
def test_a_half_precision_network_predicts(torch, nn, identity, dtype):
    problem, model = start(lambda: identity().to(getattr(torch, dtype)), (X, X), nn.MSELoss())
    np.testing.assert_allclose(problem.predict(model, X), X, rtol=2**-8)
