"""A whole network in one process, on the loopback channel."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sdr_ncota.channel.impairments import cyclic
from sdr_ncota.channel.interferers import normalised
from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.experiment.nodes import Nodes, Tap
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.kernels import draws
from sdr_ncota.optimizer.dgd import ideal_disagreement
from sdr_ncota.scheme.shared import SharedRound, seeded_secret
from sdr_ncota.waveform.baseband import Corrections, Estimate
from sdr_ncota.waveform.calibration import Calibrator, balance
from sdr_ncota.waveform.sounder import Measurement


class Simulation:
    """Sounds the network when it is made; `step` then runs one round."""

    def __init__(self, setup: Setup, tap: Tap | None = None) -> None:
        scenario = setup.scenario
        self.setup = setup
        self.channel = setup.channel()
        self.nodes = Nodes(setup, 0, setup.problem.nodes, scenario.seed, tap)
        self.round_index = 0
        self.probes = 0
        self._secret = seeded_secret(scenario.seed)
        self._tick = 0
        self._everyone = np.arange(setup.problem.nodes)
        if scenario.jammer.kind == "adaptive":
            self.channel.jammer_source = self._forge
        self.calibrator = Calibrator(
            setup.baseband, scenario.sounding, scenario.node_names, self._probe
        )
        if scenario.scheme == "ideal":
            self.steps = setup.steps(float(np.median(self.true_gains.sum(axis=1))))
        else:
            need_gain = setup.fixed_consensus_step is None
            self.calibrator.sound(self._everyone.tolist(), need_gain=need_gain)
            self.nodes.corrections = self.calibrator.corrections
            self.steps = setup.steps(self.calibrator.summed_gain)

    @cached_property
    def true_gains(self) -> Real:
        """The channel model's own Λ, made symmetric: for the yardstick and for measuring bias."""
        gains = self.channel.link_gains(self.setup.baseband.waveform.frequencies())[:, :-1]
        if not np.allclose(gains, gains.T, rtol=1e-5, atol=0):
            gains = balance(gains)[:, None] * gains
        return gains.astype(np.float32)

    def step(self) -> None:
        round_index, gradients = self.round_index, self.nodes.gradients(self.round_index)
        if self.setup.scenario.scheme == "ideal":
            rows = self._everyone
            disagreement, gain = ideal_disagreement(self.true_gains, self.nodes.models)
            self.round_index += 1
        else:
            rows, estimate = self.exchange()
            disagreement, gain = estimate.disagreement, estimate.gain
        self.nodes.update(round_index, self.steps, gradients, rows, disagreement, gain)

    def exchange(self) -> tuple[Index, Estimate]:
        """One round on the air, without the update: the receivers, and their estimates."""
        round_index, waveform = self.round_index, self.setup.baseband.waveform
        if self.calibrator.tracking_is_due(round_index):
            self.calibrator.track(self._everyone.tolist())
            self.nodes.corrections = self.calibrator.corrections
        shared = SharedRound.derive(self._secret, round_index)
        transmits = self.nodes.transmits(round_index)
        senders, receivers = self._everyone[transmits], self._everyone[~transmits]
        sent = self.nodes.transmit(round_index, shared, senders)
        heard = [
            self._burst(senders, sent[:, index], receivers) for index in range(waveform.buffers)
        ]
        iq = heard[0][:, None] if len(heard) == 1 else np.stack(heard, axis=1)
        self.round_index += 1
        return receivers, self.nodes.receive(round_index, shared, receivers, iq)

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
        self.probes += 1
        return {
            node: self.nodes.sounder.measure(iq, shared if nodes else None)
            for node, iq in zip(receivers.tolist(), heard, strict=True)
        }

    def _forge(self, tick: int, samples: int) -> IQ | None:
        """The adaptive jammer's frame: the opposite of the mean model, under a guessed secret."""
        baseband, seed = self.setup.baseband, self.setup.scenario.seed
        target = -self.nodes.models.mean(axis=0, keepdims=True)
        target *= baseband.radius / (float(np.linalg.norm(target)) or 1)
        guess = SharedRound.derive(b"the jammer's guess", tick)
        keys = draws.keys_from(seed, "jammer")
        frame = baseband.transmit(target, guess, keys, tick, Corrections.none(1))[0]
        return normalised(cyclic(frame[tick % len(frame)], 0, samples))
