"""The partition of the samples among the nodes, and the held-out test set."""

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
from numpy.random import RandomState
from numpy.typing import ArrayLike, NDArray

from sdr_ncota.common.arrays import Index, Mask, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.problem import count, positive
from sdr_ncota.learning.seeded import generator
from sdr_ncota.learning.settings import MAX_VALUES, Deal, WeightBy
from sdr_ncota.learning.weighting import describe_imbalance, node_weights


@dataclass(frozen=True)
class Shards:
    """Each node's samples and their weights, as ``[nodes, most samples on a node]``.

    Padding has weight 0. A node's weights sum to its weight in the objective, which averages 1.
    """

    rows: Index
    weights: Real
    imbalance: str = ""

    def pooled_weights(self, samples: int) -> Real:
        """Return each sample's weight in the global objective, as ``[samples]``."""
        return np.bincount(self.rows.ravel(), self.weights.ravel(), samples) / len(self.rows)


@dataclass(frozen=True)
class Partition:
    """The assignment of samples to nodes, by their owners or by a rule for a number of nodes."""

    nodes: int | None
    owners: ArrayLike | None
    deal: Deal
    concentration: float
    seed: int
    weight_by: WeightBy = "nodes"

    def shards(self, labels: Index, ranks: Real | Index | None = None) -> Shards:
        """Partition the samples. For `label`, they are sorted by ``ranks`` if those are given."""
        if (self.nodes is None) == (self.owners is None):
            raise InputError("give either nodes, to deal the samples out, or each sample's owners")
        if self.nodes is None:
            return _by_owner(np.asarray(self.owners), len(labels), self.weight_by)
        node_weights([1], self.weight_by)  # Equal shares need no weights, but a typo is refused.
        return _in_equal_runs(self.order(labels, ranks), self.nodes)

    def order(self, labels: Index, ranks: Real | Index | None = None) -> Index:
        """Return an order of the samples in which equal runs are the nodes' shares."""
        nodes, rng = count("nodes", self.nodes or 0, 2, MAX_VALUES), generator(self.seed, "deal")
        if self.deal == "order":
            return np.arange(len(labels))
        if self.deal == "label":
            return np.argsort(labels if ranks is None else ranks, kind="stable")
        if self.deal == "random":
            return rng.permutation(len(labels))
        if self.deal == "dirichlet":
            return _dirichlet(labels, nodes, positive("concentration", self.concentration), rng)
        raise InputError(f"deal must be one of {', '.join(get_args(Deal))}, not {self.deal!r}")


def deal_samples(
    labels: ArrayLike,
    nodes: int,
    deal: Deal = "label",
    *,
    concentration: float = 0.5,
    seed: int = 0,
) -> list[Index]:
    """Partition samples among nodes, in shares whose sizes differ by one at most.

    Args:
        labels: Each sample's class, as ``[samples]``.
        nodes: The number of nodes.
        deal: ``"label"`` sorts the samples by class, ``"order"`` keeps their order, ``"random"``
            shuffles them, and ``"dirichlet"`` draws a mix of classes for each node.
        concentration: The Dirichlet distribution's α. A smaller one leaves a node fewer classes.
        seed: The seed of ``"random"`` and ``"dirichlet"``.

    Returns:
        A list with an array of sample numbers for each node.

    Raises:
        InputError: There are fewer samples than nodes, a label is missing, or ``deal`` is unknown.

    Example:
        >>> deal_samples(["b", "a", "b", "a"], 2)
        [array([1, 3]), array([0, 2])]
    """
    array = np.asarray(labels)
    if array.ndim != 1 or len(array) < count("nodes", nodes, 2, MAX_VALUES):
        raise InputError(f"labels must be 1-D, with one or more a node, not {array.shape}")
    order = Partition(nodes, None, deal, concentration, seed).order(numbered("labels", array)[1])
    return np.array_split(order, nodes)


