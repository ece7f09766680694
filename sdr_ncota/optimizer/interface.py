"""What an optimizer is given in a round, and what it must give back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

from sdr_ncota.common.arrays import Real, State
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.registry import Piece
from sdr_ncota.common.settings import Settings


def _no_problem(points: Real) -> Real:
    """Return each node's gradient at its row of ``points``. Only a run's own steps can."""
    raise InputError("this Step was made by hand without gradient_at, so it has no problem to ask")


@dataclass(frozen=True)
class Step:
    """Everything that some nodes need for one round's update. Each array has a row for each node.

    Attributes:
        round_index: The round k, counted from 0.
        models: The models w as the round began, ``[nodes, d]``.
        gradients: The local gradients ∇f(w), ``[nodes, d]``. With ``optimizer.local_steps``, this
            is the sum of the gradients along that many plain steps from w.
        disagreement: The estimate d̂, ``[nodes, d]``. It is 0 at a node that sent, or that skipped
            a bad capture.
        gain: The estimate Λ̂ of the summed link gain, ``[nodes, 1]``, which is 0 at those too.
        consensus_step: Each node's γ, ``[nodes, 1]``, after the guards and the make-up weight.
        learning_step: Each node's η, ``[nodes, 1]``, after the guards.
        gradient_at: A function from points ``[nodes, d]`` to each node's own gradient at its point.
            It uses the round's first minibatch, and each call costs one more gradient.

    Example:
        >>> import numpy as np
        >>> one = np.ones((1, 1))
        >>> step = Step(0, one, 2 * one, 4 * one, one, 0.5 * one, 0.25 * one)
        >>> pull = step.consensus_step * step.disagreement
        >>> (step.models + pull - step.learning_step * step.gradients).tolist()
        [[2.5]]
    """

    round_index: int
    models: Real
    gradients: Real
    disagreement: Real
    gain: Real
    consensus_step: Real
    learning_step: Real
    gradient_at: Callable[[Real], Real] = field(default=_no_problem, repr=False, compare=False)


class Optimizer(Piece, ABC):
    """An update rule. Subclass it, give it a ``name``, and `register` it.

    A scenario chooses it with ``optimizer.kind``, and gives its keys in ``[optimizer]``.

    Args:
        settings: The values of the keys that its inner `Settings` class declares.

    Example:
        >>> import numpy as np
        >>> class SignDescent(Optimizer):
        ...     name = "sign"
        ...
        ...     def update(self, step, state):
        ...         pull = step.consensus_step * step.disagreement
        ...         return step.models + pull - step.learning_step * np.sign(step.gradients)
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def initial_state(self, models: Real) -> State:
        """Create what the optimizer remembers between rounds. It is checkpointed.

        Args:
            models: The nodes' first models, ``[nodes, d]``.

        Returns:
            A dict of real arrays, each with a row for each node. By default it is empty.
        """
        return {}

    @abstractmethod
    def update(self, step: Step, state: State) -> Real:
        """Take one step for every node.

        Args:
            step: The round's models, gradients, estimates and step sizes. Do not change them.
            state: The arrays of `initial_state`. Changes to them are kept.

        Returns:
            The next models, ``[nodes, d]``. The node projects them if its scheme needs a ball.
        """
