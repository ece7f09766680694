"""A task's arrays in an ``.npz`` file."""

import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.linear import Inputs, Samples
from sdr_ncota.learning.problem import finite_array
from sdr_ncota.learning.settings import MAX_VALUES, TaskSettings
from sdr_ncota.learning.shards import hold_out, numbered, quantile_bins

MAX_UNPACKED_BYTES = 8 * MAX_VALUES
_TABLE_KEYS = ("target", "features", "ignore", "categories", "missing_codes", "owner", "test_file")


def npz_values(task: TaskSettings) -> NDArray[Any]:
    return _read(task, "values")["values"]


def npz_samples(task: TaskSettings) -> Samples:
    name = "labels" if task.kind == "classification" else "targets"
    arrays = _read(task, "features", name)
    features, answers, owners = arrays["features"], arrays[name], arrays.get("owners")
    test, test_answers = arrays.get("test_features"), arrays.get(f"test_{name}")
    if name == "labels" and (test is None) != (test_answers is None):
        raise InputError("test_features and test_labels go together")
    if task.test_share:
        if test is not None:
            raise InputError(f"task.test_share: {task.file} has test rows of its own")
        if any(a is not None and a.shape != features.shape[:1] for a in (answers, owners)):
            raise InputError(f"{task.file}: {name} and owners need one entry for each row")
        strata = (
            numbered(name, answers)[1]
            if name == "labels"
            else quantile_bins(finite_array(name, answers, 1))
        )
        held = hold_out(strata, task.test_share, task.seed)
        test, test_answers = features[held], answers[held]
        features, answers = features[~held], answers[~held]
        owners = None if owners is None else owners[~held]
    test = None if test_answers is None or not test_answers.size else test
    inputs = Inputs.of(features, test, bool(task.standardize), bool(task.intercept))
    return Samples(inputs, answers, test_answers, owners)


def _read(task: TaskSettings, *needed: str) -> dict[str, NDArray[Any]]:
    path = Path(task.file)
    for key in _TABLE_KEYS:
        if getattr(task, key):
            raise InputError(f"task.{key} is for a table, and {path} holds arrays")
    try:
        with zipfile.ZipFile(path) as archive:
            _require_size(archive, path)
        with np.load(path) as opened:
            arrays = dict(opened)
    except InputError:
        raise
    except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"task.file: cannot read {path} as .npz arrays: {error}") from None
    for name in needed:
        if name not in arrays:
            raise InputError(f"{path} has no array {name!r}, only {sorted(arrays)}")
    return arrays


def _require_size(archive: zipfile.ZipFile, path: Path) -> None:
    """Refuse an archive that is too large, from its directory and its arrays' headers alone."""
    size = sum(member.file_size for member in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"task.file: {path} unpacks to {size:,} bytes, past the limit of {MAX_UNPACKED_BYTES:,}"
        )
    for name in filter(lambda name: name.endswith(".npy"), archive.namelist()):
        with archive.open(name) as file:
            first = npy.read_magic(file) == (1, 0)
            shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
                file
            )
        if math.prod(shape) * max(8, dtype.itemsize) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"task.file: {name!r} in {path} has the shape {shape}, past the limit of "
                f"{MAX_VALUES:,} values"
            )
