"""Calls to a user's module and loss, with a batch in the form and the types that they take."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any, Literal, Self

from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.networks.batches import Fields, map_tensors
from sdr_ncota.learning.networks.library import load

Conversion = Literal["as given", "to integers", "to floats"]
_CONVERSIONS: tuple[Conversion, ...] = ("as given", "to integers", "to floats")


@dataclass(frozen=True)
class Caller:
    """A module and its loss. Floating-point numbers are always cast to the module's type."""

    module: Any
    loss_function: Callable[[Any, Any], Any]
    input_conversion: Conversion = "as given"
    target_conversion: Conversion = "as given"

    def fitted_to(self, inputs: Any, targets: Any) -> Self:
        """Return the caller with the first conversions under which this batch has a gradient.

        If there are none, raise the error that the batch gives unconverted.
        """
        errors = []
        trained = [parameter for parameter in self.module.parameters() if parameter.requires_grad]
        for of_inputs, of_targets in product(_CONVERSIONS, repeat=2):
            caller = replace(self, input_conversion=of_inputs, target_conversion=of_targets)
            try:
                loss = caller.loss(caller.outputs(inputs), targets)
                load().autograd.grad(loss, trained, allow_unused=True)
                return caller
            except (RuntimeError, ValueError, TypeError, IndexError, InputError) as error:
                errors.append(error)
        raise errors[0]

    def outputs(self, inputs: Any) -> Any:
        """Run the module. A dictionary sample's entries go to the arguments of the same name."""
        inputs = map_tensors(partial(self._cast, self.input_conversion), inputs)
        if not isinstance(inputs, Fields):
            return self.module(inputs)
        if len(inputs) == 1:
            return self.module(*inputs.values())
        named = {key: part for key, part in inputs.items() if key in self._arguments}
        return self.module(**named) if named else self.module(dict(inputs))

    def loss(self, outputs: Any, targets: Any) -> Any:
        """Return the mean loss of a batch."""
        torch = load()
        if getattr(targets, "dtype", None) in (torch.int32, torch.int16, torch.int8, torch.uint8):
            targets = targets.long()
        targets = map_tensors(partial(self._cast, self.target_conversion), targets)
        # PyTorch's own losses would refuse [batch] beside [batch, 1], or compare all with all.
        stock = getattr(self.loss_function, "__module__", "").startswith("torch.nn.")
        tensors = torch.is_tensor(outputs) and torch.is_tensor(targets)
        if stock and tensors and outputs.squeeze().shape == targets.squeeze().shape:
            targets = targets.reshape(outputs.shape)
        return self.loss_function(outputs, targets).mean()

    @cached_property
    def _arguments(self) -> set[str]:
        return set(inspect.signature(self.module.forward).parameters)

    @cached_property
    def _dtype(self) -> Any:
        return next(self.module.parameters()).dtype.to_real()

    def _cast(self, conversion: Conversion, values: Any) -> Any:
        if values.is_complex():
            return values.to(self._dtype.to_complex())
        if conversion == "to integers":
            if values.is_floating_point() and (values != values.round()).any():
                raise InputError("the module or its loss takes whole numbers, and got a fraction")
            return values.long()
        if conversion == "to floats" or values.is_floating_point():
            return values.to(self._dtype)
        return values
