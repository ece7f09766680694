"""The layout of a module's tensors in the model's vector."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.learning.networks.library import load


@dataclass(frozen=True)
class Span:
    """The stretch of the model's vector that holds one tensor."""

    names: tuple[str, ...]
    """The tensor's keys in the ``state_dict``. Tied weights have several."""
    start: int
    stop: int
    logarithm: bool = False
    """Whether the vector holds a variance's logarithm, so that no noise can make it negative."""

    def read(self, tensor: Any) -> Real:
        values = flat(tensor)
        return np.asarray(np.log(np.maximum(values, 1e-12)) if self.logarithm else values)

    def write(self, model: Real, tensor: Any) -> None:
        values = model[self.start : self.stop]
        values = np.exp(np.clip(values, -60, 60)) if self.logarithm else values.copy()
        target = _real(tensor.detach())
        target.copy_(load().from_numpy(values).reshape(target.shape))


def lay_out(state: Mapping[str, Any], tensors: list[Any], variances: list[Any]) -> list[Span]:
    """Lay the tensors end to end. ``state`` is the ``state_dict`` that holds those very objects."""
    names: dict[int, list[str]] = {}
    for name, tensor in state.items():
        names.setdefault(id(tensor), []).append(name)
    spans, start, logarithms = [], 0, set(map(id, variances))
    for tensor in tensors:
        stop = start + _real(tensor.detach()).numel()
        spans.append(Span(tuple(names.get(id(tensor), ())), start, stop, id(tensor) in logarithms))
        start = stop
    return spans


def flat(tensor: Any) -> Real:
    return np.asarray(_real(tensor.detach()).reshape(-1).float().numpy())


def _real(tensor: Any) -> Any:
    """Return a real view of a tensor, in which a complex number is two coordinates."""
    return load().view_as_real(tensor.resolve_conj()) if tensor.is_complex() else tensor
