"""This module orders a node's round. The simulator holds all nodes, and a node process one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Protocol

import numpy as np
from numpy import float32 as f32

from sdr_ncota.common import threads
from sdr_ncota.common.arrays import IQ, Index, Mask, Real, State
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.returns import any_array, returned_array, returned_instance
from sdr_ncota.learning.problem import Problem
from sdr_ncota.optimizer.dgd import project
from sdr_ncota.optimizer.interface import Optimizer, Step
from sdr_ncota.optimizer.step_limits import NOISE_GUARD, FrameQuality, limit_steps
from sdr_ncota.optimizer.steps import Steps
from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.phy.capture_check import CaptureCheck, CaptureFault
from sdr_ncota.phy.receiver import Received, Receiver
from sdr_ncota.phy.sounding.sounder import Sounder
from sdr_ncota.phy.waveforms.base import Corrections
from sdr_ncota.scheme.codebook import require_in_ball
from sdr_ncota.scheme.interface import Consensus, Estimate, Round, Scalars
from sdr_ncota.scheme.links import CheckedLinkScheme, LinkScheme
from sdr_ncota.scheme.private import PrivateRandomness
from sdr_ncota.scheme.roles import Roles
from sdr_ncota.scheme.shared import SharedRound


class Tap(Protocol):
    """Sees every frame that nodes send or receive. The arrays have a row for each of its nodes."""

    def __call__(
        self,
        round: Round,
        role: Literal["transmit", "receive"],
        iq: IQ,
        models: Real,
        corrections: Corrections,
    ) -> None: ...


@dataclass(frozen=True)
class RoundOrder:
    """The controller tells the nodes this as a round starts."""

    index: int
    present: Index
    scalars: Scalars
    make_up: Mapping[int, float]
    """These nodes have skipped captures, and lengthen their consensus step by this weight."""


@dataclass(frozen=True)
class Feedback:
    """The nodes tell the controller this as a round ends. Nodes go by their network index."""

    senders: Index
    receivers: Index
    pilot_gains: Real
    """Each receiver's pilot showed this Σ Λ_ij over the senders. It is NaN if that is unknown."""
    faults: Mapping[int, CaptureFault]
    reports: Mapping[str, Real] | None
    """The scheme reported these numbers, one for each node. It is None if there was no update."""


@dataclass(frozen=True)
class Outcome(Feedback):
    """Adds to the feedback what the receivers found, which stays in their own process."""

    round: Round
    estimate: Estimate
    make_up: Real


@dataclass(frozen=True)
class Turn:
    """Holds a round that nodes have started. ``senders`` and ``receivers`` are rows."""

    round: Round
    senders: Index
    receivers: Index
    frames: IQ
    """The senders are to transmit these, ``[senders, buffers, samples]``."""
    make_up: Real
    gradients: threads.Job[Real] | None
    """This is None in a round that leaves the models as they are."""


