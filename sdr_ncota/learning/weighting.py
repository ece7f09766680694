"""The weight of each node in the global objective, when the nodes hold unequal data."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.problem import count
from sdr_ncota.learning.settings import MAX_VALUES, WeightBy

_NOTABLE_RATIO = 1.25
"""Ratio of two nodes' numbers of rows from which a run mentions its weighting."""


def sample_counts(samples: int | Sequence[int] | None, nodes: int) -> list[int]:
    """Return each node's number of samples, from one number for all or from a list of them."""
    if samples is None:
        return []
    sizes = np.ravel(samples).tolist() * (1 if np.ndim(samples) else nodes)
    if len(sizes) != nodes:
        raise InputError(f"samples has {len(sizes)} entries for {nodes} nodes")
    return [count("samples", size, 1, MAX_VALUES) for size in sizes]


def node_weights(sizes: Sequence[int], weight_by: WeightBy) -> Real:
    """Return the factor on each node's mean loss: 1, or its rows over the nodes' mean rows."""
    if weight_by not in get_args(WeightBy):
        raise InputError(f"weight_by must be nodes or rows, not {weight_by!r}")
    return np.array(sizes) / np.mean(sizes) if weight_by == "rows" else np.ones(len(sizes))


def describe_imbalance(sizes: Sequence[int], weight_by: WeightBy) -> str:
    """Return a note if nodes of unequal size count equally. A size of 0 is not known here."""
    known = [size for size in sizes if size]
    if weight_by == "rows" or not known or max(known) <= _NOTABLE_RATIO * min(known) + 1:
        return ""
    return (
        f"the nodes hold from {min(known):,} to {max(known):,} training rows, and each node counts "
        "equally in the objective; to count each row equally, set task.weight_by or the argument "
        'weight_by to "rows"'
    )
