"""The problem of training a PyTorch module, whose trainable parameters are the model."""

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.common.errors import InputError, NcotaError
from sdr_ncota.learning.networks.batches import (
    Batches,
    Fields,
    as_tensor,
    common_length,
    in_column_order,
    map_tensors,
)
from sdr_ncota.learning.networks.calling import Caller
from sdr_ncota.learning.networks.layout import Span, flat, lay_out
from sdr_ncota.learning.networks.library import load, repeatable
from sdr_ncota.learning.networks.modes import set_modes, training_modes
from sdr_ncota.learning.networks.normalisation import (
    SharedStatistics,
    former_layout,
    tracks_statistics,
)
from sdr_ncota.learning.networks.readout import Answer, Description, NetworkReadout, serialised
from sdr_ncota.learning.networks.scoring import ClassAxis, Scoring, find_scoring
from sdr_ncota.learning.problem import DECAY, Problem, count, positive, roomy_radius, warn
from sdr_ncota.learning.readout import NO_CLASSES
from sdr_ncota.learning.seeded import Minibatches, derived_seed, generator
from sdr_ncota.learning.settings import MAX_DIMENSION, Profile, WeightBy
from sdr_ncota.learning.weighting import describe_imbalance, node_weights, sample_counts

_BLOCK = 250
"""Number of samples that are evaluated at once, and that give each node's training loss."""
_TRIAL_SAMPLES = 16
"""Number of samples on which the module and its loss are tried, to find what they take and give."""


def torch_problem(
    make_module: Callable[[], Any],
    datasets: Sequence[Any],
    *,
    loss: Callable[[Any, Any], Any],
    test_set: Any = None,
    batch_size: int = 32,
    learning_rate: float = 0.1,
    seed: int = 0,
    weight_by: WeightBy = "nodes",
    samples: int | Sequence[int] | None = None,
) -> Problem:
    """Make a problem that trains a PyTorch module.

    The module's trainable parameters are the model, together with batch normalisation's running
    statistics. Frozen parameters and constant buffers are not sent. Nor are the statistics of a
    layer that was put in eval mode, or that the module's own ``train()`` keeps there.

    A dictionary sample has its target under ``label``, ``labels``, ``target``, ``targets`` or
    ``y``. Its other entries go to the module's arguments of those names. A frame's columns are
    matched by name, and numbers are converted to the types that the module and the loss take.

    The class axis is the axis of the outputs that the targets lack. A target that the loss ignores,
    such as −100, is not scored. Under a binary loss, each output is scored as 0 or 1.

    Each node pulls batch normalisation's statistics toward its batch at the learning rate, so
    ``momentum`` is not used. Tied weights are sent once, and complex ones as two coordinates. The
    radius, which only the paper's schemes need, is three times the first weights' norm, or 10 if
    that is more.

    Args:
        make_module: A function or a class that returns a new ``nn.Module``.
        datasets: A data set for each node. It is a ``Dataset`` of (input, target) pairs or of
            dictionaries, or a pair or a dictionary of arrays. A host may pass None for a node that
            it does not run.
        loss: ``loss(outputs, targets)`` returns a batch's mean loss.
        test_set: A data set on which the test error is measured.
        batch_size: The number of samples that a node learns from in a round.
        learning_rate: The first learning step. It has halved after 1000 rounds.
        seed: The seed of the first weights, which all nodes share. The run's own seed decides the
            minibatches and the dropout.
        weight_by: ``"nodes"`` counts each node equally in the objective, and ``"rows"`` counts each
            sample equally.
        samples: Each node's number of samples. Weighting by rows needs it if a data set is None.

    Returns:
        A `Problem` for `simulate`, `coordinate` or `run_node`.

    Raises:
        InputError: PyTorch is missing, the module or the loss fails on a first batch, the first
            weights differ between two calls, or training changes a buffer that cannot be shared.

    Example:
        >>> from torch import nn
        >>> share = np.array([[0.0, 1.0], [1.0, 0.0]]), np.array([0, 1])
        >>> loss = nn.CrossEntropyLoss()
        >>> problem = torch_problem(lambda: nn.Linear(2, 2), [share] * 3, loss=loss)
        >>> problem.nodes, problem.dimension
        (3, 6)
    """
    if isinstance(make_module, load().nn.Module) or not callable(make_module):
        raise InputError("make_module must be a function or class that makes the module")
    if isinstance(loss, type) or not callable(loss):
        raise InputError("loss must be a function of outputs and targets, such as nn.MSELoss()")
    if not isinstance(datasets, Sequence) or len(datasets) < 2:
        raise InputError("datasets must be a list with a data set for each of at least two nodes")
    notes: list[str] = []
    columns: list[str] = []
    shares: list[Batches | None] = []
    for node, data in enumerate(datasets):
        share = None if data is None else Batches(f"datasets[{node}]", data, columns, notes)
        shares.append(share)
        columns = share.columns if share else columns
    test = None if test_set is None else Batches("test_set", test_set, columns, notes)
    sizes = _sizes(shares, samples, weight_by)
    step, weights = positive("learning_rate", learning_rate), node_weights(sizes, weight_by)
    start = derived_seed(seed, "start")
    problem = _Network(make_module, shares, weights, loss, test, batch_size, step, start)
    problem.imbalance = describe_imbalance(sizes, weight_by)
    problem.notes = tuple(filter(None, [*notes, *problem.notes, problem.imbalance]))
    warn(problem.notes)
    return problem


