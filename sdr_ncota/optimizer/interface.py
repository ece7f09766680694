"""What an optimizer is given in a round, and must give back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from sdr_ncota.common.arrays import Real, State
from sdr_ncota.common.registry import Piece
from sdr_ncota.common.settings import Settings


@dataclass(frozen=True)
class Step:
    """One round's update, for some nodes. Every array has a row for each of them."""

    round_index: int
    models: Real
    """w, ``[nodes, d]``, as the round began."""
    gradients: Real
    """∇f(w), ``[nodes, d]``."""
    disagreement: Real
    """d̂, ``[nodes, d]``. It is 0 at a node that sent."""
    gain: Real
    """Λ̂, ``[nodes, 1]``, and likewise 0."""
    consensus_step: Real
    """γ, ``[nodes, 1]``, after the guards."""
    learning_step: Real
    """η, ``[nodes, 1]``."""


class Optimizer(Piece, ABC):
    """An update rule, which ``optimizer.kind`` names. Its keys go in ``[optimizer]``."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def initial_state(self, models: Real) -> State:
        """Arrays with a row for each of ``models[nodes, d]``. They are checkpointed."""
        return {}

    @abstractmethod
    def update(self, step: Step, state: State) -> Real:
        """The next models, which are then projected if the scheme needs a ball.

        It may change ``state``, and nothing in ``step``.
        """
