"""Batch normalisation's running statistics, as coordinates that the nodes agree on.

Left on each node, they would describe its own classes only. So a layer's mean m and variance v
are part of the model, and a node's "gradient" pulls them toward its batch:

    m − mean(x)        and, for log v,        1 − mean((x − m)²) / v

Summed over the nodes, these vanish at the mean and variance of all the nodes' data together.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.learning.networks.library import load

_MOST_GROWTH = 4
"""Cap on the pull on log v, which keeps the first rounds on unscaled inputs stable."""


def tracks_statistics(layer: Any) -> bool:
    """Return whether the layer is a batch normalisation whose running statistics move."""
    kind = load().nn.modules.batchnorm._BatchNorm
    return isinstance(layer, kind) and bool(layer.training and layer.track_running_stats)


def former_layout(made: list[Any], trained: int) -> NDArray[np.bool_] | None:
    """Return the mask of today's coordinates among release 0.3's, or None if they are the same.

    That release also sent the statistics of layers that the module's own ``train()`` freezes.

    Args:
        made: The layers that tracked statistics before that call.
        trained: The number of trainable coordinates, which come first.
    """
    kept = [layer.training for layer in made for _ in range(layer.running_mean.numel())]
    return None if all(kept) else np.concatenate([np.ones(trained, bool), kept, kept])


class SharedStatistics:
    """A module's running means and variances, and the pull of each batch on them."""

    def __init__(self, module: Any) -> None:
        self.layers = [layer for layer in module.modules() if tracks_statistics(layer)]
        self._pulls: dict[Any, list[Any]] = {}
        for layer in self.layers:
            layer.register_forward_pre_hook(self._measure)

    @property
    def means(self) -> list[Any]:
        return [layer.running_mean for layer in self.layers]

    @property
    def variances(self) -> list[Any]:
        return [layer.running_var for layer in self.layers]

    def take_pulls(self) -> list[Any]:
        """Return the last batch's pulls on `means`, then `variances`. An unused layer has None."""
        pulls, self._pulls = self._pulls, {}
        return [pulls.get(layer, [None] * 2)[which] for which in (0, 1) for layer in self.layers]

    def _measure(self, layer: Any, arguments: tuple[Any, ...]) -> None:
        if load().is_grad_enabled() and layer not in self._pulls:
            offsets = arguments[0].detach().transpose(0, 1).flatten(1) - layer.running_mean[:, None]
            ratio = (offsets.square().mean(dim=1) + layer.eps) / layer.running_var
            self._pulls[layer] = [-offsets.mean(dim=1), (1 - ratio).clamp(min=-_MOST_GROWTH)]
