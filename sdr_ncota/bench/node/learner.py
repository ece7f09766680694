"""What one process does with its radio in a burst, as a learning node or as the jammer."""

import time
from pathlib import Path
from typing import Literal

import numpy as np

from sdr_ncota.bench.checkpoints import NodeCheckpoint
from sdr_ncota.bench.protocol.messages import Arm, Report, Tune, pack, unpack
from sdr_ncota.bench.radios import jammer_backoff_db
from sdr_ncota.common.arrays import IQ, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.experiment.nodes import Nodes
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.optimizer.dgd import Steps
from sdr_ncota.radio.base import Burst, Radio
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.base import count_clipped
from sdr_ncota.waveform.baseband import Corrections
from sdr_ncota.waveform.sounder import Sounder

_ONLY = np.zeros(1, np.intp)


def warm_up(setup: Setup, index: int) -> None:
    """Run every step once off the air, so that no deadline has to cover loading the kernels."""
    nodes, shared = Nodes(setup, index, 1, 0), SharedRound(bytes(32))
    nodes.transmits(0)
    estimate = nodes.receive(0, shared, _ONLY, nodes.transmit(0, shared, _ONLY))
    steps = Steps(0, 0, 0, overshoot_guard=True)
    nodes.update(0, steps, nodes.gradients(0), _ONLY, estimate.disagreement, estimate.gain)
    for heard in (shared, None):
        nodes.sounder.measure(nodes.probe(0, shared, _ONLY)[0], heard)


class Learner:
    """One node's rounds. A round of which it misses any burst leaves its model as it was."""

    def __init__(self, setup: Setup, index: int, nodes: Nodes, checkpoint: Path) -> None:
        self.secret: bytes | None = None
        self.next_round = 0
        self._setup, self._index, self._nodes, self._checkpoint = setup, index, nodes, checkpoint
        self._steps: Steps | None = None
        self._frame: IQ | None = None
        self._heard: list[IQ] = []
        self._gradients: Real = np.empty(0)
        self._expected: tuple[int, int] | None = None
        if saved := NodeCheckpoint.load(checkpoint):
            model = unpack(saved.model, setup.problem.dimension)
            if model is None:
                raise InputError(f"the checkpoint {checkpoint} holds a model of another size")
            nodes.models, self.next_round = model[None], saved.next_round
        self._saved_round = self.next_round

    @property
    def model(self) -> Real:
        return np.asarray(self._nodes.models[0])

    def tune(self, tune: Tune) -> None:
        self._nodes.corrections = Corrections.single(
            tune.offset_hz, tune.gain_factor, tune.noise_floor, tune.tones_hz
        )
        self._steps = tune.steps

    def save(self) -> None:
        if self.next_round != self._saved_round:
            NodeCheckpoint(next_round=self.next_round, model=pack(self.model)).save(
                self._checkpoint
            )
            self._saved_round = self.next_round

    def arm(self, radio: Radio, arm: Arm) -> Report:
        """Start transmitting, or get ready to listen."""
        began_s, burst = time.monotonic(), Burst(arm.tick, arm.start_ns)
        if self.secret is None:
            return self._report(arm, "lost")
        if arm.round_index is None:
            if self._index not in (arm.probe_senders or ()):
                return self._report(arm, "listening")
            shared = SharedRound.derive(self.secret, arm.tick, "probe")
            radio.transmit(self._nodes.probe(arm.tick, shared, _ONLY)[0], burst)
            return self._report(arm, "sending")
        if arm.buffer == 0 and self._steps:
            self._begin_round(arm.round_index, SharedRound.derive(self.secret, arm.round_index))
        in_time = time.monotonic() - began_s < self._setup.scenario.control.deadline_s
        if self._expected != (arm.round_index, arm.buffer) or not in_time:
            return self._report(arm, "lost")
        if self._frame is None:
            return self._report(arm, "listening")
        radio.transmit(self._frame[arm.buffer], burst)
        if self._is_last(arm.round_index, arm.buffer):
            self._end_round(arm.round_index, self._gradients[:0], np.empty(0, np.float32))
        return self._report(arm, "sending")

    def capture(self, radio: Radio, arm: Arm) -> Report:
        """Listen to the burst for which `arm` said ``listening``."""
        burst, nodes, secret = Burst(arm.tick, arm.start_ns), self._nodes, self.secret or b""
        if arm.round_index is None:
            iq = radio.capture(nodes.sounder.samples, burst)
            probe = SharedRound.derive(secret, arm.tick, "probe") if arm.probe_senders else None
            seen = nodes.sounder.measure(iq, probe)
            return Report(sequence=arm.sequence, state="done", level=seen.level, measurement=seen)
        iq = radio.capture(self._setup.baseband.waveform.samples, burst)
        self._heard.append(iq)
        if self._is_last(arm.round_index, arm.buffer):
            shared = SharedRound.derive(secret, arm.round_index)
            estimate = nodes.receive(arm.round_index, shared, _ONLY, np.stack(self._heard)[None])
            self._end_round(arm.round_index, estimate.disagreement, estimate.gain)
        measured = {
            "level": float(np.vdot(iq, iq).real) / len(iq),
            "clipped": int(count_clipped(iq[None])[0]),
        }
        return self._report(arm, "done").model_copy(update=measured)

    def _begin_round(self, round_index: int, shared: SharedRound) -> None:
        # A user's gradient may be slow, so it comes while the transmitter is still silent.
        self._gradients = self._nodes.gradients(round_index)
        transmits = self._nodes.transmits(round_index)[0]
        self._frame = self._nodes.transmit(round_index, shared, _ONLY)[0] if transmits else None
        self._heard, self._expected = [], (round_index, 0)

    def _is_last(self, round_index: int, buffer: int) -> bool:
        last = buffer == self._setup.baseband.waveform.buffers - 1
        self._expected = None if last else (round_index, buffer + 1)
        return last

    def _end_round(self, round_index: int, disagreement: Real, gain: Real) -> None:
        if self._steps:
            rows = _ONLY[: len(gain)]
            self._nodes.update(round_index, self._steps, self._gradients, rows, disagreement, gain)
        self.next_round = round_index + 1
        if self.next_round - self._saved_round >= self._setup.scenario.control.checkpoint_rounds:
            self.save()

    def _report(self, arm: Arm, state: Literal["sending", "listening", "done", "lost"]) -> Report:
        shown = arm.want_model and self._setup.scenario.control.telemetry
        model = pack(self.model) if shown and state in ("sending", "done") else None
        return Report(sequence=arm.sequence, state=state, model=model)


class Jammer:
    """Plays the scenario's interferer. It is never given the secret."""

    def __init__(self, setup: Setup) -> None:
        waveform = setup.baseband.waveform
        self._source = setup.jammer_source()
        self._amplitude = waveform.rms * 10 ** (-jammer_backoff_db(setup.scenario) / 20)
        self._samples, self._probe_samples = waveform.samples, Sounder(setup.baseband).samples
        if self._source:
            self._source(0, self._samples)  # Loads its kernels, and shows a bad file now.

    def arm(self, radio: Radio, arm: Arm) -> Report:
        samples = self._probe_samples if arm.round_index is None else self._samples
        iq = self._source(arm.tick, samples) if self._source and arm.jam else None
        if iq is not None:
            radio.transmit(iq * self._amplitude, Burst(arm.tick, arm.start_ns))
        return Report(sequence=arm.sequence, state="sending")
