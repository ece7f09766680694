"""A scheme's interface: what it is told, and what it must do.

A scheme knows models and energies, and no IQ.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from sdr_ncota.common.arrays import Index, Real, State
from sdr_ncota.common.choices import RotationKind
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.registry import Piece
from sdr_ncota.common.returns import any_array, returned_instance
from sdr_ncota.common.settings import Settings
from sdr_ncota.optimizer.interface import Optimizer, Step
from sdr_ncota.optimizer.steps import StepRule
from sdr_ncota.scheme.shared import SharedRound

Scalars = Mapping[str, float]


@dataclass(frozen=True)
class Terms:
    """The facts that are fixed for a whole run. A scheme has them as ``self.terms``.

    Attributes:
        nodes: The number of nodes N.
        dimension: The model's length d.
        radius: The radius r of the ball that holds the models.
        rotation: The kind of shared rotation that the scenario asks for.
        symbol_budget: About as many symbols as a frame of four buffers holds.
        narrow_slots: Whether the waveform may use narrow slots to hold that many.
    """

    nodes: int
    dimension: int
    radius: float
    rotation: RotationKind
    symbol_budget: int
    narrow_slots: bool = False


@dataclass(frozen=True)
class Symbols:
    """The symbols that a scheme asks its waveform to carry in each frame.

    With G whole groups, symbols c, G + c, 2G + c, … form group c. They lie side by side in the
    band, where smooth interference hits them alike. Any that are left over form one more group.

    Attributes:
        count: The number of symbols M.
        group_size: The number of symbols in a group.
        pilot: Whether to send a pilot too, from which a receiver estimates Λ̂. The receiver may
            then weigh each group, and its Λ̂, by how free of interference it is.
        unread: How many of the last symbols no receiver reads, so that they need not be sent.
        peak: The most power that any model puts into one group. More is taken for interference.
        model_share: The share of the model's coordinates that one frame carries.
        strong_last: Whether the last symbol of a frame without a pilot holds most of its energy.
            A waveform may then spread it over the band.

    Example:
        >>> pairs = Symbols(count=2 * 450, group_size=2)  # A pair for each of 450 coordinates.
        >>> pairs.pilot
        True
    """

    count: int
    group_size: int = 2
    pilot: bool = True
    unread: int = 0
    peak: float = 1.0
    model_share: float = 1.0
    strong_last: bool = False


@dataclass(frozen=True)
class Round:
    """One round, as some of the nodes see it.

    Attributes:
        index: The round k, counted from 0.
        shared: The secret draws that every node has alike. Its methods ``uniform``, ``signs`` and
            ``words`` each take a label and a count.
        duty: The probability that one given node sends while another listens.
        nodes: The nodes to which the rows of the models and of ``state`` belong.
        senders: The nodes that send, or None if each node tosses a private coin.
        scalars: The numbers that `Scheme.agree` made of the last round's reports.
        state: The arrays of `Scheme.initial_state`. Changes to them are kept.

    Example:
        >>> round = Round(0, SharedRound(bytes(32)), duty=0.25, nodes=np.array([0, 1]))
        >>> round.shared.signs("my label", 3).shape
        (3,)
    """

    index: int
    shared: SharedRound
    duty: float
    nodes: Index
    senders: Index | None = None
    scalars: Scalars = field(default_factory=dict)
    state: State = field(default_factory=dict)

    def of(self, rows: Index) -> "Round":
        """Return the round as the nodes in ``rows`` see it, with a copy of their state."""
        state = {name: values[rows] for name, values in self.state.items()}
        return Round(
            self.index, self.shared, self.duty, self.nodes[rows], self.senders, self.scalars, state
        )


@dataclass(frozen=True)
class Reading:
    """What some receivers measured in one frame.

    All its arrays but the last are divided by `Round.duty`.

    Attributes:
        energies: The symbols' energies r, ``[nodes, M]``, in units of E·M. Over the roles, r_m has
            the mean Σ_j Λ_ij·p_jm, plus noise and interference. Unread symbols may be missing.
        gains: The pilot's estimate of Σ_j Λ_ij, as ``[nodes, 1]`` or with one for each group.
            Without a pilot it is ``[nodes, 0]``.
        noise_floor: One symbol's energy on the quiet channel before the run, ``[nodes, 1]``.
        noise: M times the rms error of a symbol's energy, as this frame's pilot shows it,
            ``[nodes]``.
        interference: The same without the beats between senders, so about 0 on a quiet channel.
        discounted: The share of the frame that was set aside for interference, ``[nodes]``.

    Example:
        >>> energies, gain, none = np.array([[3.0, 1.0]]), np.array([[4.0]]), np.zeros(1)
        >>> reading = Reading(energies, gain, 0 * gain, none, none, none)
        >>> (reading.energies / reading.gains).tolist()  # The senders' mean powers.
        [[0.75, 0.25]]
    """

    energies: Real
    gains: Real
    noise_floor: Real
    noise: Real
    interference: Real
    discounted: Real


@dataclass(frozen=True)
class Estimate:
    """What a scheme makes of some receivers' reading.

    Attributes:
        disagreement: The estimate d̂ of Σ_j Λ_ij·(w_j − w_i), ``[nodes, d]``.
        gain: The estimate Λ̂ of Σ_j Λ_ij, ``[nodes]``.

    Example:
        >>> found = Estimate(disagreement=np.array([[1.0, -2.0]]), gain=np.array([4.0]))
        >>> (found.disagreement / found.gain[:, None]).tolist()  # The way to the senders' mean.
        [[0.25, -0.5]]
    """

    disagreement: Real
    gain: Real


class Consensus(Piece, ABC):
    """A way for nodes to learn how far they disagree, which a scenario's ``scheme`` names.

    Its keys go in ``[schemes.NAME]``. One object serves any of the nodes, so all that it remembers
    about them belongs in `Round.state`.
    """

    label: ClassVar[str] = ""
    """Name in legends. If it is empty, they show `name`."""
    hears_jammer: ClassVar[bool] = True
    biased_by_jammer: ClassVar[bool] = False
    bounded: ClassVar[bool] = True
    """Whether each update ends with a projection onto the ball of `Terms.radius`."""
    step_rule: ClassVar[StepRule] = StepRule()
    reported: ClassVar[tuple[str, ...]] = ()
    """Names of the numbers that `report` returns."""

    def __init__(self, settings: Settings, terms: Terms) -> None:
        self.settings, self.terms = settings, terms

    def initial_state(self, models: Real) -> State:
        """Create what the scheme remembers about each node. It is checkpointed and recorded.

        Args:
            models: The nodes' first models, ``[nodes, d]``.

        Returns:
            A dict of real arrays, each with a row for each node. They come back as `Round.state`.
        """
        return {}

    def initial_scalars(self) -> Scalars:
        """Return the first values of up to 16 numbers that all nodes share, by name."""
        return {}

    def frozen_scalars(self) -> Scalars:
        """Return the shared numbers for `measure_bias` and `Modem`, whose models lie anywhere."""
        return self.initial_scalars()

    @staticmethod
    def troubles(scalars: Scalars) -> list[str]:
        """Return a sentence, for the result, about each problem that the last ``scalars`` show."""
        return []

    def report(self, step: Step, round: Round) -> Mapping[str, Real]:
        """Give the numbers that each node sends to the coordinator after its update.

        Args:
            step: What the optimizer was given.
            round: The round that is ending.

        Returns:
            A real array ``[nodes]`` under each of the names in ``reported``.
        """
        return {}

    def agree(self, reports: Mapping[str, Real], scalars: Scalars) -> Scalars:
        """Choose the next round's shared numbers.

        Args:
            reports: The arrays of `report`, for the nodes whose numbers all arrived and are finite.
            scalars: This round's shared numbers.

        Returns:
            A dict of floats, which the next round has as `Round.scalars`.
        """
        return scalars


class Scheme(Consensus):
    """The base class of a scheme that turns models into symbol powers, and energies into d̂.

    Subclass it, give it a ``name``, define `symbols`, `encode` and `estimate`, and `register` it.
    A scenario then chooses it with ``scheme``, and gives its keys in ``[schemes.NAME]``.

    Args:
        settings: The values of the keys that its inner `Settings` class declares.
        terms: The run's ``nodes``, ``dimension``, ``radius`` and ``symbol_budget``.

    Attributes:
        label: Its name in legends.
        bounded: Whether each update ends with a projection onto the ball. The default is True.
        shares_roles: Whether ``network.roles = "auto"`` draws the senders from the secret.
        bears_narrow_slots: Whether its estimate keeps its mean when a tenth of each symbol's
            energy leaks into the slots beside it. The default is False.
        step_rule: The `StepRule` for its default step sizes.
        reported: The names of the numbers that `report` returns.

    Example:
        >>> class Scalar(Scheme):  # It sends one number between −r and r on two symbols.
        ...     name, symbols = "scalar", Symbols(2)
        ...
        ...     def encode(self, models, round):
        ...         x = round.shared.signs("sign", 1) * models / self.terms.radius
        ...         return np.hstack([1 + x, 1 - x]) / 2
        ...
        ...     def estimate(self, reading, models, round):
        ...         plus, minus = np.hsplit(reading.energies, 2)
        ...         theirs = round.shared.signs("sign", 1) * (plus - minus) * self.terms.radius
        ...         return Estimate(theirs - reading.gains * models, reading.gains[:, 0])
    """

    shares_roles: ClassVar[bool] = False
    bears_narrow_slots: ClassVar[bool] = False

    @property
    @abstractmethod
    def symbols(self) -> Symbols:
        """The `Symbols` that each frame carries."""

    @abstractmethod
    def encode(self, models: Real, round: Round) -> Real:
        """Turn the senders' models into symbol powers p, which are sent as √(E·M·p).

        Args:
            models: The senders' models, ``[nodes, d]``.
            round: The round, with its shared randomness.

        Returns:
            A real array ``[nodes, M]``. Each row is at least 0, and sums to at most 1.
        """

    @abstractmethod
    def estimate(self, reading: Reading, models: Real, round: Round) -> Estimate:
        """Estimate each receiver's disagreement with the senders.

        Args:
            reading: The received energies, and the pilot's gains.
            models: The receivers' own models, ``[nodes, d]``.
            round: The round, with its shared randomness.

        Returns:
            An `Estimate` of real arrays.
        """

    def equalise(self, reading: Reading) -> Reading:
        """Return the `Reading` that `estimate` and the noise guard get in place of ``reading``."""
        return reading

    def senders(self, present: Index, round_index: int, shared: SharedRound) -> Index | None:
        """Choose who sends. Over the rounds, the choice should favour no node.

        Args:
            present: The nodes that take part in the round.
            round_index: The round, which may be asked for one round early.
            shared: The round's shared randomness.

        Returns:
            Some but not all of ``present``, or None to leave the choice to ``network.roles``.
        """
        return None

    def expected(self, gains: Real, models: Real, round: Round) -> Real:
        """Give the mean of d̂, against which `measure_bias` checks the estimates.

        Args:
            gains: The link gains Λ, ``[receiver, sender]``.
            models: All the nodes' models, ``[nodes, d]``.
            round: The round, with its shared randomness.

        Returns:
            A real array ``[nodes, d]``. By default it is the paper's disagreement.
        """
        return disagreement(gains, models)


def disagreement(gains: Real, models: Real) -> Real:
    """Return d_i = Σ_j Λ_ij·(w_j − w_i), for ``gains[i, j]`` and ``models[nodes, d]``."""
    return np.asarray(gains @ models - gains.sum(axis=1, keepdims=True) * models)


def checked_state(piece: Consensus | Optimizer, models: Real) -> State:
    """Return a copy of the first state of a scheme or an optimizer, if that state is valid."""
    given = returned_instance(
        f"initial_state() of {piece.name}", piece.initial_state(models), Mapping
    )
    state = {name: any_array(rows).copy() for name, rows in given.items()}
    for name, rows in state.items():
        if rows.shape[:1] != models.shape[:1] or rows.dtype.kind not in "biuf":
            raise InputError(
                f"initial_state() of {piece.name} must give a real {name!r}, with a row for each "
                f"of {len(models)} nodes, not {rows.dtype} of shape {rows.shape}"
            )
    return state
