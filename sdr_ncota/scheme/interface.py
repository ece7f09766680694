"""What a scheme is told, and what it must do. It knows models and energies, and no IQ."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from sdr_ncota.common.arrays import Index, Real, State
from sdr_ncota.common.choices import RotationKind
from sdr_ncota.common.registry import Piece
from sdr_ncota.common.settings import Settings
from sdr_ncota.optimizer.interface import Step
from sdr_ncota.optimizer.steps import StepRule
from sdr_ncota.scheme.shared import SharedRound

Scalars = Mapping[str, float]


@dataclass(frozen=True)
class Terms:
    """What is fixed for a whole run."""

    nodes: int
    dimension: int
    radius: float
    rotation: RotationKind
    symbol_budget: int
    """About as many symbols as a frame of a few buffers holds."""


@dataclass(frozen=True)
class Symbols:
    """What a scheme asks a waveform to carry.

    With G whole groups, symbols c, G + c, 2G + c, … form group c and lie side by side, where
    smooth interference hits them alike. Any that are left over form one more group.
    """

    count: int
    """M."""
    group_size: int = 2
    pilot: bool = True
    """Also send a pilot, from which a receiver reads Λ̂. The waveform may then weigh each group
    and its Λ̂ by how clear of interference it is."""
    unread: int = 0
    """How many of the last symbols no receiver reads, so that they need not be sent."""
    peak: float = 1.0
    """The most power that any model puts into one group. Beyond it lies interference."""


@dataclass(frozen=True)
class Round:
    """One round, as some nodes see it."""

    index: int
    shared: SharedRound
    duty: float
    """The chance that one node sends while another listens."""
    nodes: Index
    """Whose the rows are, of the models and of ``state``."""
    senders: Index | None = None
    """None if each node tosses a private coin."""
    scalars: Scalars = field(default_factory=dict)
    """What `Scheme.agree` made of the last round's reports."""
    state: State = field(default_factory=dict)
    """The scheme's own arrays, and the waveform's. What is changed here is kept."""

    def of(self, rows: Index) -> "Round":
        state = {name: values[rows] for name, values in self.state.items()}
        fixed = self.index, self.shared, self.duty
        return Round(*fixed, self.nodes[rows], self.senders, self.scalars, state)


@dataclass(frozen=True)
class Reading:
    """What receivers measure in one frame. A scheme gets it divided by `Round.duty`."""

    energies: Real
    """r, ``[nodes, M]`` in units of E·M. Over the roles, r_m has the mean Σ_j Λ_ij·p_jm, plus
    noise and interference. `Symbols.unread` may be missing from the end."""
    gains: Real
    """The pilot's Σ Λ_ij, as ``[nodes, 1]`` or for each group. Without a pilot, ``[nodes, 0]``."""
    noise_floor: Real
    """``[nodes, 1]``: one symbol's energy on quiet air, as measured before the run."""
    noise: Real
    """``[nodes]``: M times the rms error of a symbol's energy, as this frame's pilot shows it."""
    interference: Real
    """The same without the beats between senders, so about 0 on quiet air."""
    discounted: Real
    """``[nodes]``: the share of the frame that the waveform set aside. It is not divided."""


@dataclass(frozen=True)
class Estimate:
    """What receivers make of their readings."""

    disagreement: Real
    """d̂, ``[nodes, d]``: of Σ_j Λ_ij·(w_j − w_i)."""
    gain: Real
    """Λ̂, ``[nodes]``: of Σ_j Λ_ij."""


class Consensus(Piece, ABC):
    """A way for nodes to learn how far they disagree, which a scenario's ``scheme`` names.

    Its keys go in ``[schemes.NAME]``. One object serves any nodes, so all that it remembers of
    them belongs in `Round.state`.
    """

    label: ClassVar[str] = ""
    """For legends and tables. By default, the name."""
    hears_jammer: ClassVar[bool] = True
    biased_by_jammer: ClassVar[bool] = False
    bounded: ClassVar[bool] = True
    """Models must stay in the ball of `Terms.radius`, so each update ends with a projection."""
    step_rule: ClassVar[StepRule] = StepRule()
    reported: ClassVar[tuple[str, ...]] = ()
    """The names of what `report` returns."""

    def __init__(self, settings: Settings, terms: Terms) -> None:
        self.settings, self.terms = settings, terms

    def initial_state(self, models: Real) -> State:
        """Arrays with a row for each of ``models[nodes, d]``. They are checkpointed."""
        return {}

    def initial_scalars(self) -> Scalars:
        """A few numbers that all nodes share. They cross the control plane with each round."""
        return {}

    def frozen_scalars(self) -> Scalars:
        """Those for `measure_bias` and `Modem`, whose models lie anywhere in the ball."""
        return self.initial_scalars()

    @staticmethod
    def troubles(scalars: Scalars) -> list[str]:
        """What a run's last scalars show to be wrong, as sentences for its result."""
        return []

    def report(self, step: Step, round: Round) -> Mapping[str, Real]:
        """A few numbers, each ``[nodes]``, that the nodes send back after their update."""
        return {}

    def agree(self, reports: Mapping[str, Real], scalars: Scalars) -> Scalars:
        """The next round's scalars. ``reports`` holds the nodes whose numbers all came, finite."""
        return scalars


class Scheme(Consensus):
    """Turns models into symbol powers, and received energies into an estimate."""

    shares_roles: ClassVar[bool] = False
    """What ``network.roles = "auto"`` means for it."""

    @property
    @abstractmethod
    def symbols(self) -> Symbols: ...

    @abstractmethod
    def encode(self, models: Real, round: Round) -> Real:
        """``[nodes, d]`` → ``[nodes, M]``: powers p ≥ 0 with Σp ≤ 1, to be sent as √(E·M·p)."""

    @abstractmethod
    def estimate(self, reading: Reading, models: Real, round: Round) -> Estimate:
        """``models[nodes, d]`` are the receivers' own."""

    def equalise(self, reading: Reading) -> Reading:
        """The reading that `estimate` gets, and whose noise the steps allow for."""
        return reading

    def senders(self, present: Index, round_index: int, shared: SharedRound) -> Index | None:
        """Which of the nodes ``present`` send, or None to leave that to ``network.roles``.

        Over the rounds it should favour no node, since `Round.duty` follows from their number.
        """
        return None

    def expected(self, gains: Real, models: Real, round: Round) -> Real:
        """The mean of d̂ over links ``gains[receiver, sender]``, which `measure_bias` checks."""
        return disagreement(gains, models)


def disagreement(gains: Real, models: Real) -> Real:
    """d_i = Σ_j Λ_ij·(w_j − w_i), from ``gains[receiver, sender]`` and ``models[nodes, d]``."""
    return np.asarray(gains @ models - gains.sum(axis=1, keepdims=True) * models)
