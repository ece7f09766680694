"""The problem that a scenario's [task] section names."""

import zipfile
import zlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.common.arrays import Real, floats
from sdr_ncota.common.errors import InputError
from sdr_ncota.kernels import draws
from sdr_ncota.learning.fashion_mnist import fashion_mnist
from sdr_ncota.learning.problem import Problem
from sdr_ncota.learning.quadratic import consensus, least_squares
from sdr_ncota.learning.settings import MAX_VALUES, TaskSettings
from sdr_ncota.learning.softmax import classification


def load_task(task: TaskSettings, nodes: int) -> Problem:
    if task.kind == "custom":
        raise InputError(
            'task.kind is "custom": pass the problem through the Python API, or name another kind'
        )
    if task.kind == "fashion-mnist":
        return fashion_mnist(nodes, task.regularization, task.images_per_class, task.data_dir)
    problem = _from_file(task, nodes) if task.file else _synthetic(task, nodes)
    if problem.nodes != nodes:
        raise InputError(f"{task.file} is for {problem.nodes} nodes, and network.nodes is {nodes}")
    return problem


def _synthetic(task: TaskSettings, nodes: int) -> Problem:
    """The same for every seed: each node's data is a common vector plus its own noise."""
    samples = nodes if task.kind == "consensus" else 4 * max(task.dimension, nodes)
    if samples * task.dimension > MAX_VALUES:
        raise InputError(f"task.dimension {task.dimension} needs data past {MAX_VALUES} values")
    common = _gaussian("common", 1, task.dimension)[0]
    own = _gaussian("own", samples, task.dimension)
    if task.kind == "consensus":
        return consensus(common + own)
    targets = own @ common + _gaussian("targets", 1, samples)[0]
    return least_squares(own, targets, nodes=nodes, regularization=task.regularization)


def _gaussian(purpose: str, rows: int, columns: int) -> Real:
    pairs = draws.normal(draws.keys_from(0, purpose, rows), 0, -(-columns // 2))
    return np.asarray(2**0.5 * floats(pairs)[:, :columns])


def _from_file(task: TaskSettings, nodes: int) -> Problem:
    arrays = _read_npz(Path(task.file))

    def need(name: str) -> NDArray[np.generic]:
        if name not in arrays:
            raise InputError(f"{task.file} has no array {name!r}, only {sorted(arrays)}")
        return arrays[name]

    if task.kind == "consensus":
        return consensus(need("values"))
    owners = arrays.get("owners")
    dealt = nodes if owners is None else None
    ridge = task.regularization
    if task.kind == "least-squares":
        return least_squares(
            need("features"), need("targets"), nodes=dealt, owners=owners, regularization=ridge
        )
    return classification(
        need("features"),
        need("labels"),
        nodes=dealt,
        owners=owners,
        regularization=ridge,
        test_features=arrays.get("test_features"),
        test_labels=arrays.get("test_labels"),
    )


def _read_npz(path: Path) -> dict[str, NDArray[np.generic]]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size <= 8 * MAX_VALUES:
            with np.load(path) as arrays:
                return dict(arrays)
    except (OSError, ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"task.file: cannot read {path} as .npz arrays: {error}") from None
    raise InputError(f"task.file: {path} unpacks to {size} bytes, past {8 * MAX_VALUES}")
