"""The interface that decentralized gradient descent needs from a learning problem."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.readout import Readout, required
from sdr_ncota.learning.settings import MAX_VALUES, Profile

DECAY = 0.001
"""Decay δ of a problem that is not convex, which halves its step after 1000 rounds."""


class Problem(ABC):
    """The task of minimising F(w) = (1/N)·Σ f_i(w), where only node i knows f_i.

    Make one with `classification`, `least_squares`, `consensus`, `torch_problem` or
    `custom_problem`, and pass it to `simulate`, `coordinate` or `run_node`.

    Attributes:
        nodes: The number of nodes, N.
        dimension: The length of the model, d.
        optimum: The minimiser w*, or None if it cannot be found.
        notes: What was dropped, filled in or assumed in reading the data.

    Example:
        >>> import sdr_ncota as ncota
        >>> problem = ncota.consensus([1, 3])
        >>> problem.optimum, problem.objective(problem.optimum)
        (array([2.]), 0.5)
        >>> problem.gradients(np.zeros((2, 1))).ravel()
        array([-1., -3.])
    """

    nodes: int
    dimension: int
    strong_convexity: float
    """The objective's constant of strong convexity, μ, or 0 if it has none."""
    smoothness: float
    """Lipschitz constant L of each node's gradient."""
    smoothness_has_slack = False
    """Whether L is well above the curvature that a run meets, so that a step of 2/L is safe."""
    on_any_thread = False
    """Whether the gradients run no user's code, so that another thread may compute them."""
    learning_step: float | None = None
    """First learning step η₀, for a problem whose μ and L do not give it."""
    decay: float | None = None
    """The step's decay δ, for a problem whose μ and L do not give it."""
    measurements = 250
    """Number of times that a run measures its models, unless the scenario says otherwise."""
    notes: tuple[str, ...] = ()
    """Notes on what was dropped, filled in or assumed in reading the data."""
    handicap = ""
    """A warning of what in the data is likely to stop learning, with the cure."""
    imbalance = ""
    """A note, given if the nodes count equally although they hold unequal numbers of rows."""
    readout: Readout | None = None
    landmarks: tuple[float, ...] = ()
    """The problem's fingerprint, which is equal on two hosts if a model means the same on both."""
    _former_layout: NDArray[np.bool_] | None = None
    """Mask of today's coordinates among those that release 0.3 stored, if it stored more."""

    @abstractmethod
    def gradients(self, models: Real, first_node: int = 0) -> Real:
        """Return ∇f_i(w_i) as ``[nodes, d]``, for consecutive nodes from ``first_node``."""

    def round_gradients(self, models: Real, first_node: int, round_index: int, seed: int) -> Real:
        """Return the gradients that a round uses.

        They are `gradients`, unless it draws minibatches.
        """
        return self.gradients(models, first_node)

    @abstractmethod
    def objective(self, model: Real) -> float | None:
        """Return F(w), or None if it is not known. Only the metrics and the radius use it."""

    @abstractmethod
    def _solve(self) -> Real | None: ...

    @cached_property
    def optimum(self) -> Real | None:
        """The minimiser w*, or None if it cannot be found.

        Only the metrics use it, and it tunes nothing.
        """
        return self._solve()

    def test_error(self, model: Real) -> float | None:
        """Return a model's error on the test samples, or None if there are none."""
        return None

    def test_errors(self, models: Real) -> Real | None:
        """Return the `test_error` of each of the models ``[nodes, d]``."""
        errors = [self.test_error(model) for model in models]
        return None if None in errors else np.array(errors)

    def predict(self, model: ArrayLike, rows: Any, *, probabilities: bool = False) -> NDArray[Any]:
        """Predict for new rows with any model of this problem.

        Args:
            model: The model as ``[d]``, such as the one that `run_node` returns.
            rows: An array, a frame or a dictionary of columns. A linear model also takes the path
                of a table.
            probabilities: Whether to return each class's probability, in the classes' sorted order.

        Returns:
            A class, or a value in the targets' units, for each row. Probabilities are
            ``[rows, classes]``.

        Raises:
            InputError: The problem makes no predictions, or the model or the rows do not fit it.

        Example:
            >>> import sdr_ncota as ncota
            >>> problem = ncota.least_squares([[1], [2]], [2, 4], nodes=2)
            >>> problem.predict([2.0], [[10]])
            array([20.])
        """
        notes: list[str] = []
        predictions = required(self.readout).predict(self._model(model), rows, probabilities, notes)
        warn(notes)
        return predictions

    def state_dict(self, model: ArrayLike) -> dict[str, Any]:
        """Unpack a model of a `torch_problem` into its module's tensors.

        Args:
            model: The model as ``[d]``, such as the one that `run_node` returns.

        Returns:
            A dictionary for the module's ``load_state_dict``.

        Raises:
            InputError: The problem is not a network's, or the model has another length.
        """
        return required(self.readout).state_dict(self._model(model))

    def _model(self, model: ArrayLike) -> Real:
        vector = finite_array("model", model, 1)
        if len(vector) != self.dimension:
            raise InputError(f"model must have shape ({self.dimension},), not {vector.shape}")
        return vector

    def initial_models(self) -> Real:
        """Return the models from which the nodes start, as ``[nodes, d]``."""
        return np.zeros((self.nodes, self.dimension), np.float32)

    def radius(self, profile: Profile) -> float:
        """Return a bound on ‖w*‖. By default it is ‖∇F(0)‖/μ, from strong convexity."""
        at_zero = self.gradients(np.zeros((self.nodes, self.dimension))).mean(axis=0)
        # At a gradient of zero the optimum is zero, and any ball holds it.
        return math.hypot(*at_zero) / self.strong_convexity or 1.0


def migrated(problem: Problem, stored: Real, rows: int = 1) -> Real:
    """Return ``rows`` stored models, end to end, less the coordinates that are no longer sent."""
    kept = problem._former_layout
    if kept is None or stored.size != rows * kept.size:
        return stored
    return stored[np.tile(kept, rows)]


def same_fingerprint(ours: Sequence[float], theirs: Sequence[float]) -> bool:
    """Return whether two fingerprints agree, to within the rounding in which processors differ."""
    return len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=1e-5, atol=1e-4)


def roomy_radius(start: Real) -> float:
    """Return a radius for a problem that gives no bound.

    Training seldom triples a network's norm.
    """
    return max(3 * float(np.linalg.norm(start)), 10.0)


def warn(notes: Iterable[str]) -> None:
    """Issue each note as a warning, attributed to the user's line that called our caller."""
    for note in notes:
        warnings.warn(note, stacklevel=3)


def densified(name: str, values: Any) -> Any:
    """Return a SciPy sparse matrix as an array, and anything else as it is."""
    if not hasattr(values, "toarray"):
        return values
    if math.prod(values.shape) > MAX_VALUES:
        raise InputError(
            f"{name} has the shape {values.shape}, which with its zeros is past the limit of "
            f"{MAX_VALUES:,} values"
        )
    return values.toarray()


def finite_array(name: str, values: ArrayLike, dimensions: int) -> Real:
    """Return a user's array as float64, or raise an error that names it."""
    values = densified(name, values)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim != dimensions or not array.size:
        raise InputError(f"{name} must be a non-empty {dimensions}-D array, not {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array.astype(float)


def positive(name: str, value: float) -> float:
    """Return a user's number as a float, or raise an error unless it is positive and finite."""
    if not isinstance(value, int | float | np.number) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def count(name: str, value: int, least: int, most: int) -> int:
    """Return a user's whole number, or raise an error unless it lies in this range."""
    if not isinstance(value, int | np.integer) or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)
