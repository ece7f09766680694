"""A simulation holds a whole network in one process, on the loopback channel."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain

import numpy as np

from sdr_ncota.channel.jammers import Silence
from sdr_ncota.common import threads
from sdr_ncota.common.arrays import IQ, Index, Keys, Real
from sdr_ncota.experiment.nodes import Outcome, RoundOrder, Tap
from sdr_ncota.experiment.rounds import RoundController
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.kernels import draws
from sdr_ncota.optimizer.step_limits import FrameQuality
from sdr_ncota.phy.sounding.calibration import balance
from sdr_ncota.phy.sounding.sounder import Measurement
from sdr_ncota.phy.waveforms.base import Corrections
from sdr_ncota.scheme.interface import Estimate, Round
from sdr_ncota.scheme.links import CheckedLinkScheme, Links, LinkScheme
from sdr_ncota.scheme.shared import SharedRound, seeded_secret


class Simulation(RoundController):
    """Holds all the nodes and the channel between them. It sounds the network when it is made."""

    def __init__(self, setup: Setup, tap: Tap | None = None) -> None:
        super().__init__(setup)
        scenario, self._scheme, self._baseband = setup.scenario, setup.scheme, setup.baseband
        self.channel = setup.channel()
        self.nodes = setup.nodes(range(setup.problem.nodes), scenario.seed, tap)
        self.round_index = self.probes = self._tick = 0
        self._secret, self._everyone = seeded_secret(scenario.seed), np.arange(setup.problem.nodes)
        self._round = lru_cache(1)(self._draw_round)
        self._links_at = lru_cache(1)(self._model_links)
        for jammer in self.channel.jammers:
            if jammer.interferer.spies:
                jammer.interferer.insider = self
        if isinstance(self._scheme, LinkScheme):
            self.round_s = CheckedLinkScheme(self._scheme).airtime_s(self.links)
            self.summed_gain = CheckedLinkScheme(self._scheme).summed_gain(self.links)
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
        return self._tick

    def tune(self) -> None:
        self.nodes.corrections, self.nodes.steps = self.calibrator.corrections, self.steps

    def probe(self, senders: Sequence[int]) -> dict[int, Measurement]:
        rows = np.array(senders, np.intp)
        receivers = np.setdiff1d(self._everyone, rows)
        shared = SharedRound.derive(self._secret, self._tick, "probe")
        heard = self._burst(rows, self.nodes.probe(self._tick, shared, rows), receivers)
        self.probes += 1
        measure = partial(self.nodes.sounder.measure, shared=shared if senders else None)
        found = threads.each(lambda run: [*map(measure, heard[run])], threads.parts(*heard.shape))
        return dict(zip(receivers.tolist(), chain(*found), strict=True))

    def _play(self, order: RoundOrder, learn: bool) -> Outcome:
        round = self._round(order.index)
        if order.scalars:
            round = replace(round, scalars=order.scalars)
        if isinstance(self._scheme, LinkScheme):
            return self._play_on_links(CheckedLinkScheme(self._scheme), round, learn)
        turn = self.nodes.start_round(round, order.make_up, learn)
        heard = [self._burst(turn.senders, iq, turn.receivers) for iq in turn.frames.swapaxes(0, 1)]
        iq = heard[0][:, None] if len(heard) == 1 else np.stack(heard, axis=1)
        if threads.has_helpers() and order.index + 1 != self.setup.scenario.rounds:
            next_receivers = self._everyone[~self.nodes.transmits(self._round(order.index + 1))]
            self.channel.expect(self._tick, next_receivers, iq.shape[-1])
        return self.nodes.finish_round(turn, iq)

    def _play_on_links(self, scheme: CheckedLinkScheme, round: Round, learn: bool) -> Outcome:
        """Run a round of a scheme that sends no IQ, in which every node gets an estimate."""
        nodes, everyone, ones = self.nodes, self._everyone, np.ones(len(self._everyone))
        self._tick += self._baseband.waveform.buffers
        estimate, reports = scheme.exchange(nodes.models, self.links, round), None
        if learn:
            quality = FrameQuality(everyone, estimate.gain, 0 * ones, ones)
            reports = nodes.update(round, nodes.gradients(round.index), everyone, estimate, quality)
        return Outcome(everyone[:0], everyone, np.nan * ones, {}, reports, round, estimate, ones)

    def _draw_round(self, round_index: int) -> Round:
        """Return a round without its scalars. It depends on no model, so it can be drawn early."""
        shared = SharedRound.derive(self._secret, round_index)
        return self.nodes.draw_round(round_index, shared, self._everyone, {})

    def _burst(self, senders: Index, iq: IQ, receivers: Index) -> IQ:
        self._tick += 1
        if not len(receivers):
            return np.empty((0, iq.shape[1]), np.complex64)
        self.channel.begin(self._tick - 1, senders, iq, iq.shape[1])
        return self.channel.capture(receivers)

    @property
    def true_gains(self) -> Real:
        """Return the channel model's latest Λ, made symmetric. No receiver may see it."""
        return self.links.gains

    @property
    def links(self) -> Links:
        """Return the channel model's latest links, on which the link-level schemes run."""
        return self._links_at(max(self._tick - 1, 0) if self.channel.moves else 0)

    def _model_links(self, tick: int) -> Links:
        channel, baseband = self.channel, self._baseband
        frequencies, nodes = baseband.waveform.frequencies(), len(self._everyone)
        on_air = [True] * nodes + [not isinstance(j.interferer, Silence) for j in channel.jammers]
        heard = channel.link_gains(frequencies, tick)[:, on_air]
        gains = heard[:, :nodes]
        if not np.allclose(gains, gains.T, rtol=1e-5, atol=0):
            gains = balance(gains)[:, None] * gains
        snr, inr = np.hsplit(heard / channel.noise_gains()[:, None], [nodes])

        def fading(round_index: int) -> Real:
            return channel.fading(frequencies, round_index * baseband.waveform.buffers)[:, on_air]

        return Links(
            gains.astype(np.float32),
            snr,
            inr,
            channel.fades,
            baseband.radio.sample_rate_hz,
            baseband.frame_s,
            self.setup.scenario.channel.is_rayleigh,
            fading if channel.fades else None,
        )

    @property
    def models(self) -> Real:
        """Return the nodes' models. With `forge`, this serves a jammer as its `Insider`."""
        return np.asarray(self.nodes.models)

    def forge(self, direction: Real, guess: SharedRound, key: Keys, tick: int) -> IQ:
        """Return the frame that a node would send for the longest model in this direction."""
        model = direction * (self._scheme.terms.radius / (float(np.linalg.norm(direction)) or 1))
        round = self.nodes.draw_round(tick, guess, self._everyone, self.scalars)
        one, private = round.of(self._everyone[:1]), partial(draws.uniform, key, tick)
        return np.asarray(
            self._baseband.transmit(model[None], one, private, Corrections.none(1))[0]
        )
