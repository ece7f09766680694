"""The readout, which turns a model's vector into predictions or a ``state_dict``."""

from abc import ABC, abstractmethod
from typing import Any

from numpy.typing import NDArray

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError

FORMAT = 2
DESCRIPTION = "predictor.json"
WEIGHTS = "model.safetensors"
NO_CLASSES = "this model predicts values and not classes, so it has no probabilities"


class Readout(ABC):
    """A predictor that holds no model and no training row, so that a result folder can keep it."""

    @abstractmethod
    def predict(
        self, model: Real, rows: Any, probabilities: bool, notes: list[str]
    ) -> NDArray[Any]:
        """Return a class or a value for each row, or ``[rows, classes]`` of probabilities.

        Whatever had to be assumed is added to ``notes``.
        """

    def state_dict(self, model: Real) -> dict[str, Any]:
        raise InputError("only a PyTorch model has a state_dict")

    @abstractmethod
    def files(self, model: Real) -> dict[str, bytes]:
        """Return the files that a result folder stores, by name. `DESCRIPTION` is among them."""


def required(readout: Readout | None) -> Readout:
    if readout is None:
        raise InputError(
            "this model makes no predictions; those of task.file, classification, least_squares "
            "and torch_problem do"
        )
    return readout
