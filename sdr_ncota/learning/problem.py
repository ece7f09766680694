"""What DGD needs to know about a learning problem."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.settings import Profile


class Problem(ABC):
    """Minimise F(w) = (1/N)·Σ f_i(w), where only node i knows f_i.

    Make one with `custom_problem`, `classification`, `least_squares` or `consensus`.
    """

    nodes: int
    dimension: int
    strong_convexity: float
    """μ."""
    smoothness: float
    """L."""
    learning_step: float | None = None
    """η₀, for a problem whose μ and L do not give it."""
    decay: float | None = None
    """δ, likewise."""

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

    def initial_models(self) -> Real:
        """``[nodes, d]``."""
        return np.zeros((self.nodes, self.dimension), np.float32)

    def radius(self, profile: Profile) -> float:
        """A bound on ‖w*‖, from strong convexity: ‖∇F(0)‖/μ."""
        at_zero = self.gradients(np.zeros((self.nodes, self.dimension))).mean(axis=0)
        # At a gradient of zero the optimum is zero, and any ball holds it.
        return math.hypot(*at_zero) / self.strong_convexity or 1.0


def finite_array(name: str, values: ArrayLike, dimensions: int) -> Real:
    """A user's array as float64, or an error that names it."""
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
