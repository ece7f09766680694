"""What the linear models share: the preparation of their inputs, and their predictions."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.problem import Problem
from sdr_ncota.learning.readout import DESCRIPTION, FORMAT, NO_CLASSES, Readout
from sdr_ncota.learning.shards import Shards, numbered
from sdr_ncota.learning.tables.alignment import check_layout
from sdr_ncota.learning.tables.features import FeatureMap, moments
from sdr_ncota.learning.tables.libsvm import expects_libsvm
from sdr_ncota.learning.tables.reading import read_table
from sdr_ncota.learning.tables.suspects import find_doubts
from sdr_ncota.learning.tables.table import Table, from_frame, from_series, is_frame

_WIDEST_RATIO = 30
"""Ratio of the largest feature to the small ones at which a warning is given.

The steps suit the largest, so the others are learned more slowly by the square of the ratio.
"""


class LinearReadout(BaseModel, Readout):
    """The predictor of a classification or least-squares model, stored as ``predictor.json``."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format: int = FORMAT
    kind: Literal["linear"] = "linear"
    features: FeatureMap
    target: str
    """Name of the column that was learned, if it had one."""
    classes: list[bool | int | float | str] = []
    offset: float = 0
    unit: float = 1
    """Scale of the target. With no classes, the prediction is offset + unit·xᵀw."""

    def predict(
        self, model: Real, rows: Any, probabilities: bool, notes: list[str]
    ) -> NDArray[Any]:
        if probabilities and not self.classes:
            raise InputError(NO_CLASSES)
        if len(model) != self.features.width * max(1, len(self.classes) - 1):
            raise InputError(f"a model of {len(model)} values does not fit {DESCRIPTION}")
        used = self.features.columns
        if isinstance(rows, str | os.PathLike):
            rows = read_table(Path(rows), used, libsvm=expects_libsvm(used))
            notes += rows.notes
        if isinstance(rows, Table) and used:
            check_layout(rows, self.features.offered, used, self.target, self.classes, notes)
        inputs = self.features.apply(rows, "rows", notes)
        if not self.classes:
            return np.asarray(self.offset + self.unit * (inputs @ model))
        scores = logits(inputs, model).T
        if not probabilities:
            return np.asarray(np.array(self.classes)[scores.argmax(axis=1)])
        shares = np.exp(scores - scores.max(axis=1, keepdims=True))
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def files(self, model: Real) -> dict[str, bytes]:
        return {DESCRIPTION: self.model_dump_json(indent=1).encode()}


def logits(features: Real, model: Real) -> Real:
    """Return the logits as ``[classes, samples]``. The first class's are zero."""
    scores = model.reshape(-1, features.shape[1]) @ features.T
    return np.concatenate([np.zeros((1, len(features))), scores])


@dataclass(frozen=True)
class Inputs:
    """The training and the test rows, as the model sees them."""

    features: FeatureMap
    train: Real
    test: Real | None
    standardized: bool
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        train: Any,
        test: Any,
        standardize: bool,
        intercept: bool,
        notes: Sequence[str] = (),
        as_categories: Collection[str] = (),
        offered: list[str] | None = None,
    ) -> Self:
        found = list(notes)
        features, values = FeatureMap.fit(
            train, standardize, intercept, found, as_categories, offered
        )
        if hasattr(test, "iloc") and not set(features.offered) & set(map(str, test.columns)):
            test = np.asarray(test)
        held_out = None if test is None else features.apply(test, "test_features", found)
        return cls(features, values, held_out, standardize, tuple(found))

    def poor_scales(self, ridge: float, largest: float = 10) -> str:
        """Return a warning if the features' scales will stop learning.

        ``largest`` is the highest harmless rms.
        """
        values = self.train[:, : len(self.features.means)]
        varying = values[:, np.ptp(values, axis=0) > 0]
        if self.standardized or not varying.size:
            return ""
        top = moments(varying, centred=False)[1].max()
        low = np.quantile(moments(varying, centred=True)[1], 0.25, method="lower")
        if top > _WIDEST_RATIO * low:
            fault = f"some features vary by only {low:.2g}, and another's rms is {top:.2g}"
        elif top > largest or top < ridge**0.5:
            fault = f"the features' rms reaches {top:.2g}, which is far from 1"
        else:
            return ""
        return (
            f"{fault}, so learning will be slow or fail; pass standardize=True and "
            "intercept=True, or set task.standardize and task.intercept"
        )

    def describe(
        self, problem: Problem, readout: LinearReadout, shards: Shards, handicap: str
    ) -> None:
        """Give a problem its readout, its notes, and the fingerprint of these inputs' scales."""
        problem.readout, problem.handicap, problem.imbalance = readout, handicap, shards.imbalance
        problem.notes = tuple(filter(None, [*self.notes, shards.imbalance]))
        if self.standardized:
            # Hosts that standardise different rows would average models in different units.
            means, scales = np.array(self.features.means), np.array(self.features.scales)
            places = np.linspace(1, 2, len(means))
            sums = places @ np.abs(means / scales), places @ scales**0.1
            problem.landmarks = (*map(float, sums), readout.offset, readout.unit)


@dataclass(frozen=True)
class Samples:
    """The samples that a task's file gives a linear model."""

    inputs: Inputs
    answers: ArrayLike
    test_answers: ArrayLike | None = None
    owners: ArrayLike | None = None
    target: str = ""


def take_columns(
    features: Any,
    answers: ArrayLike | str,
    owners: ArrayLike | str | None,
    test_features: Any,
    test_answers: ArrayLike | None,
    test_name: str,
) -> tuple[Any, ArrayLike, ArrayLike | None, ArrayLike | None]:
    """Return the features, targets, owners and test targets, looking up any column names."""
    names = [name for name in (answers, owners) if isinstance(name, str)]
    if names and not is_frame(features):
        raise InputError(f"{names[0]!r} names a column, so features must be a pandas frame")
    if names:
        table = from_frame(features, "features")
        taken = {name: table.column(name, "features") for name in names}
        if isinstance(answers, str):
            if test_features is not None and test_answers is None:
                held_out = from_frame(test_features, "test_features").column(answers, test_name)
                test_answers = _values(test_features, held_out.name)
            answers = _values(features, taken[answers].name)
        if isinstance(owners, str):
            owners = numbered("owners", _values(features, taken[owners].name))[1]
        features = table.keep(column for column in table.columns if column not in taken.values())
    elif hasattr(features, "iloc") and len(set(map(str, features.columns))) < features.shape[1]:
        features = np.asarray(features)
    if (test_features is None) != (test_answers is None):
        raise InputError(f"test_features and {test_name} go together")
    return features, answers, owners, test_answers


def frame_doubts(features: Any, targets: ArrayLike | None = None) -> list[str]:
    """Return warnings about a frame's suspect columns. A bare array is taken on trust."""
    if not is_frame(features):
        return []
    columns = from_frame(features, "features").columns
    others = [from_series(targets, "targets", "targets")] if targets is not None else []
    return find_doubts(columns, others, "drop it from the frame", "replace it with NaN")


def _values(frame: Any, name: str) -> NDArray[Any]:
    return np.asarray(
        next(frame[key] for key in getattr(frame, "columns", frame) if str(key) == name)
    )