def hold_out(strata: Index, share: float, seed: int) -> Mask:
    """Choose a random share of each stratum's samples for testing, but never its last one."""
    order = generator(seed, "test").permutation(len(strata))
    order = order[np.argsort(strata[order], kind="stable")]
    sizes = np.bincount(strata)
    ends = np.cumsum(sizes)
    taken = np.minimum(np.diff(np.round(share * ends), prepend=0), sizes - 1)
    held = np.empty(len(strata), bool)
    held[order] = np.arange(len(strata)) < np.repeat(ends - sizes + taken, sizes)
    return held


def quantile_bins(values: Real) -> Index:
    """Return each value's decile, which stands for its class where the target is a number."""
    edges = np.quantile(values, np.arange(1, 10) / 10)
    return np.searchsorted(edges, values)


def numbered(name: str, values: NDArray[Any]) -> tuple[NDArray[Any], Index]:
    """Return the distinct values, sorted, and each entry's index among them."""
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError(f"{name} holds NaN or infinity")
    try:
        names, places = np.unique(values, return_inverse=True)
        if not np.any(names != names):
            return names, places
    except TypeError:
        pass
    raise InputError(f"{name} has missing values, or mixes numbers and text")


def _dirichlet(labels: Index, nodes: int, concentration: float, rng: RandomState) -> Index:
    """Order the samples so that each node's mix of classes follows a Dirichlet distribution.

    The mixes are scaled until all shares are equal, which keeps the global objective what it is
    under any other partition.
    """
    sizes = np.bincount(labels)
    # A gamma variate, in a form that does not underflow at a small concentration.
    shape = nodes, len(sizes)
    logs = np.log(rng.gamma(concentration + 1, size=shape))
    logs += np.log1p(-rng.random_sample(shape)) / concentration
    held = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -30))
    for _ in range(200):
        held /= held.sum(axis=1, keepdims=True)
        held *= (sizes + 1e-9) / held.sum(axis=0)
    order = rng.permutation(len(labels))
    order = order[np.argsort(labels[order], kind="stable")]
    owners = np.searchsorted(np.cumsum(held.T), np.arange(len(labels)) + 0.5) % nodes
    return order[np.argsort(owners, kind="stable")]


def _in_equal_runs(order: Index, nodes: int) -> Shards:
    """Cut the ordered samples into an equal run for each node.

    A sample on the edge of two runs is shared between them, so the global objective is the same for
    any number of nodes.
    """
    samples = len(order)
    # In units of 1/nodes of a sample, the edges are whole numbers.
    start = samples * np.arange(nodes)[:, None]
    width = int(np.max((start + samples - 1) // nodes - start // nodes)) + 1
    positions = start // nodes + np.arange(width)
    overlap = np.minimum((positions + 1) * nodes, start + samples)
    overlap -= np.maximum(positions * nodes, start)
    return Shards(order[np.minimum(positions, samples - 1)], np.maximum(overlap, 0) / samples)


def _by_owner(owners: NDArray[Any], samples: int, weight_by: WeightBy) -> Shards:
    """Give each sample to its owner. Owners are numbers from 0, or names in sorted order."""
    if owners.shape != (samples,):
        raise InputError(f"owners has shape {owners.shape} for {samples} samples")
    names, places = numbered("owners", owners)
    gaps = owners.dtype.kind in "biuf" and not np.array_equal(names, np.arange(len(names)))
    if len(names) < 2 or gaps:
        raise InputError("owners must number at least two nodes from 0, each with a sample")
    sizes = np.bincount(places)
    if len(names) * sizes.max() > max(MAX_VALUES // 64, 8 * samples):
        raise InputError(
            f"the {len(names):,} owners' shares are too unequal: one has {sizes.max():,} of the "
            f"{samples:,} samples"
        )
    held = np.arange(sizes.max()) < sizes[:, None]
    rows = np.zeros(held.shape, np.intp)
    rows[held] = np.argsort(places, kind="stable")
    weights = held / sizes[:, None] * node_weights(sizes.tolist(), weight_by)[:, None]
    return Shards(rows, weights, describe_imbalance(sizes.tolist(), weight_by))
