"""A whole network in one process, on the loopback channel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain

import numpy as np

from sdr_ncota.channel.jammers import Silence
from sdr_ncota.common import threads
from sdr_ncota.common.arrays import IQ, Index, Keys, Real
from sdr_ncota.experiment.nodes import Tap
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scheme import scalars
from sdr_ncota.scheme.interface import Estimate, Round, Scalars
from sdr_ncota.scheme.links import Links, LinkScheme
from sdr_ncota.scheme.shared import SharedRound, seeded_secret
from sdr_ncota.waveform.base import Corrections
from sdr_ncota.waveform.calibration import Calibrator, balance
from sdr_ncota.waveform.sounder import Measurement


class Simulation:
    """Sounds the network when it is made; `step` then runs one round."""

    def __init__(self, setup: Setup, tap: Tap | None = None) -> None:
        scenario, self._scheme, self._baseband = setup.scenario, setup.scheme, setup.baseband
        self.channel = setup.channel()
        self.nodes = setup.nodes(range(setup.problem.nodes), scenario.seed, tap)
        self.round_index = self.probes = self._tick = 0
        self.scalars: Scalars = scalars.checked(self._scheme, self._scheme.initial_scalars())
        self.reports: Mapping[str, Real] = {}
        self._secret, self._rounds = seeded_secret(scenario.seed), scenario.rounds
        self._everyone = np.arange(setup.problem.nodes)
        self._fades = scenario.channel.fading == "rayleigh"
        aside = setup.problem.on_any_thread and self.nodes.models.size > threads.JOB_SIZE
        self._start = threads.start if aside else threads.Job
        self._cast = lru_cache(1)(self._draw_cast)
        self._links_at = lru_cache(1)(self._model_links)
        for jammer in self.channel.jammers:
            if jammer.interferer.spies:
                jammer.interferer.insider = self
        self.calibrator = Calibrator(
            setup.baseband, scenario.sounding, scenario.node_names, self._probe
        )
        self.watch, self._choose_steps = setup.watch(self.calibrator), setup.steps
        if isinstance(self._scheme, LinkScheme):
            self.round_s = self._scheme.airtime_s(self.links)
            summed_gain = float(np.median(self._scheme.weights(self.links).sum(axis=1)))
        else:
            need_gain = setup.fixed_consensus_step is None
            self.calibrator.sound(self._everyone.tolist(), need_gain=need_gain)
            self.watch.sounded()
            self.nodes.corrections = self.calibrator.corrections
            self.round_s, summed_gain = setup.baseband.frame_s, self.calibrator.summed_gain
        self.steps = setup.steps(summed_gain)

    @property
    def true_gains(self) -> Real:
        """The channel model's latest Λ, made symmetric: for yardsticks and for measuring bias."""
        return self.links.gains

    @property
    def links(self) -> Links:
        return self._links_at(max(self._tick - 1, 0) if self.channel.moves else 0)

    def _model_links(self, tick: int) -> Links:
        channel, rate_hz = self.channel, self._baseband.radio.sample_rate_hz
        heard = channel.link_gains(self._baseband.waveform.frequencies(), tick)
        gains, over_noise = heard[:, : len(heard)], heard / channel.noise_gains()[:, None]
        if not np.allclose(gains, gains.T, rtol=1e-5, atol=0):
            gains = balance(gains)[:, None] * gains
        snr, inr = np.hsplit(over_noise, [len(heard)])
        inr = inr[:, [not isinstance(jammer.interferer, Silence) for jammer in channel.jammers]]
        frame_s = self._baseband.frame_s
        return Links(gains.astype(np.float32), snr, inr, self._fades, rate_hz, frame_s)

    def step(self) -> None:
        # As on a bench, steps that this round changes apply from the next.
        steps, gradients = self.steps, self._start(self.nodes.gradients, self.round_index)
        round, rows, estimate = self.exchange()
        found = gradients.result()
        if isinstance(self._scheme, LinkScheme):
            found = self._scheme.directions(found)
        self.reports = self.nodes.update(round, steps, found, rows, estimate)
        self.scalars = scalars.agree(self._scheme, self.reports, self.scalars)

    def exchange(self) -> tuple[Round, Index, Estimate]:
        """One round on the air, without the update: who received, and their estimates."""
        nodes, (cast, senders, receivers) = self.nodes, self._cast(self.round_index)
        round = replace(cast, scalars=self.scalars, state=nodes.state["scheme"])
        if isinstance(self._scheme, LinkScheme):
            self.round_index += 1
            self._tick += self._baseband.waveform.buffers
            return round, self._everyone, self._scheme.exchange(nodes.models, self.links, round)
        if self.calibrator.tracking_is_due(round.index):
            self.calibrator.track(self._everyone.tolist())
            nodes.corrections = self.calibrator.corrections
        sent = nodes.transmit(round, senders)
        nodes.screen.note_frame(round.shared)
        heard = [self._burst(senders, iq, receivers) for iq in sent.swapaxes(0, 1)]
        iq = heard[0][:, None] if len(heard) == 1 else np.stack(heard, axis=1)
        self.round_index += 1
        if self.round_index != self._rounds:
            self.channel.expect(self._tick, self._cast(self.round_index)[2], iq.shape[-1])
        estimate = nodes.receive(round, receivers, iq, self.watch.skips.weights())
        if self.watch.observe(senders, receivers, nodes.pilot_gains[receivers], nodes.faults):
            self.steps = self._choose_steps(self.calibrator.summed_gain)
        return round, receivers, estimate

    def _draw_cast(self, round_index: int) -> tuple[Round, Index, Index]:
        """A round without its scalars, its senders and its receivers. None depends on a model."""
        shared = SharedRound.derive(self._secret, round_index)
        round = self.nodes.begin(round_index, shared, self._everyone, {})
        transmits = self.nodes.transmits(round)
        return round, self._everyone[transmits], self._everyone[~transmits]

    def _burst(self, senders: Index, iq: IQ, receivers: Index) -> IQ:
        self._tick += 1
        if not len(receivers):
            return np.empty((0, iq.shape[1]), np.complex64)
        self.channel.begin(self._tick - 1, senders, iq, iq.shape[1])
        return self.channel.capture(receivers)

    def _probe(self, nodes: Sequence[int]) -> dict[int, Measurement]:
        senders = np.array(nodes, np.intp)
        receivers = np.setdiff1d(self._everyone, senders)
        shared = SharedRound.derive(self._secret, self._tick, "probe")
        heard = self._burst(senders, self.nodes.probe(self._tick, shared, senders), receivers)
        self.nodes.screen.note_probe(shared)
        self.probes += 1
        measure = partial(self.nodes.sounder.measure, shared=shared if nodes else None)
        found = threads.each(lambda run: [*map(measure, heard[run])], threads.parts(*heard.shape))
        return dict(zip(receivers.tolist(), chain(*found), strict=True))

    @property
    def models(self) -> Real:
        return np.asarray(self.nodes.models)

    def forge(self, direction: Real, guess: SharedRound, key: Keys, tick: int) -> IQ:
        """With `models`, this makes the simulation the `Insider` of a jammer that spies."""
        model = direction * (self._scheme.terms.radius / (float(np.linalg.norm(direction)) or 1))
        round = self.nodes.begin(tick, guess, self._everyone, self.scalars).of(self._everyone[:1])
        return np.asarray(self._baseband.transmit(model[None], round, key, Corrections.none(1))[0])
