"""The role of a learning node, which transmits or captures each burst and keeps a checkpoint."""

import math
import time
from pathlib import Path
from typing import Literal

import numpy as np

from sdr_ncota.bench.checkpoints import NodeCheckpoint, stored_models
from sdr_ncota.bench.node.checkup import Checkup
from sdr_ncota.bench.protocol.messages import MAX_GAIN, Arm, Report, Tune, pack, unpack
from sdr_ncota.common.arrays import IQ, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.experiment.nodes import Nodes, Turn
from sdr_ncota.kernels.levels import count_clipped
from sdr_ncota.learning.problem import migrated
from sdr_ncota.phy.spectrum import Corrections
from sdr_ncota.radio.base import Burst, Radio
from sdr_ncota.scenario.bench import ControlSettings
from sdr_ncota.scheme.scalars import row_of
from sdr_ncota.scheme.shared import SharedRound

_ONLY = np.zeros(1, np.intp)
"""Rows of a node process, which holds only one node."""
_STORED_AS = {
    "interference.narrow_lines": "scheme.narrow_lines",
    "noise_guard.mean_factor": "steps.guard",
    "noise_guard.frames": "steps.heard",
    "received.frames": "air.frames",
    "received.discounted": "air.discounted",
}
"""The checkpoint format's names for some of the arrays of `Nodes.state`."""


