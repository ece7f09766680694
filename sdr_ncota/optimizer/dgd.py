"""Projected decentralised gradient descent: w ← Π(w + γ_k·d̂ − η_k·∇f(w))."""

import numpy as np

from sdr_ncota.common.arrays import Real, State
from sdr_ncota.common.registry import Registry
from sdr_ncota.optimizer.interface import Optimizer, Step


class Dgd(Optimizer):
    """w + γ·d̂ − η·∇f(w).

    >>> w, gradient, d = np.array([[[1.0, 1.0]], [[2.0, 0.0]], [[0.0, 4.0]]])
    >>> gain, gamma, eta = np.array([[[1.0]], [[0.5]], [[0.25]]])
    >>> Dgd(Dgd.Settings()).update(Step(0, w, gradient, d, gain, gamma, eta), {}).tolist()
    [[0.5, 3.0]]
    """

    name = "dgd"

    def update(self, step: Step, state: State) -> Real:
        gamma, eta = step.consensus_step, step.learning_step
        return step.models + gamma * step.disagreement - eta * step.gradients


def project(models: Real, radius: float) -> Real:
    """Π(w) = w / max(1, ‖w‖/r), over ``[..., d]``.

    >>> project(np.array([[6.0, 8.0], [0.0, 1.0]]), radius=5).tolist()
    [[3.0, 4.0], [0.0, 1.0]]
    """
    excess = np.sqrt(np.vecdot(models, models))[..., None] / radius
    return models / np.maximum(1, excess) if (excess > 1).any() else models


OPTIMIZERS = Registry[type[Optimizer]]("optimizer", [Dgd])
