"""Trains a PyTorch module: its trainable parameters are the model."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.common.errors import InputError, NcotaError
from sdr_ncota.learning.networks.batches import Batches, as_tensor
from sdr_ncota.learning.networks.layout import Span, flat, lay_out
from sdr_ncota.learning.networks.library import load, repeatable
from sdr_ncota.learning.networks.normalisation import SharedStatistics
from sdr_ncota.learning.networks.readout import Description, NetworkReadout, serialised
from sdr_ncota.learning.problem import DECAY, Problem, count, positive, roomy_radius
from sdr_ncota.learning.readout import NO_CLASSES
from sdr_ncota.learning.seeded import Minibatches, derived_seed, generator
from sdr_ncota.learning.settings import MAX_DIMENSION, Profile

_BLOCK = 250
"""Samples evaluated at once, and those of each node that the training loss is measured on."""


def torch_problem(
    make_module: Callable[[], Any],
    datasets: Sequence[Any],
    *,
    loss: Callable[[Any, Any], Any],
    test_set: Any = None,
    batch_size: int = 32,
    learning_rate: float = 0.1,
    seed: int = 0,
) -> Problem:
    """Train the module that ``make_module()`` returns, with node i learning from ``datasets[i]``.

    A data set is a ``Dataset`` of (input, target) pairs, or a pair of arrays; or None, on a host
    that does not run that node. ``loss(outputs, targets)`` gives a batch's mean loss. ``seed``
    decides the first weights, which all nodes share. The run's seed decides batches and dropout.

    Frozen parameters and constant buffers are not sent. Batch normalisation's running statistics
    are, and any other buffer that training changes is refused.
    """
    if isinstance(make_module, load().nn.Module) or not callable(make_module):
        raise InputError("make_module must be a function or class that makes the module")
    if isinstance(loss, type) or not callable(loss):
        raise InputError("loss must be a function of outputs and targets, such as nn.MSELoss()")
    if not isinstance(datasets, Sequence) or len(datasets) < 2:
        raise InputError("datasets must be a list with a data set for each of at least two nodes")
    shares = [
        None if data is None else Batches(f"datasets[{node}]", data)
        for node, data in enumerate(datasets)
    ]
    test = None if test_set is None else Batches("test_set", test_set)
    step = positive("learning_rate", learning_rate)
    return _Network(make_module, shares, loss, test, batch_size, step, derived_seed(seed, "start"))


class _Network(Problem):
    strong_convexity = 0.0
    decay = DECAY
    measurements = 20

    def __init__(
        self,
        make_module: Callable[[], Any],
        shares: list[Batches | None],
        loss: Callable[[Any, Any], Any],
        test: Batches | None,
        batch_size: int,
        learning_step: float,
        seed: int,
    ) -> None:
        self.nodes, self.learning_step, self.smoothness = (
            len(shares),
            learning_step,
            1 / learning_step,
        )
        self._shares, self._loss, self._test = shares, loss, test
        self._batches = Minibatches([share.size if share else 0 for share in shares], batch_size)
        sample = next(filter(None, [*shares, test]), None)
        with _users_code("a first batch"), repeatable(seed):
            self._trial = sample.take(np.arange(min(2, sample.size))) if sample else None
        self._module, twin = (self._make(make_module, seed) for _ in range(2))
        self._modes = [(part, part.training) for part in self._module.modules()]
        self._statistics = SharedStatistics(self._module)
        self._trained = [p for p in self._module.parameters() if p.requires_grad]
        if not self._trained:
            raise InputError("the module has no parameter that requires a gradient")
        self._tensors = [*self._trained, *self._statistics.means, *self._statistics.variances]
        state = self._module.state_dict(keep_vars=True)
        self._spans = lay_out(state, self._tensors, self._statistics.variances)
        self.dimension = count("the module's size", self._spans[-1].stop, 1, MAX_DIMENSION)
        self._start = np.concatenate(list(map(Span.read, self._spans, self._tensors)))
        self.landmarks = _landmarks(self._module)
        if self.landmarks != _landmarks(twin):
            raise InputError(
                "make_module gave different weights on two calls, so the nodes would start apart; "
                "draw them with PyTorch's own generator, or seed yours inside it"
            )
        description = Description(spans=self._spans)
        self.readout = NetworkReadout(description, serialised(state), self._predict)
        self._classifies = self._try_training()

    def _make(self, make_module: Callable[[], Any], seed: int) -> Any:
        torch = load()
        with _users_code("make_module"), repeatable(seed):
            module = make_module()
            if not isinstance(module, torch.nn.Module):
                raise InputError(f"make_module returned a {type(module).__name__}, not a Module")
            if self._trial and any(map(torch.nn.parameter.is_lazy, module.parameters())):
                self._dtype, training = torch.get_default_dtype(), module.training
                module.eval()(self._cast(self._trial[0]))
                module.train(training)
            module = copy.deepcopy(module).cpu()
        first = next(module.parameters(), torch.zeros(0))
        self._dtype = first.real.dtype
        # A whole module in eval mode was only loaded so. A part in eval mode was frozen on purpose.
        return module if module.training else module.train()

    def _try_training(self) -> bool:
        """Refuses buffers that would drift apart. Returns whether the targets are classes."""
        if self._trial is None:
            return False
        own = {id(buffer) for layer in self._statistics.layers for buffer in layer.buffers()}
        before = {n: b.clone() for n, b in self._module.named_buffers() if id(b) not in own}
        with self._using(self._start, 0, training=True):
            self._gradient(*self._trial)
        for name, buffer in self._module.named_buffers():
            if name in before and not load().equal(buffer, before[name]):
                raise InputError(
                    f"training changes the buffer {name!r}, so each node would keep its own. Only "
                    "BatchNorm's are shared: use that, GroupNorm or LayerNorm, or put the layer "
                    "in eval mode"
                )
        with self._using(self._start, 0):
            outputs, targets = self._module(self._cast(self._trial[0])), self._trial[1]
        tensors = load().is_tensor(outputs) and load().is_tensor(targets)
        whole = tensors and not (targets.is_floating_point() or targets.is_complex())
        return bool(whole and outputs.ndim == targets.ndim + 1 and outputs.shape[1] > 1)

    def gradients(self, models: Real, first_node: int = 0) -> Real:
        out = np.zeros_like(models)
        for node, model in enumerate(models, first_node):
            share = self._share(node)
            with self._using(model, derived_seed(0, node), training=True):
                for rows in _blocks(share.size):
                    out[node - first_node] += self._gradient(*share.take(rows)) * len(rows)
            out[node - first_node] /= share.size
        return out

    def round_gradients(self, models: Real, first_node: int, round_index: int, seed: int) -> Real:
        out = np.empty_like(models)
        for node, model in enumerate(models, first_node):
            share, rows = self._share(node), self._batches.rows(node, round_index, seed)
            with self._using(model, derived_seed(seed, node, round_index), training=True):
                out[node - first_node] = self._gradient(*share.take(rows))
            if not np.isfinite(out[node - first_node]).all():
                raise InputError(
                    f"node {node}'s gradient is NaN or infinite in round {round_index}; lower the "
                    "learning rate, or scale the inputs"
                )
        return out

    def objective(self, model: Real) -> float | None:
        """On a fixed sample of each node's data."""
        losses = []
        with self._using(model, 0):
            for share in self._shares:
                if share is None:
                    return None
                rows = generator(0, "loss").permutation(share.size)[:_BLOCK]
                losses.append(float(self._batch_loss(*share.take(rows))))
        return float(np.mean(losses))

    def test_error(self, model: Real) -> float | None:
        """The share of wrong classes, or for other targets the mean loss."""
        if self._test is None:
            return None
        total = 0.0
        with self._using(model, 0):
            for rows in _blocks(self._test.size):
                inputs, targets = self._test.take(rows)
                if self._classifies:
                    error = (self._module(self._cast(inputs)).argmax(1) != targets).double().mean()
                else:
                    error = self._batch_loss(inputs, targets)
                total += float(error) * len(rows)
        return total / self._test.size

    def initial_models(self) -> Real:
        return np.tile(self._start, (self.nodes, 1))

    def radius(self, profile: Profile) -> float:
        """With room for each running statistic to move by a few units."""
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

    def _cast(self, values: Any) -> Any:
        """NumPy's 64-bit numbers become the module's."""
        if not load().is_tensor(values):
            return values
        if values.is_complex():
            return values.to(self._dtype.to_complex())
        return values.to(self._dtype) if values.is_floating_point() else values

    def _batch_loss(self, inputs: Any, targets: Any) -> Any:
        if getattr(targets, "dtype", None) in (load().int32, load().int16, load().uint8):
            targets = targets.long()
        return self._loss(self._module(self._cast(inputs)), self._cast(targets)).mean()

    def _gradient(self, inputs: Any, targets: Any) -> Real:
        loss = self._batch_loss(inputs, targets)
        parts = load().autograd.grad(loss, self._trained, allow_unused=True)
        out = np.zeros(self.dimension, np.float32)
        for span, part in zip(self._spans, [*parts, *self._statistics.take_pulls()], strict=True):
            if part is not None:
                out[span.start : span.stop] = flat(part.to_dense())
        return out

    def _predict(self, model: Real, rows: Any, probabilities: bool) -> NDArray[Any]:
        """Rows may be flat, and of any kind of number."""
        if probabilities and not self._classifies:
            raise InputError(NO_CLASSES)
        inputs = as_tensor(rows, "rows")
        if self._trial and load().is_tensor(like := self._trial[0]):
            if inputs.ndim and inputs.shape[1:].numel() == like.shape[1:].numel():
                inputs = inputs.reshape(-1, *like.shape[1:])
            inputs = inputs.to(like.dtype)
        with self._using(model, 0):
            outputs = load().cat([self._module(self._cast(b)) for b in inputs.split(_BLOCK)])
        if self._classifies:
            outputs = outputs.softmax(1) if probabilities else outputs.argmax(1)
        return np.asarray(outputs.detach().resolve_conj().numpy())


def _blocks(size: int) -> list[Index]:
    return np.array_split(np.arange(size), -(-size // _BLOCK))


def _landmarks(module: Any) -> tuple[float, ...]:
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
