"""The tasks that a scenario's [task] section can name."""

import zipfile
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

from sdr_ncota.common.arrays import Real, floats
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.registry import Piece, Registry
from sdr_ncota.common.settings import Settings
from sdr_ncota.kernels import draws
from sdr_ncota.learning.fashion_mnist import fashion_mnist
from sdr_ncota.learning.linear import Inputs, Samples
from sdr_ncota.learning.networks.cnn import fashion_mnist_cnn
from sdr_ncota.learning.npz import npz_samples, npz_values
from sdr_ncota.learning.problem import Problem
from sdr_ncota.learning.quadratic import consensus, ridge_problem
from sdr_ncota.learning.settings import MAX_VALUES, TaskSettings
from sdr_ncota.learning.shards import Partition
from sdr_ncota.learning.softmax import softmax_problem
from sdr_ncota.learning.table_tasks import table_samples, table_values


class Task(Piece, ABC):
    """A builder of the problem that ``task.kind`` names in a scenario.

    Subclass it, give it a ``name`` and a method `problem`, and `register` it. The fields of a
    nested ``Settings`` class become keys of the scenario's ``[task]`` section.

    Args:
        task: The keys that every task has, which are kept as ``self.task``.
        settings: The subclass's own keys, which are kept as ``self.settings``.

    Raises:
        InputError: A subclass declares a key that every task already has.

    Example:
        >>> import sdr_ncota as ncota
        >>> class Ramp(ncota.Task):
        ...     name = "ramp"
        ...     def problem(self, nodes):
        ...         return ncota.consensus(range(nodes))
        >>> Ramp(TaskSettings(), ncota.Settings()).problem(5).optimum
        array([2.])
    """

    def __init__(self, task: TaskSettings, settings: Settings) -> None:
        self.task = task
        """The keys that every task has, such as ``file``, ``deal`` and ``seed``."""
        self.settings = settings

    def __init_subclass__(cls) -> None:
        own = getattr(cls.Settings, "model_fields", {})
        for key in own.keys() & TaskSettings.model_fields.keys():
            raise InputError(f"{cls.__name__}: task.{key} exists already; read self.task.{key}")

    @abstractmethod
    def problem(self, nodes: int) -> Problem:
        """Return the problem for this many nodes. Every process calls this, and all must agree."""


class _FashionMnist(Task):
    name = "fashion-mnist"

    def problem(self, nodes: int) -> Problem:
        return fashion_mnist(self.task, nodes)


class _FashionMnistCnn(Task):
    name = "fashion-mnist-cnn"

    def problem(self, nodes: int) -> Problem:
        return fashion_mnist_cnn(self.task, nodes)


class _FileOrSynthetic(Task):
    def problem(self, nodes: int) -> Problem:
        return (_from_file if self.task.file else _synthetic)(self.task, nodes)


class _Classification(_FileOrSynthetic):
    name = "classification"


class _LeastSquares(_FileOrSynthetic):
    name = "least-squares"


class _Consensus(_FileOrSynthetic):
    name = "consensus"


class _Custom(Task):
    """A marker for the scenario of a problem that was given in Python."""

    name = "custom"

    def problem(self, nodes: int) -> Problem:
        raise InputError(
            'task.kind is "custom": pass the problem through the Python API, or name another kind'
        )


TASKS: Registry[type[Task]] = Registry(
    "task", [_FashionMnist, _FashionMnistCnn, _Classification, _LeastSquares, _Consensus, _Custom]
)


def load_task(task: TaskSettings, nodes: int) -> Problem:
    kind, keys = TASKS[task.kind], task.model_extra or {}
    own = kind.Settings(**{key: keys[key] for key in kind.Settings.model_fields if key in keys})
    problem = kind(task, own).problem(nodes)
    if not isinstance(problem, Problem):
        raise InputError(
            f"{kind.__name__}.problem returned a {type(problem).__name__}; make a Problem with "
            "torch_problem, custom_problem or the like"
        )
    if problem.nodes != nodes:
        source = task.file or f"the task {task.kind!r}"
        raise InputError(f"{source} is for {problem.nodes} nodes, and network.nodes is {nodes}")
    if task.weight_by == "rows":
        if problem.imbalance:
            raise InputError(
                f"task.weight_by: {kind.__name__}.problem must pass weight_by=self.task.weight_by"
            )
        problem.notes += ("each row counts equally in the objective, whichever node holds it",)
    return problem


def _synthetic(task: TaskSettings, nodes: int) -> Problem:
    """Make up a problem that no seed changes. Each node's data is a common vector plus noise."""
    samples = nodes if task.kind == "consensus" else 4 * max(task.dimension, nodes)
    if samples * task.dimension > MAX_VALUES:
        raise InputError(f"task.dimension {task.dimension} needs data past {MAX_VALUES} values")
    common = _gaussian("common", 1, task.dimension)[0]
    own = _gaussian("own", samples, task.dimension)
    if task.kind == "consensus":
        return consensus(common + own)
    targets = own @ common + _gaussian("targets", 1, samples)[0]
    inputs = Inputs.of(own, None, bool(task.standardize), bool(task.intercept))
    return _linear(task, nodes, Samples(inputs, targets))


def _gaussian(purpose: str, rows: int, columns: int) -> Real:
    pairs = draws.normal(draws.keys_from(0, purpose, rows), 0, -(-columns // 2))
    return np.asarray(2**0.5 * floats(pairs)[:, :columns])


def _from_file(task: TaskSettings, nodes: int) -> Problem:
    arrays = _holds_arrays(Path(task.file))
    if task.kind != "consensus":
        return _linear(task, nodes, npz_samples(task) if arrays else table_samples(task))
    values, notes = (npz_values(task), ()) if arrays else table_values(task)
    problem = consensus(values)
    problem.notes = notes
    return problem


def _holds_arrays(path: Path) -> bool:
    try:
        if path.is_file() and path.suffix.lower() != ".npz":
            with zipfile.ZipFile(path) as archive:
                return any(name.endswith(".npy") for name in archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        pass
    return path.suffix.lower() == ".npz"


def _linear(task: TaskSettings, nodes: int, samples: Samples) -> Problem:
    classifies = task.kind == "classification"
    partition = Partition(
        nodes if samples.owners is None else None,
        samples.owners,
        task.deal or ("label" if classifies else "order"),
        task.concentration,
        task.seed,
        task.weight_by,
    )
    return (softmax_problem if classifies else ridge_problem)(
        samples.inputs,
        samples.answers,
        samples.test_answers,
        partition,
        task.regularization,
        samples.target,
    )
