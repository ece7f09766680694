"""Sends and measures the doctor's test signals on a node, without touching its learning."""

import numpy as np

from sdr_ncota.bench.protocol.messages import Arm, Check, Report, pack
from sdr_ncota.common.arrays import IQ
from sdr_ncota.phy.receiver import Receiver
from sdr_ncota.phy.sounding.gauge import CombReading, Gauge, QuietReading, ToneReading
from sdr_ncota.phy.transceivers import Transceivers
from sdr_ncota.radio.base import Burst, Radio
from sdr_ncota.scheme.interface import Round
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.simulation.bias import frozen_models

_ONLY = np.zeros(1, np.intp)


class Checkup:
    """Plays one node's part in the doctor's test bursts."""

    def __init__(self, index: int, radios: Transceivers) -> None:
        self._index, self._radios, self._baseband = index, radios, radios.baseband
        self._gauge = Gauge(radios.baseband, radios.sounder)
        self._model = frozen_models(radios.baseband.scheme.terms, 0, range(index, index + 1))
        self._heard: list[IQ] = []

    def arm(self, radio: Radio, arm: Arm, check: Check, secret: bytes) -> Report:
        """Start transmitting, or get ready to listen."""
        iq = None
        if check.signal == "frame":
            round = self._round(arm, secret)
            if self._radios.transmits(round)[0]:
                private = self._radios.private.draws("frames", _ONLY, round.index)
                frame = self._baseband.transmit(
                    self._model, round, private, self._radios.corrections
                )
                iq = frame[0, arm.buffer]
        elif self._index in (arm.probe_senders or ()):
            comb = self._radios.sounder.probe(SharedRound.derive(secret, arm.tick, "probe"))
            iq = comb if check.signal == "comb" else self._gauge.tone(check.frequency)
        if iq is None:
            return Report(sequence=arm.sequence, state="listening")
        radio.transmit(iq, Burst(arm.tick, arm.start_ns))
        read_back = radio.read_back() if check.signal == "tone" else None
        return Report(sequence=arm.sequence, state="sending", read_back=read_back)

    def capture(self, radio: Radio, arm: Arm, check: Check, secret: bytes) -> Report:
        """Capture a test burst, and report what was measured in it."""
        burst, done = Burst(arm.tick, arm.start_ns), Report(sequence=arm.sequence, state="done")
        if check.signal == "frame":
            waveform = self._baseband.waveform
            self._heard[arm.buffer :] = [radio.capture(waveform.samples, burst)]
            if len(self._heard) < waveform.buffers:
                return done
            frame, round = np.array([self._heard]), self._round(arm, secret)
            receiver, corrections = Receiver(self._baseband, False), self._radios.corrections
            found = receiver.receive(
                frame, self._model, round, corrections, receiver.initial_memory(1)
            )
            return done.model_copy(update={"disagreement": pack(found.estimate.disagreement)})
        iq, gauge = radio.capture(self._gauge.samples, burst), self._gauge
        reading: QuietReading | CombReading | ToneReading | None
        if check.signal == "comb":
            reading = gauge.read_comb(iq, SharedRound.derive(secret, arm.tick, "probe"))
        elif check.signal == "tone":
            reading = gauge.read_tone(iq, check.frequency)
        else:
            reading = gauge.read_quiet(iq)
        return done.model_copy(update={"reading": reading})

    def _round(self, arm: Arm, secret: bytes) -> Round:
        index, scheme = arm.round_index or 0, self._baseband.scheme
        shared, everyone = SharedRound.derive(secret, index), np.arange(scheme.terms.nodes)
        return self._radios.draw_round(index, shared, everyone, scheme.frozen_scalars()).of(_ONLY)