def _sizes(
    shares: list[Batches | None], samples: int | Sequence[int] | None, weight_by: WeightBy
) -> list[int]:
    """Return each node's number of samples, or 0 where this host neither knows nor needs it."""
    held = [share.size if share else 0 for share in shares]
    sizes = sample_counts(samples, len(shares)) or held
    for node, (size, own) in enumerate(zip(sizes, held, strict=True)):
        if own and own != size:
            raise InputError(f"samples gives node {node} {size}, and datasets[{node}] has {own}")
        if not size and weight_by == "rows":
            raise InputError(
                f"datasets[{node}] is None, so weighting by rows needs samples, the number that "
                "each node holds"
            )
    return sizes


class _Network(Problem):
    strong_convexity = 0.0
    decay = DECAY
    measurements = 20

    def __init__(
        self,
        make_module: Callable[[], Any],
        shares: list[Batches | None],
        weights: Real,
        loss: Callable[[Any, Any], Any],
        test: Batches | None,
        batch_size: int,
        learning_step: float,
        seed: int,
    ) -> None:
        self.nodes = len(shares)
        self.learning_step, self.smoothness = learning_step, 1 / learning_step
        self._shares, self._weights, self._test = shares, weights, test
        self._batches = Minibatches([share.size if share else 0 for share in shares], batch_size)
        sample = next(filter(None, [*shares, test]), None)
        with _users_code("a first batch"), repeatable(seed):
            self._trial = sample.take(np.arange(_TRIAL_SAMPLES)[: sample.size]) if sample else None
        (self._module, made), (twin, _) = (self._make(make_module, loss, seed) for _ in range(2))
        self._caller = Caller(self._module, loss)
        self._modes = [(part, part.training) for part in self._module.modules()]
        self._statistics = SharedStatistics(self._module)
        self._trained = [p for p in self._module.parameters() if p.requires_grad]
        if not self._trained:
            raise InputError("the module has no parameter that requires a gradient")
        self._tensors = [*self._trained, *self._statistics.means, *self._statistics.variances]
        state = self._module.state_dict(keep_vars=True)
        self._spans = lay_out(state, self._tensors, self._statistics.variances)
        self.dimension = count("the module's size", self._spans[-1].stop, 1, MAX_DIMENSION)
        self._former_layout = former_layout(made, self._spans[len(self._trained) - 1].stop)
        self._start = np.concatenate(list(map(Span.read, self._spans, self._tensors)))
        self.landmarks = _fingerprint(self._module)
        if self.landmarks != _fingerprint(twin):
            raise InputError(
                "make_module gave different weights on two calls, so the nodes would start apart; "
                "draw them with PyTorch's own generator, or seed yours inside it"
            )
        if (weights != 1).any():
            self.landmarks += (float(weights @ np.linspace(1, 2, self.nodes)),)
        self._columns = max((data.columns for data in filter(None, [*shares, test])), default=[])
        description, template = Description(spans=self._spans), serialised(state)
        self._scoring = self._try_training(*self._trial) if self._trial else None
        self.readout = NetworkReadout(description, template, self._predict, self._columns)

    def _make(
        self, make_module: Callable[[], Any], loss: Callable[..., Any], seed: int
    ) -> tuple[Any, list[Any]]:
        """Return a private copy of the module in training mode, and `former_layout`'s layers."""
        torch = load()
        with _users_code("make_module"), repeatable(seed):
            module = make_module()
            if not isinstance(module, torch.nn.Module):
                raise InputError(f"make_module returned a {type(module).__name__}, not a Module")
            made = list(filter(tracks_statistics, module.modules())) if module.training else []
            modes = training_modes(module)
            set_modes(modes)
            if self._trial and any(map(torch.nn.parameter.is_lazy, module.parameters())):
                set_modes(dict.fromkeys(modes, False))
                Caller(module, loss).outputs(self._trial[0])
                set_modes(modes)
            # Weight normalisation and pruning keep a computed weight, which deepcopy refuses.
            held = [value for part in module.modules() for value in vars(part).values()]
            computed = [value for value in held if torch.is_tensor(value) and not value.is_leaf]
            copies = {id(t): t.detach().clone() for t in computed}
            module, made = copy.deepcopy((module, made), copies)
            return module.cpu(), made

    def _try_training(self, inputs: Any, targets: Any) -> Scoring | None:
        """Fit the caller, refuse buffers that would drift apart, and find how to score classes."""
        own = {id(buffer) for layer in self._statistics.layers for buffer in layer.buffers()}
        before = {n: b.clone() for n, b in self._module.named_buffers() if id(b) not in own}
        with self._using(self._start, 0, training=True):
            self._caller = self._caller.fitted_to(inputs, targets)
            self._statistics.take_pulls()
        for name, buffer in self._module.named_buffers():
            if name in before and not load().equal(buffer, before[name]):
                raise InputError(
                    f"training changes the buffer {name!r}, so each node would keep its own. Only "
                    "BatchNorm's are shared: use that, GroupNorm or LayerNorm, or put the layer "
                    "in eval mode"
                )
        if self._caller.target_conversion == "to integers":
            targets = map_tensors(lambda part: part.long(), targets)
        notes: list[str] = []
        with self._using(self._start, 0):
            scoring = find_scoring(self._caller.outputs(inputs), targets, self._caller.loss, notes)
        self.notes = tuple(notes) if self._test else ()
        return scoring

    def gradients(self, models: Real, first_node: int = 0) -> Real:
        out = np.zeros_like(models)
        for node, model in enumerate(models, first_node):
            share = self._share(node)
            with self._using(model, derived_seed(0, node), training=True):
                for rows in _blocks(share.size):
                    out[node - first_node] += self._gradient(*share.take(rows)) * len(rows)
            out[node - first_node] *= self._weights[node] / share.size
        return out

    def round_gradients(self, models: Real, first_node: int, round_index: int, seed: int) -> Real:
        out = np.empty_like(models)
        for node, model in enumerate(models, first_node):
            share, rows = self._share(node), self._batches.rows(node, round_index, seed)
            with self._using(model, derived_seed(seed, node, round_index), training=True):
                out[node - first_node] = self._gradient(*share.take(rows)) * self._weights[node]
            if not np.isfinite(out[node - first_node]).all():
                raise InputError(
                    f"node {node}'s gradient is NaN or infinite in round {round_index}; lower the "
                    "learning rate, or scale the inputs"
                )
        return out

    def objective(self, model: Real) -> float | None:
        """Return the training loss on a fixed sample of each node's data."""
        losses = []
        with self._using(model, 0):
            for share in self._shares:
                if share is None:
                    return None
                rows = generator(0, "loss").permutation(share.size)[:_BLOCK]
                losses.append(float(self._batch_loss(*share.take(rows))))
        return float(np.mean(self._weights * losses))

    def test_error(self, model: Real) -> float | None:
        """Return the share of wrong classes or, for other targets, the mean loss."""
        if self._test is None:
            return None
        error, counted = 0.0, 0
        with self._using(model, 0):
            for rows in _blocks(self._test.size):
                inputs, targets = self._test.take(rows)
                outputs, loss = self._caller.outputs(inputs), self._caller.loss
                if self._scoring:
                    wrong, among = self._scoring.count_errors(outputs, targets, loss)
                    error, counted = error + wrong, counted + among
                else:
                    error += float(loss(outputs, targets)) * len(rows)
                    counted += len(rows)
        return error / counted if counted else None

    def initial_models(self) -> Real:
        return np.tile(self._start, (self.nodes, 1))

    def radius(self, profile: Profile) -> float:
        """Return a radius with room for each running statistic to move by a few units."""
        statistics = self.dimension - self._spans[len(self._trained) - 1].stop
        return math.hypot(roomy_radius(self._start), 4 * math.sqrt(statistics))

    def _solve(self) -> None:
        return None

    def _share(self, node: int) -> Batches:
        if (share := self._shares[node]) is None:
            raise InputError(f"datasets[{node}] is None, and this process runs node {node}")
        return share

    @contextmanager
    def _using(self, model: Real, seed: int, training: bool = False) -> Iterator[None]:
        with _users_code("the module or its loss"), repeatable(seed):
            for span, tensor in zip(self._spans, self._tensors, strict=True):
                span.write(model, tensor)
            for part, trains in self._modes:
                part.training = training and trains
            with load().set_grad_enabled(training):
                yield

    def _batch_loss(self, inputs: Any, targets: Any) -> Any:
        return self._caller.loss(self._caller.outputs(inputs), targets)

    def _gradient(self, inputs: Any, targets: Any) -> Real:
        loss = self._batch_loss(inputs, targets)
        parts = load().autograd.grad(loss, self._trained, allow_unused=True)
        out = np.zeros(self.dimension, np.float32)
        for span, part in zip(self._spans, [*parts, *self._statistics.take_pulls()], strict=True):
            if part is not None:
                out[span.start : span.stop] = flat(part.to_dense())
        return out

    def _predict(self, model: Real, rows: Any, answer: Answer, notes: list[str]) -> NDArray[Any]:
        """Run the module on new rows, which may be flat, and of any kind of number."""
        torch, scoring = load(), self._scoring
        if answer == "probabilities" and not scoring:
            raise InputError(NO_CLASSES)
        inputs = self._like_training_inputs(rows, notes)
        with self._using(model, 0):
            blocks = (
                map_tensors(itemgetter(slice(start, start + _BLOCK)), inputs)
                for start in range(0, common_length(inputs, "rows") or 1, _BLOCK)
            )
            outputs = torch.cat([self._caller.outputs(block) for block in blocks]).detach()
        if outputs.dtype == torch.bfloat16:  # NumPy has no such type.
            outputs = outputs.float()
        if scoring and answer == "probabilities":
            outputs = scoring.probabilities(outputs)
        elif scoring and (answer == "classes" or isinstance(scoring, ClassAxis)):
            outputs = scoring.classes(outputs)
        return np.asarray(outputs.resolve_conj().numpy())

    def _like_training_inputs(self, rows: Any, notes: list[str]) -> Any:
        """Return new rows as tensors with the keys, shapes and types of those trained on."""
        like = self._trial[0] if self._trial else None
        if isinstance(like, dict) and isinstance(rows, Mapping):
            if lacking := [key for key in like if key not in rows]:
                raise InputError(f"rows has no {lacking[0]!r}, which the training samples have")
            return type(like)({key: _shaped_like(like[key], rows[key]) for key in like})
        if isinstance(like, Fields) and len(like) == 1:
            (like,) = like.values()
        elif isinstance(like, dict):
            raise InputError(f"rows must be a dictionary of arrays, with the keys {list(like)}")
        return _shaped_like(like, in_column_order(rows, self._columns, "rows", notes))