class Nodes:
    """Holds some consecutive nodes of a network. Their ``rows`` count from the first of them.

    A round is `start_round`, then the frames crossing the channel, and then `finish_round`.
    """

    def __init__(
        self,
        indices: range,
        problem: Problem,
        scheme: Consensus,
        optimizer: Optimizer,
        baseband: Baseband,
        roles: Roles,
        seed: int,
        private_seed: int | bytes,
        tap: Tap | None,
        checks_captures: bool,
    ) -> None:
        self.baseband, self.sounder = baseband, Sounder(baseband)
        self._problem, self._scheme, self._optimizer = problem, scheme, optimizer
        self._roles, self._seed, self._tap = roles, seed, tap
        self._indices, count = np.array(indices), len(indices)
        self.private = PrivateRandomness(private_seed, indices)
        self._check = CaptureCheck(baseband) if checks_captures else None
        self._receiver = Receiver(baseband, self._check)
        self.models = problem.initial_models()[self._indices]
        if scheme.bounded:
            require_in_ball(self.models, scheme.terms.radius)
        self.state: dict[str, State] = {
            "scheme": _initial_state(scheme, self.models),
            "optimizer": _initial_state(optimizer, self.models),
            "interference": self._receiver.interference.initial_state(count),
            "noise_guard": NOISE_GUARD.initial_state(count),
            "received": {"frames": np.zeros(count), "discounted": np.zeros(count)},
        }
        """A checkpoint holds the models and these arrays, which are filed under their owner."""
        self.corrections = Corrections.none(count)
        self.steps = Steps(0, 0, 0, overshoot_guard=False)
        self.clipped = np.zeros(count, np.intp)
        """Each node has received this many samples at full scale so far."""

    def draw_round(
        self, round_index: int, shared: SharedRound, present: Index, scalars: Scalars
    ) -> Round:
        """Return the round as these nodes see it, with its senders if the roles are shared."""
        senders, duty = self._roles.choose(self.baseband.scheme, present, round_index, shared)
        state = self.state["scheme"]
        return Round(round_index, shared, duty, self._indices, senders, scalars, state)

    def transmits(self, round: Round) -> Mask:
        """Say which of these nodes transmit in this round. The others receive."""
        if round.senders is not None:
            return np.asarray((self._indices[:, None] == round.senders).any(axis=1))
        coins = self.private.draws("roles", np.arange(len(self._indices)), round.index)(1)
        return coins[:, 0] < self._roles.transmit_probability

    def start_round(self, round: Round, make_up: Mapping[int, float], learn: bool = True) -> Turn:
        """Take the roles, compute the gradients, and make the senders' frames."""
        transmits = self.transmits(round)
        senders, receivers = transmits.nonzero()[0], (~transmits).nonzero()[0]
        weights = np.ones(len(receivers))
        for node, weight in make_up.items():
            weights[self._indices[receivers] == node] = weight
        # A user's gradient may be slow, so on a radio it comes while the transmitter is silent.
        aside = self._problem.on_any_thread and self.models.size > threads.JOB_SIZE
        gradients = threads.begin(self.gradients, round.index, aside=aside) if learn else None
        if self._check:
            self._check.note_frame(round.shared)
        return Turn(round, senders, receivers, self.transmit(round, senders), weights, gradients)

    def finish_round(self, turn: Turn, iq: IQ) -> Outcome:
        """Decode the captures ``iq[receivers, buffers, samples]``, and update all nodes."""
        round, rows = turn.round, turn.receivers
        if len(rows):
            received = self.receive(round, rows, iq)
            estimate, faults, pilot_gains = received.estimate, received.faults, received.pilot_gains
            quality = FrameQuality(rows, estimate.gain, received.noise, turn.make_up)
            quality = quality.of(received.usable) if faults else quality
        else:
            empty = np.zeros(0)
            estimate, faults, pilot_gains = Estimate(self.models[:0], empty), {}, empty
            quality = FrameQuality(rows, empty, empty, empty)
        reports = None
        if turn.gradients:
            reports = self.update(round, turn.gradients.result(), rows, estimate, quality)
        roles = self._indices[turn.senders], self._indices[rows]
        return Outcome(*roles, pilot_gains, faults, reports, round, estimate, turn.make_up)

    def gradients(self, round_index: int) -> Real:
        """Return each node's ∇f(w) summed over this round's local steps, as ``[nodes, d]``."""
        steps = self.steps
        first_batch = round_index * steps.local_steps
        total = self._gradient_at(first_batch, self.models)
        if steps.local_steps > 1:
            slowing = NOISE_GUARD.learning_factors(steps, self.state["noise_guard"])
            eta = (steps.at(round_index)[1] * slowing).astype(f32)[:, None]
            for batch in range(first_batch + 1, first_batch + steps.local_steps):
                total = total + self._gradient_at(batch, self.models - eta * total)
        return total

    def _gradient_at(self, batch: int, points: Real) -> Real:
        """Return each node's gradient at its row of ``points``, on the minibatch of this index."""
        found = self._problem.round_gradients(points, int(self._indices[0]), batch, self._seed)
        found = np.asarray(found, f32)
        if isinstance(self._scheme, LinkScheme):
            return CheckedLinkScheme(self._scheme).directions(found)
        return found

    def _gradient_for_optimizer(self, round_index: int, points: Real) -> Real:
        source = f"the argument of gradient_at(), in the optimizer {self._optimizer.name},"
        points = returned_array(source, points, self.models.shape, dtype=f32)
        return self._gradient_at(round_index * self.steps.local_steps, points)

    def transmit(self, round: Round, rows: Index) -> IQ:
        """Return the frames of the nodes in ``rows``, as ``[rows, buffers, samples]``."""
        waveform = self.baseband.waveform
        if not len(rows):
            return np.empty((0, waveform.buffers, waveform.samples), np.complex64)
        models, corrections = self.models.take(rows, axis=0), self.corrections.of(rows)
        own, private = round.of(rows), self.private.draws("frames", rows, round.index)
        iq = self.baseband.transmit(models, own, private, corrections)
        self._record(round, rows, "transmit", iq)
        self._keep("scheme", own.state, rows)
        return iq

    def receive(self, round: Round, rows: Index, iq: IQ) -> Received:
        """Decode the captures of the nodes in ``rows``. A bad one leaves no trace in the state."""
        models, corrections = self.models.take(rows, axis=0), self.corrections.of(rows)
        own = round.of(rows)
        state = {name: values[rows] for name, values in self.state["interference"].items()}
        received = self._receiver.receive(iq, models, own, corrections, state)
        self._record(round, rows, "receive", iq)
        self.clipped[rows] += received.clipped
        usable = received.usable
        self._keep("scheme", own.state, rows, usable)
        self._keep("interference", received.interference_state, rows, usable)
        totals, good = self.state["received"], rows[usable]
        totals["frames"][good] += 1
        totals["discounted"][good] += received.reading.discounted[usable]
        return received

    def update(
        self, round: Round, gradients: Real, rows: Index, estimate: Estimate, quality: FrameQuality
    ) -> Mapping[str, Real]:
        """Take one step at every node, and return the scheme's reports.

        ``estimate`` is that of the nodes in ``rows``. The others take only their gradient step.
        """
        models, scheme = self.models, self._scheme
        disagreement, gain = np.zeros(models.shape, f32), np.zeros((len(models), 1), f32)
        disagreement[rows], gain[rows, 0] = estimate.disagreement, estimate.gain
        if scheme.bounded and self.steps.noise_limit:
            norms = np.sqrt(np.vecdot(models, models))[quality.rows]
            quality = replace(quality, fill=norms / scheme.terms.radius)
        guard = self.state["noise_guard"]
        gamma, eta, self.state["noise_guard"] = limit_steps(self.steps, round.index, quality, guard)
        gradient_at = partial(self._gradient_for_optimizer, round.index)
        step = Step(round.index, models, gradients, disagreement, gain, gamma, eta, gradient_at)
        moved = self._optimizer.update(step, self.state["optimizer"])
        source = f"update() of the optimizer {self._optimizer.name}"
        moved = returned_array(source, moved, models.shape, dtype=f32, finite=False)
        if not math.isfinite(np.vdot(moved, moved)):
            raise InputError(
                f"round {round.index} made a model NaN or infinite: a gradient or a step size is "
                "too large for 32-bit arithmetic"
            )
        self.models = project(moved, scheme.terms.radius) if scheme.bounded else moved
        return _checked_reports(scheme, scheme.report(step, round), len(models))

    @property
    def discounted(self) -> Real:
        """Return the mean share of its frames that each node has set aside for interference."""
        totals = self.state["received"]
        return totals["discounted"] / np.maximum(totals["frames"], 1)

    def probe(self, tick: int, shared: SharedRound, rows: Index) -> IQ:
        """Start a sounding probe, which ``rows`` send, and return it as ``[rows, samples]``.

        Each sender has a private phase, so that their powers add. Listeners give no rows.
        """
        if self._check:
            self._check.note_probe(shared)
        if not len(rows):
            return np.empty((0, self.sounder.samples), np.complex64)
        phases = np.exp(2j * np.pi * self.private.draws("probes", rows, tick)(1))
        return np.asarray(phases * self.sounder.probe(shared), np.complex64)

    def rehearse(self) -> None:
        """Run every stage once without a radio, so that no deadline has to cover loading kernels.

        These nodes are of no use for a run afterwards.
        """
        shared, row = SharedRound(bytes(32)), np.zeros(1, np.intp)
        everyone = np.arange(self._problem.nodes)
        turn = self.start_round(
            self.draw_round(0, shared, everyone, self._scheme.frozen_scalars()), {}
        )
        listening = replace(turn, receivers=row, make_up=np.ones(1))
        self.finish_round(listening, self.transmit(turn.round, row))
        for heard in (shared, None):
            self.sounder.measure(self.probe(0, shared, row)[0], heard)

    def _record(
        self, round: Round, rows: Index, role: Literal["transmit", "receive"], iq: IQ
    ) -> None:
        """Show the tap a frame, with all the state that decoding it needs, before that changes."""
        if self._tap:
            began = replace(round, state=round.state | self.state["interference"]).of(rows)
            self._tap(began, role, iq, self.models[rows], self.corrections.of(rows))

    def _keep(
        self, owner: str, changed: State, rows: Index, usable: Mask | slice = slice(None)
    ) -> None:
        for name, values in self.state[owner].items():
            values[rows[usable]] = changed[name][usable]


def _initial_state(piece: Consensus | Optimizer, models: Real) -> State:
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


def _checked_reports(
    scheme: Consensus, reports: Mapping[str, Real], nodes: int
) -> Mapping[str, Real]:
    returned_instance(f"report() of the scheme {scheme.name}", reports, Mapping)
    arrays = {name: any_array(values) for name, values in reports.items()}
    shapes = {name: values.shape for name, values in arrays.items()}
    if shapes != dict.fromkeys(scheme.reported, (nodes,)) or any(
        values.dtype.kind not in "biuf" for values in arrays.values()
    ):
        raise InputError(
            f"report() of the scheme {scheme.name} must give one real number a node under each "
            f"name of its `reported`, {scheme.reported}, and gave the shapes {shapes}"
        )
    return arrays
