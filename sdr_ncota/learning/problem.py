"""What DGD needs to know about a learning problem."""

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
"""δ for a problem that is not convex: its learning step has halved after 1000 rounds."""


class Problem(ABC):
    """Minimise F(w) = (1/N)·Σ f_i(w), where only node i knows f_i.

    Make one with `classification`, `least_squares`, `consensus`, `torch_problem` or
    `custom_problem`.
    """

    nodes: int
    dimension: int
    strong_convexity: float
    """μ."""
    smoothness: float
    """L."""
    smoothness_has_slack = False
    """Whether L is well above the curvature that a run meets, so that a step of 2/L is safe."""
    on_any_thread = False
    """Whether its gradients run none of a user's code, so that another thread may compute them."""
    learning_step: float | None = None
    """η₀, for a problem whose μ and L do not give it."""
    decay: float | None = None
    """δ, likewise."""
    measurements = 250
    """How often a run measures its models, unless the scenario says."""
    notes: tuple[str, ...] = ()
    """What was dropped, filled in or assumed in reading the data."""
    handicap = ""
    """What about the data is likely to stop learning, and its cure."""
    imbalance = ""
    """A note, if the nodes count equally although they hold unequal numbers of rows."""
    readout: Readout | None = None
    landmarks: tuple[float, ...] = ()
    """A few numbers that are equal on two hosts if a model means the same on both."""

    @abstractmethod
    def gradients(self, models: Real, first_node: int = 0) -> Real:
        """∇f_i(w_i) as ``[nodes, d]``, for consecutive nodes from ``first_node``."""

    def round_gradients(self, models: Real, first_node: int, round_index: int, seed: int) -> Real:
        """What the nodes step along in a round: `gradients`, unless it draws minibatches."""
        return self.gradients(models, first_node)

    @abstractmethod
    def objective(self, model: Real) -> float | None:
        """F(w), if it is known. Only the metrics and the radius use it."""

    @abstractmethod
    def _solve(self) -> Real | None: ...

    @cached_property
    def optimum(self) -> Real | None:
        """w*, if it can be found. Only the metrics use it: nothing is tuned from it."""
        return self._solve()

    def test_error(self, model: Real) -> float | None:
        """The share of test samples that a model gets wrong, if there are any."""
        return None

    def test_errors(self, models: Real) -> Real | None:
        """`test_error` for each of ``[nodes, d]``."""
        errors = [self.test_error(model) for model in models]
        return None if None in errors else np.array(errors)

    def predict(self, model: ArrayLike, rows: Any, *, probabilities: bool = False) -> NDArray[Any]:
        """What a model says of new rows, in the units and class names of the training data."""
        notes: list[str] = []
        predictions = required(self.readout).predict(self._model(model), rows, probabilities, notes)
        warn(notes)
        return predictions

    def state_dict(self, model: ArrayLike) -> dict[str, Any]:
        """A model of a `torch_problem`, for its module's ``load_state_dict``."""
        return required(self.readout).state_dict(self._model(model))

    def _model(self, model: ArrayLike) -> Real:
        vector = finite_array("model", model, 1)
        if len(vector) != self.dimension:
            raise InputError(f"model must have shape ({self.dimension},), not {vector.shape}")
        return vector

    def initial_models(self) -> Real:
        """``[nodes, d]``."""
        return np.zeros((self.nodes, self.dimension), np.float32)

    def radius(self, profile: Profile) -> float:
        """A bound on ‖w*‖, from strong convexity: ‖∇F(0)‖/μ."""
        at_zero = self.gradients(np.zeros((self.nodes, self.dimension))).mean(axis=0)
        # At a gradient of zero the optimum is zero, and any ball holds it.
        return math.hypot(*at_zero) / self.strong_convexity or 1.0


def same_landmarks(ours: Sequence[float], theirs: Sequence[float]) -> bool:
    """To within the rounding in which two kinds of processor differ."""
    return len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=1e-5, atol=1e-4)


def roomy_radius(start: Real) -> float:
    """A ball for a problem that gives no bound. Training seldom triples a network's norm."""
    return max(3 * float(np.linalg.norm(start)), 10.0)


def warn(notes: Iterable[str]) -> None:
    """From the line that called the caller."""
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
    """A user's array as float64, or an error that names it."""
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
    if not isinstance(value, int | float | np.number) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def count(name: str, value: int, least: int, most: int) -> int:
    if not isinstance(value, int | np.integer) or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)
