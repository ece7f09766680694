"""The doctor's test signals on a node, which leave its learning untouched."""

import numpy as np

from sdr_ncota.bench.protocol.messages import Arm, Check, Report, pack
from sdr_ncota.common.arrays import IQ, Real
from sdr_ncota.experiment.bias import frozen_models
from sdr_ncota.phy.sounding.gauge import CombReading, Gauge, QuietReading, ToneReading
from sdr_ncota.phy.transceivers import Transceivers
from sdr_ncota.radio.base import Burst, Radio
from sdr_ncota.scheme.interface import Round
from sdr_ncota.scheme.shared import SharedRound

_ONLY = np.zeros(1, np.intp)


class Checkup:
    """One node's part in the doctor's test bursts."""

    def __init__(self, index: int, radios: Transceivers) -> None:
        self._index, self._radios, self._baseband = index, radios, radios.baseband
        self._gauge = Gauge(radios.baseband, radios.sounder)
        self._round: Round | None = None
        self._frame: IQ | None = None
        self._heard: list[IQ] = []

    def arm(self, radio: Radio, arm: Arm, check: Check, secret: bytes) -> Report:
        """Start transmitting, or get ready to listen."""
        iq = None
        if check.signal == "frame":
            if not arm.buffer:
                self._start_round(arm.round_index or 0, check, secret)
            if not self._round or self._round.index != arm.round_index:
                return Report(sequence=arm.sequence, state="lost")
            iq = None if self._frame is None else self._frame[arm.buffer]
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
            self._heard.append(radio.capture(waveform.samples, burst))
            if not self._round or len(self._heard) != waveform.buffers:
                return done
            frame = np.array([self._heard])
            found = self._radios.receive(self._round, _ONLY, self._model(check), frame)
            fault, estimate = found.faults.get(0), found.estimate.disagreement
            used = pack(np.zeros_like(estimate) if fault else estimate)
            return done.model_copy(update={"disagreement": used, "skipped": fault and fault.kind})
        iq, gauge = radio.capture(self._gauge.samples, burst), self._gauge
        reading: QuietReading | CombReading | ToneReading | None
        if check.signal == "comb":
            reading = gauge.read_comb(iq, SharedRound.derive(secret, arm.tick, "probe"))
        elif check.signal == "tone":
            reading = gauge.read_tone(iq, check.frequency)
        else:
            reading = gauge.read_quiet(iq)
        return done.model_copy(update={"reading": reading})

    def _model(self, check: Check) -> Real:
        own = range(self._index, self._index + 1)
        return frozen_models(self._baseband.scheme.terms, check.seed, own, check.agree)

    def _start_round(self, index: int, check: Check, secret: bytes) -> None:
        radios, scheme = self._radios, self._baseband.scheme
        shared, everyone = SharedRound.derive(secret, index), np.arange(scheme.terms.nodes)
        self._round = round = radios.draw_round(index, shared, everyone, scheme.frozen_scalars())
        radios.announce(shared)
        self._frame, self._heard = None, []
        if radios.transmits(round)[0]:
            self._frame = radios.transmit(round, _ONLY, self._model(check))[0]
