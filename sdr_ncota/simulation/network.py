"""A whole network in one process, on the loopback channel."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from sdr_ncota.common import threads
from sdr_ncota.common.arrays import IQ, Index, Keys, Real
from sdr_ncota.experiment.nodes import Outcome, RoundOrder
from sdr_ncota.experiment.rounds import RoundController
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.kernels import draws
from sdr_ncota.optimizer.step_limits import OVERSHOOT_GUARD, FrameQuality
from sdr_ncota.phy.sounding.sounder import Measurement
from sdr_ncota.phy.spectrum import Corrections
from sdr_ncota.phy.transceivers import Tap
from sdr_ncota.scheme.interface import Estimate, Round
from sdr_ncota.scheme.links import CheckedLinkScheme, LinkScheme
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.simulation.air import SimulatedAir


class Simulation(RoundController):
    """All the nodes and the channel between them. It sounds the network when it is made."""

    def __init__(self, setup: Setup, tap: Tap | None = None) -> None:
        super().__init__(setup)
        scenario, self._scheme, self._baseband = setup.scenario, setup.scheme, setup.baseband
        self.nodes = setup.nodes(range(setup.problem.nodes), scenario.seed, tap)
        self.transceivers, self.learners = self.nodes.transceivers, self.nodes.learners
        self.air = SimulatedAir(setup, self.transceivers)
        self.channel, self._everyone = self.air.channel, self.transceivers.indices
        self.round_index = 0
        self._round = lru_cache(1)(self._draw_round)
        for jammer in self.channel.jammers:
            if jammer.interferer.spies:
                jammer.interferer.insider = self
        if isinstance(self._scheme, LinkScheme):
            self.round_s = CheckedLinkScheme(self._scheme).airtime_s(self.air.links)
            self.set_gains(CheckedLinkScheme(self._scheme).summed_gains(self.air.links))
        else:
            self.round_s = setup.baseband.frame_s
            self.sound(self._everyone.tolist())
        self.tune()

    def step(self, learn: bool = True) -> Outcome:
        """Run the next round. Unless it is to ``learn``, the models stay as they are."""
        outcome = self.run_round(self.round_index, self._everyone, partial(self._play, learn=learn))
        self.round_index += 1
        return outcome

    def exchange(self) -> tuple[Round, Index, Estimate]:
        """Run a round without its update, and return it, its receivers and their estimates.

        The estimates include the make-up weight, as the update would have applied it.
        """
        outcome = self.step(learn=False)
        found, weights = outcome.estimate, outcome.make_up.astype(np.float32)
        weighted = Estimate(weights[:, None] * found.disagreement, weights * found.gain)
        return outcome.round, outcome.receivers, weighted

    def clock(self) -> float:
        return self.air.tick

    def tune(self) -> None:
        self.transceivers.corrections, self.learners.steps = self.calibrator.corrections, self.steps
        self.transceivers.mean_links = self.calibrator.mean_links

    def probe(self, senders: Sequence[int]) -> dict[int, Measurement]:
        return self.air.probe(senders)

    def _play(self, order: RoundOrder, learn: bool) -> Outcome:
        round = self._round(order.index)
        if order.scalars:
            round = replace(round, scalars=order.scalars)
        if isinstance(self._scheme, LinkScheme):
            return self._play_on_links(CheckedLinkScheme(self._scheme), round, learn)
        turn = self.nodes.start_round(round, order.make_up, learn)
        iq = self.air.carry(turn.senders, turn.frames, turn.receivers)
        if threads.has_helpers() and order.index + 1 != self.setup.scenario.rounds:
            next_receivers = self._everyone[
                ~self.transceivers.transmits(self._round(order.index + 1))
            ]
            self.channel.expect(self.air.tick, next_receivers, iq.shape[-1])
        return self.nodes.finish_round(turn, iq)

    def _play_on_links(self, scheme: CheckedLinkScheme, round: Round, learn: bool) -> Outcome:
        """Run a round of a scheme that sends no IQ, in which every node gets an estimate."""
        learners, everyone, ones = self.learners, self._everyone, np.ones(len(self._everyone))
        self.air.tick += self._baseband.waveform.buffers
        estimate, reports = scheme.exchange(learners.models, self.air.links, round), None
        if learn:
            share = self._scheme.step_rule.consensus_share
            common = OVERSHOOT_GUARD.mutual_gain(estimate.gain, share) * ones
            quality = FrameQuality(everyone, estimate.gain, common, 0 * ones, ones, senders=1)
            reports, _ = learners.update(
                round, learners.gradients(round.index), everyone, estimate, quality
            )
        return Outcome(everyone[:0], everyone, np.nan * ones, {}, reports, round, estimate, ones)

    def _draw_round(self, round_index: int) -> Round:
        """Return a round without its scalars. It depends on no model, so it can be drawn early."""
        shared = SharedRound.derive(self.air.secret, round_index)
        return self.transceivers.draw_round(round_index, shared, self._everyone, {})

    @property
    def models(self) -> Real:
        """The nodes' models, ``[nodes, d]``. With `forge`, they serve a jammer as its `Insider`."""
        return np.asarray(self.learners.models)

    def forge(self, direction: Real, guess: SharedRound, key: Keys, tick: int) -> IQ:
        """Return the frame that a node would send for the longest model in this direction."""
        model = direction * (self._scheme.terms.radius / (float(np.linalg.norm(direction)) or 1))
        round = self.transceivers.draw_round(tick, guess, self._everyone, self.scalars)
        one, private = round.of(self._everyone[:1]), partial(draws.uniform, key, tick)
        return np.asarray(
            self._baseband.transmit(model[None], one, private, Corrections.none(1))[0]
        )
