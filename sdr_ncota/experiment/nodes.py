"""The sequence of a node's round. The simulator holds all the nodes, and a node process one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sdr_ncota.common import threads
from sdr_ncota.common.arrays import IQ, Index, Real, State
from sdr_ncota.experiment.learners import Learners
from sdr_ncota.optimizer.step_limits import FrameQuality
from sdr_ncota.phy.capture_check import CaptureFault
from sdr_ncota.phy.transceivers import Transceivers
from sdr_ncota.scheme.interface import Estimate, Round, Scalars
from sdr_ncota.scheme.shared import SharedRound


@dataclass(frozen=True)
class RoundOrder:
    """The controller's message to the nodes at the start of a round."""

    index: int
    present: Index
    scalars: Scalars
    make_up: Mapping[int, float]
    """Weight on the consensus step of each node that has skipped captures to make up for."""


@dataclass(frozen=True)
class Feedback:
    """The nodes' message to the controller at the end of a round, with their network indices."""

    senders: Index
    receivers: Index
    pilot_gains: Real
    """Each receiver's pilot estimate of Σ Λ_ij over the senders, or NaN if that is unknown."""
    faults: Mapping[int, CaptureFault]
    reports: Mapping[str, Real] | None
    """The scheme's reports by name, each with a number for each node, or None without an update."""
    moves: Real | None = field(default=None, kw_only=True)
    """Squared lengths of the nodes' consensus and learning moves, ``[nodes, 2]``, or None."""


@dataclass(frozen=True)
class Outcome(Feedback):
    """The feedback, with the receivers' estimates, which stay in their own process."""

    round: Round
    estimate: Estimate
    make_up: Real


@dataclass(frozen=True)
class Turn:
    """A round that a batch of nodes has started. ``senders`` and ``receivers`` are its rows."""

    round: Round
    senders: Index
    receivers: Index
    frames: IQ
    """The frames to transmit, ``[senders, buffers, samples]``."""
    make_up: Real
    gradients: threads.Job[Real] | None
    """The job that computes the gradients, or None in a round that leaves the models as they are.
    """


@dataclass(frozen=True)
class Nodes:
    """A batch of consecutive nodes, each with a transceiver and a learner.

    A round is `start_round`, then the frames crossing the channel, and then `finish_round`.
    """

    transceivers: Transceivers
    learners: Learners

    @property
    def state(self) -> dict[str, State]:
        """The arrays that a checkpoint holds beside the models, filed under their owner."""
        return self.transceivers.state | self.learners.state

    def start_round(self, round: Round, make_up: Mapping[int, float], learn: bool = True) -> Turn:
        """Take the roles, compute the gradients, and make the senders' frames."""
        self.transceivers.announce(round.shared)
        transmits = self.transceivers.transmits(round)
        senders, receivers = transmits.nonzero()[0], (~transmits).nonzero()[0]
        weights = np.ones(len(receivers))
        for node, weight in make_up.items():
            weights[round.nodes[receivers] == node] = weight
        gradients = self.learners.begin_gradients(round.index) if learn else None
        models = self.learners.models.take(senders, axis=0)
        frames = self.transceivers.transmit(round, senders, models)
        return Turn(round, senders, receivers, frames, weights, gradients)

    def finish_round(self, turn: Turn, iq: IQ) -> Outcome:
        """Decode the captures ``iq[receivers, buffers, samples]``, and update all nodes."""
        round, rows, empty = turn.round, turn.receivers, np.zeros(0)
        models, faults = self.learners.models.take(rows, axis=0), {}
        if len(rows):
            received = self.transceivers.receive(round, rows, models, iq)
            estimate, pilot_gains = received.estimate, received.pilot_gains
            senders = math.inf if round.senders is None else len(round.senders)
            full_gain, noise = pilot_gains / round.duty, received.noise
            quality = FrameQuality(rows, estimate.gain, full_gain, noise, turn.make_up, senders)
            if received.faults:
                faults = {int(round.nodes[rows[n]]): f.kind for n, f in received.faults.items()}
                usable = ~np.isin(round.nodes[rows], list(faults))
                disagreement = np.where(usable[:, None], estimate.disagreement, 0)
                estimate = Estimate(disagreement, np.where(usable, estimate.gain, 0))
                quality, pilot_gains = quality.of(usable), np.where(usable, pilot_gains, np.nan)
        else:
            estimate, pilot_gains = Estimate(models, empty), empty
            quality = FrameQuality(rows, empty, empty, empty, empty)
        reports = moves = None
        if turn.gradients:
            gradients = turn.gradients.result()
            reports, moves = self.learners.update(round, gradients, rows, estimate, quality)
        sent, heard = round.nodes[turn.senders], round.nodes[rows]
        return Outcome(
            sent, heard, pilot_gains, faults, reports, round, estimate, turn.make_up, moves=moves
        )

    def rehearse(self) -> None:
        """Run every stage once without a radio, so that no deadline has to cover loading kernels.

        These nodes are of no use for a run afterwards.
        """
        radios, shared, row = self.transceivers, SharedRound(bytes(32)), np.zeros(1, np.intp)
        scheme = self.learners.scheme
        round = radios.draw_round(0, shared, np.arange(scheme.terms.nodes), scheme.frozen_scalars())
        listening = replace(self.start_round(round, {}), receivers=row, make_up=np.ones(1))
        self.finish_round(listening, radios.transmit(round, row, self.learners.models[row]))
        for heard in (shared, None):
            radios.sounder.measure(radios.probe(0, shared, row)[0], heard)