def _shaped_like(like: Any, rows: Any) -> Any:
    """Return ``rows`` in the shape of the batch ``like``, and in its type if that loses nothing."""
    inputs = as_tensor(rows, "rows")
    if not load().is_tensor(like):
        return inputs
    if inputs.ndim and inputs.shape[1:].numel() == like.shape[1:].numel():
        inputs = inputs.reshape(-1, *like.shape[1:])
    cast = inputs.to(like.dtype)
    return (
        cast if like.is_floating_point() or like.is_complex() or (cast == inputs).all() else inputs
    )


def _blocks(size: int) -> list[Index]:
    return np.array_split(np.arange(size), -(-size // _BLOCK))


def _fingerprint(module: Any) -> tuple[float, ...]:
    """Return three fixed random projections of the module's weights and buffers."""
    tensors = [*module.parameters(), *module.buffers()]
    values = np.nan_to_num(np.concatenate(list(map(flat, tensors))), posinf=0, neginf=0)
    probes = generator(0, "landmarks").random_sample((3, 4096)) - 0.5
    folded = np.pad(values, (0, -len(values) % 4096)).reshape(-1, 4096).sum(axis=0, dtype=float)
    return tuple((probes * folded).sum(axis=1).tolist())


@contextmanager
def _users_code(what: str) -> Iterator[None]:
    try:
        yield
    except (NcotaError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{what} failed: {type(error).__name__}: {error}") from error
