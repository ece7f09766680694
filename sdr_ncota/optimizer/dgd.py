"""Projected decentralised gradient descent (DGD): w ← Π(w + γ_k·d̂ − η_k·∇f(w)).

Numba compiles the equations here, and compiles them again whenever this file is edited.
"""

import numpy as np

from sdr_ncota.common.arrays import Real, State
from sdr_ncota.common.registry import Registry
from sdr_ncota.kernels.compiler import compiled
from sdr_ncota.optimizer.interface import Optimizer, Step


@compiled
def descend(models: Real, disagreement: Real, gradients: Real, gamma: Real, eta: Real) -> Real:
    """Return w + γ·d̂ − η·∇f(w). The vectors are ``[nodes, d]``, and the steps ``[nodes, 1]``.

    >>> w, d_hat, gradient = np.array([[[1.0, 1.0]], [[0.0, 4.0]], [[2.0, 0.0]]])
    >>> descend(w, d_hat, gradient, np.array([[0.5]]), np.array([[0.25]])).tolist()
    [[0.5, 3.0]]
    """
    moved = np.empty_like(models)
    for node in range(len(models)):
        w, d_hat, gradient = models[node], disagreement[node], gradients[node]
        consensus_step, learning_step = gamma[node, 0], eta[node, 0]
        for m in range(len(w)):
            moved[node, m] = w[m] + consensus_step * d_hat[m] - learning_step * gradient[m]
    return moved


@compiled
def project(models: Real, radius: float) -> Real:
    """Return Π(w) = w / max(1, ‖w‖/r), the nearest point of the ball, for ``models[nodes, d]``.

    >>> project(np.array([[6.0, 8.0], [0.0, 1.0]]), 5.0).tolist()
    [[3.0, 4.0], [0.0, 1.0]]
    """
    projected, real = np.empty_like(models), models.dtype.type
    for node in range(len(models)):
        w, squared_norm = models[node], real(0)
        for m in range(len(w)):
            squared_norm += w[m] * w[m]
        shrink = real(1 / max(1, np.sqrt(squared_norm) / radius))
        for m in range(len(w)):
            projected[node, m] = shrink * w[m]
    return projected


@compiled
def largest_norm(models: Real) -> float:
    """Return the largest ‖w‖ of ``models[nodes, d]``, which is not finite if any of them is not."""
    largest = models.dtype.type(0)
    for node in range(len(models)):
        w, squared_norm = models[node], models.dtype.type(0)
        for m in range(len(w)):
            squared_norm += w[m] * w[m]
        largest = np.maximum(largest, squared_norm)
    return float(np.sqrt(largest))


class Dgd(Optimizer):
    """The paper's update. The node projects its result, as it does any optimizer's."""

    name = "dgd"

    def update(self, step: Step, state: State) -> Real:
        gamma, eta = step.consensus_step, step.learning_step
        return descend(step.models, step.disagreement, step.gradients, gamma, eta)


OPTIMIZERS = Registry[type[Optimizer]]("optimizer", [Dgd])
