"""Projected decentralised gradient descent: w ← Π(w + γ_k·d̂ − η_k·∇f(w))."""

import numpy as np

from sdr_ncota.common.arrays import Real, State
from sdr_ncota.common.registry import Registry
from sdr_ncota.kernels import method
from sdr_ncota.optimizer.interface import Optimizer, Step


def descend(models: Real, disagreement: Real, gradients: Real, gamma: Real, eta: Real) -> Real:
    """w + γ·d̂ − η·∇f(w), over ``[nodes, d]`` with steps ``[nodes, 1]``.

    >>> descend(np.array([[1.0, 1]]), np.array([[0, 4]]), np.array([[2, 0]]), 0.5, 0.25).tolist()
    [[0.5, 3.0]]
    """
    return models + gamma * disagreement - eta * gradients


def project(models: Real, radius: float) -> Real:
    """Π(w) = w / max(1, ‖w‖/r), over ``[nodes, d]``.

    >>> project(np.array([[6.0, 8.0], [0.0, 1.0]]), radius=5).tolist()
    [[3.0, 4.0], [0.0, 1.0]]
    """
    return np.asarray(models / np.maximum(1, np.linalg.norm(models, axis=1)[:, None] / radius))


class Dgd(Optimizer):
    """`descend`, by its compiled twin."""

    name = "dgd"

    def update(self, step: Step, state: State) -> Real:
        sizes = step.consensus_step, step.learning_step
        return method.descend(step.models, step.disagreement, step.gradients, *sizes)


OPTIMIZERS = Registry[type[Optimizer]]("optimizer", [Dgd])
