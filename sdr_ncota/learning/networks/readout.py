"""A network's ``state_dict`` and predictions, and the files that a result folder stores."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from numpy.typing import NDArray
from pydantic import BaseModel

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.networks.layout import Span
from sdr_ncota.learning.networks.library import load
from sdr_ncota.learning.readout import DESCRIPTION, FORMAT, WEIGHTS, Readout

Answer = Literal["classes", "classes or logit", "probabilities"]
"""What to predict. A predictor of format 1 gives a binary network's raw output."""


class Description(BaseModel):
    """The places of a network's tensors in the model, stored as ``predictor.json``."""

    format: int = FORMAT
    kind: Literal["network"] = "network"
    spans: list[Span]


@dataclass(frozen=True)
class NetworkReadout(Readout):
    description: Description
    template: bytes = field(repr=False)
    """A ``state_dict`` as safetensors, which supplies whatever is not learned."""
    forward: Callable[[Real, Any, Answer, list[str]], NDArray[Any]] | None = None
    """Function that runs the network. A stored readout has none, because no file holds code."""
    columns: Sequence[str] = ()
    """Names of the inputs, if the network was trained on a frame."""

    def predict(
        self, model: Real, rows: Any, probabilities: bool, notes: list[str]
    ) -> NDArray[Any]:
        if self.forward is None:
            raise InputError(
                "a stored result has a network's weights and not its code; load its state_dict() "
                "into your module"
            )
        plain: Answer = "classes" if self.description.format > 1 else "classes or logit"
        return self.forward(model, rows, "probabilities" if probabilities else plain, notes)

    def with_code_of(self, rebuilt: Readout | None, model: Real) -> "NetworkReadout | None":
        """Return this stored network with the code of ``rebuilt``, or None if the two differ."""
        if not isinstance(rebuilt, NetworkReadout):
            return None
        runnable = replace(rebuilt, description=self.description)
        same = rebuilt.description.spans == self.description.spans
        return runnable if same and runnable.files(model) == self.files(model) else None

    def state_dict(self, model: Real) -> dict[str, Any]:
        safetensors = load("safetensors")
        try:
            state = dict(load("safetensors.torch").load(self.template))
            for span in self.description.spans:
                for name in span.names:
                    span.write(model, state[name])
        except (KeyError, RuntimeError, safetensors.SafetensorError):
            raise InputError(f"the models and {WEIGHTS} do not fit {DESCRIPTION}") from None
        return state

    def files(self, model: Real) -> dict[str, bytes]:
        description = self.description.model_dump_json(indent=1).encode()
        return {DESCRIPTION: description, WEIGHTS: serialised(self.state_dict(model))}


def serialised(state: Mapping[str, Any]) -> bytes:
    try:
        tensors = {name: value.detach().contiguous().clone() for name, value in state.items()}
        return bytes(load("safetensors.torch").save(tensors))
    except InputError:
        raise
    except (AttributeError, KeyError, ValueError) as error:
        raise InputError(f"safetensors cannot hold the module's state_dict: {error!r}") from None