class Learner:
    """One node's part in the rounds. If it misses a burst of a round, its model stays as it was."""

    def __init__(
        self, index: int, nodes: Nodes, control: ControlSettings, checkpoint: Path | None
    ) -> None:
        self.secret: bytes | None = None
        self.next_round = 0
        self._index, self._nodes = index, nodes
        self._control, self._checkpoint = control, checkpoint
        self._waveform = nodes.transceivers.baseband.waveform
        self._checkup = Checkup(index, nodes.transceivers)
        self._is_tuned = False
        self._turn: Turn | None = None
        self._heard: list[IQ] = []
        self._expected: tuple[int, int] | None = None
        if checkpoint and (saved := NodeCheckpoint.load(checkpoint)):
            self._restore(saved)
        self._saved_round = self.next_round

    def _restore(self, saved: NodeCheckpoint) -> None:
        problem, state = self._nodes.learners.problem, self._state()
        model = stored_models(saved.model, problem)
        sizes = {name: len(raw) / 8 for name, raw in saved.state.items()}
        changed = {name for name, rows in state.items() if sizes.get(name, rows.size) != rows.size}
        # A migrated model has a shorter frame, so what the receiver knew of its slots starts anew.
        if model is None or (changed and len(saved.model) == 4 * model.size):
            raise InputError(f"the checkpoint {self._checkpoint} holds a model of another size")
        self._nodes.learners.models, self.next_round = model, saved.next_round
        for name in state.keys() & sizes.keys():
            values = np.frombuffer(saved.state[name], "<f8", int(sizes[name]))
            values = migrated(problem, values) if name in changed else values
            if values.size == state[name].size:
                state[name][:] = values.reshape(state[name].shape)

    def _state(self) -> dict[str, Real]:
        owners = self._nodes.state.items()
        named = {f"{owner}.{name}": rows for owner, state in owners for name, rows in state.items()}
        return {_STORED_AS.get(name, name): rows for name, rows in named.items()}

    @property
    def model(self) -> Real:
        return np.asarray(self._nodes.learners.models[0])

    def take_model(self, packed: bytes) -> None:
        """Go on from the coordinator's copy of the model, if this node has no rounds of its own."""
        model = unpack(packed, len(self.model))
        if not self.next_round and model is not None and np.isfinite(model).all():
            self._nodes.learners.models = model[None]

    def tune(self, tune: Tune) -> None:
        """Take the corrections and the step sizes that the coordinator has sent."""
        self._nodes.transceivers.corrections = Corrections.single(
            tune.offset_hz, tune.gain_factor, tune.noise_floor, tune.tones_hz
        )
        self._nodes.transceivers.mean_links[:] = tune.mean_link
        self._nodes.learners.steps, self._is_tuned = tune.steps, True

    def save(self) -> None:
        """Write the checkpoint, unless it is already current."""
        if self._checkpoint and self.next_round != self._saved_round:
            state = {name: rows.astype("<f8").tobytes() for name, rows in self._state().items()}
            saved = NodeCheckpoint(next_round=self.next_round, model=pack(self.model), state=state)
            saved.save(self._checkpoint)
            self._saved_round = self.next_round

    def telemetry(self, wanted: bool) -> bytes | None:
        """Return the packed model, if it is wanted and the scenario lets it leave the node."""
        return pack(self.model) if wanted and self._control.telemetry else None

    def arm(self, radio: Radio, arm: Arm) -> Report:
        """Start transmitting, or get ready to listen."""
        began_s, burst = time.monotonic(), Burst(arm.tick, arm.start_ns)
        lost, listening = (Report(sequence=arm.sequence, state=s) for s in ("lost", "listening"))
        if self.secret is None:
            return lost
        if arm.check:
            return self._checkup.arm(radio, arm, arm.check, self.secret)
        if arm.round_index is None:
            shared = SharedRound.derive(self.secret, arm.tick, "probe")
            sends = self._index in (arm.probe_senders or ())
            probes = self._nodes.transceivers.probe(arm.tick, shared, _ONLY[:sends])
            if not sends:
                return listening
            radio.transmit(probes[0], burst)
            return Report(sequence=arm.sequence, state="sending")
        if arm.buffer == 0 and self._is_tuned:
            self._start_round(arm, arm.round_index, self.secret)
        in_time = time.monotonic() - began_s < self._control.deadline_s
        if not (self._turn and in_time and self._expected == (arm.round_index, arm.buffer)):
            return lost
        if len(self._turn.receivers):
            return listening
        radio.transmit(self._turn.frames[0, arm.buffer], burst)
        return self._end_burst(self._turn, arm, "sending")

    def capture(self, radio: Radio, arm: Arm) -> Report:
        """Listen to the burst for which `arm` said ``listening``."""
        burst, sounder = Burst(arm.tick, arm.start_ns), self._nodes.transceivers.sounder
        secret = self.secret or b""
        if arm.check:
            return self._checkup.capture(radio, arm, arm.check, secret)
        if arm.round_index is None or self._turn is None:
            iq = radio.capture(sounder.samples, burst)
            probe = SharedRound.derive(secret, arm.tick, "probe") if arm.probe_senders else None
            level = float(np.vdot(iq, iq).real) / len(iq)
            if arm.tracks:
                iq = self._nodes.transceivers.inject(_ONLY, iq[None, None], arm.tick)[0, 0]
            seen = sounder.measure(iq, probe)
            return Report(sequence=arm.sequence, state="done", level=level, measurement=seen)
        iq = radio.capture(self._waveform.samples, burst)
        self._heard.append(iq)
        measured = {
            "level": float(np.vdot(iq, iq).real) / len(iq),
            "clipped": int(count_clipped(iq[None])[0]),
        }
        report = self._end_burst(self._turn, arm, "done")
        measured["discounted"] = float(np.clip(self._nodes.transceivers.discounted[0], 0, 1))
        return report.model_copy(update=measured)

    def _start_round(self, arm: Arm, round_index: int, secret: bytes) -> None:
        nodes, shared = self._nodes, SharedRound.derive(secret, round_index)
        present = np.setdiff1d(
            np.arange(nodes.transceivers.baseband.scheme.terms.nodes), arm.absent or []
        )
        round = nodes.transceivers.draw_round(round_index, shared, present, arm.scalars or {})
        self._turn = nodes.start_round(round, arm.weights or {})
        self._heard, self._expected = [], (round_index, 0)

    def _end_burst(self, turn: Turn, arm: Arm, state: Literal["sending", "done"]) -> Report:
        """Report on a burst. After a round's last one, the node first updates its model."""
        if arm.buffer < self._waveform.buffers - 1:
            self._expected = (turn.round.index, arm.buffer + 1)
            return Report(sequence=arm.sequence, state=state)
        self._expected = None
        outcome = self._nodes.finish_round(turn, np.array([self._heard]))
        self.next_round = turn.round.index + 1
        if self.next_round - self._saved_round >= self._control.checkpoint_rounds:
            self.save()
        gain = float(outcome.pilot_gains[0]) if self._heard else math.nan
        moves = outcome.moves
        return Report(
            sequence=arm.sequence,
            state=state,
            skipped=outcome.faults.get(self._index),
            pilot_gain=gain if abs(gain) < MAX_GAIN else None,
            moves=(moves[0, 0], moves[0, 1]) if moves is not None else None,
            reports=row_of(outcome.reports or {}, 0) or None,
            model=self.telemetry(arm.want_model),
        )
