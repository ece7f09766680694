"""The training or eval mode of each part of a user's module."""

import inspect
from collections.abc import Mapping
from typing import Any

from sdr_ncota.learning.networks.library import load


def training_modes(module: Any) -> dict[Any, bool]:
    """Return whether each part is in training mode while the module trains.

    A part stays in eval mode if it was put there, or if a ``train()`` of the user's keeps it
    there. A whole module in eval mode was only loaded so.
    """
    frozen = {part for part in module.modules() if module.training and not part.training}
    _train(module)
    return {part: part.training and part not in frozen for part in module.modules()}


def set_modes(modes: Mapping[Any, bool]) -> None:
    for part, trains in modes.items():
        part.training = trains


def _train(part: Any) -> None:
    if _has_own_switch(part):
        part.train(True)
    else:
        part.training = True
        for child in part.children():
            _train(child)


def _has_own_switch(part: Any) -> bool:
    """Return whether the part overrides ``train(mode)``. Some use that name for a training loop."""
    if getattr(part.train, "__func__", None) is load().nn.Module.train:
        return False
    first = next(iter(inspect.signature(part.train).parameters.values()), None)
    return first is not None and (first.name == "mode" or first.default is True)
