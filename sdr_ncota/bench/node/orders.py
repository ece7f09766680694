"""A node's loop over one coordinator's orders, which keeps its transmitter safe."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

from sdr_ncota.bench.node.held_radio import HeldRadio
from sdr_ncota.bench.node.jammer import Jammer
from sdr_ncota.bench.node.learner import Learner
from sdr_ncota.bench.protocol import messages
from sdr_ncota.bench.protocol.messages import (
    Arm,
    Capture,
    Description,
    Fault,
    Heartbeat,
    Quiet,
    Ready,
    Refused,
    Report,
    Restore,
    Secret,
    Tune,
    Unknown,
)
from sdr_ncota.bench.protocol.transport import Link
from sdr_ncota.bench.versions import versions
from sdr_ncota.common.errors import BurstLostError, ControlError, RadioError
from sdr_ncota.radio.base import Radio, RadioConfig
from sdr_ncota.radio.stopwatch import Stopwatch
from sdr_ncota.scheme.interface import Terms

logger = logging.getLogger(__name__)

WATCHDOG_S = 1.25
"""Time without a message from the coordinator after which the transmitter is silenced."""
_HEARTBEAT_S = 0.5
_REOPEN_S = 1.0
_HEARTBEAT = Heartbeat().encode()

Ending = Literal["finished", "next run", "stopped", "forgotten"]


def receive(link: Link) -> list[messages.ToCoordinator | messages.ToNode]:
    """Return the valid messages that are waiting. A refusal raises `ControlError`."""
    try:
        valid = [message for raw in link.receive() if (message := messages.decode(raw))]
    except messages.OtherProtocolError as error:
        raise ControlError(
            f"the coordinator speaks protocol {error.version}, and this node {messages.PROTOCOL}; "
            "install the same release on both"
        ) from None
    for message in valid:
        if isinstance(message, Refused):
            raise ControlError(f"refused by the coordinator: {message.reason}")
    return valid


class OrderLoop:
    """A loop that obeys the coordinator on one radio, and reopens the radio if it is lost."""

    def __init__(
        self,
        link: Link,
        terms: Terms,
        landmarks: tuple[float, ...],
        config: RadioConfig,
        held: HeldRadio,
        role: Learner | Jammer,
    ) -> None:
        self._landmarks = landmarks
        self._link, self._terms, self._config, self._role = link, terms, config, role
        self._held, self._guardian = held, held.guardian
        self._learner = role if isinstance(role, Learner) else None
        self._radio: Stopwatch | None = None
        self._listening: Arm | None = None
        self._calls_reported = 0
        self._sent_s = self._reopen_s = 0.0

    def serve(self, stop: threading.Event, patience_s: float, *, must_open: bool) -> Ending:
        """Obey orders until the run ends or a new coordinator takes over.

        The radio is then closed, unless another run follows.
        """
        ending = None
        try:
            if must_open:
                self._open()
            ending = self._loop(stop, patience_s)
            return ending
        finally:
            if ending != "next run":
                self._close()
            if self._learner:
                self._learner.save()

    def _loop(self, stop: threading.Event, patience_s: float) -> Ending:
        heard_s, silenced = time.monotonic(), False
        polled_s = heard_s
        while not stop.is_set():
            waiting = receive(self._link)
            if waiting:
                heard_s, silenced = time.monotonic(), False
                # After a freeze, all that is known of these is that they came since the last poll.
                self._guardian.renew(polled_s)
            polled_s = time.monotonic()
            if self._guardian.overdue and self._radio:
                self._obey(Quiet(sequence=0))
            current = max((getattr(message, "sequence", 0) for message in waiting), default=0)
            for message in waiting:
                if isinstance(message, Unknown):
                    return "forgotten"
                # After a freeze, orders for bursts that are long over may be waiting.
                if not isinstance(message, Arm | Capture) or message.sequence == current:
                    self._obey(message)
                if isinstance(message, Quiet) and message.final:
                    return "next run" if message.stay else "finished"
            if waiting and self._radio is None and time.monotonic() > self._reopen_s:
                try:
                    self._open()
                except RadioError as error:
                    self._lose_radio(error)
            quiet_s = 0 if waiting else time.monotonic() - heard_s
            if quiet_s > WATCHDOG_S and not silenced:
                self._obey(Quiet(sequence=0))
                logger.warning("no word from the coordinator; the transmitter is off")
                silenced = True
                if self._learner:
                    self._learner.save()
            if quiet_s > patience_s:
                raise ControlError(f"the coordinator has been silent for {patience_s:g} s")
            if time.monotonic() - self._sent_s > _HEARTBEAT_S:
                self._send(_HEARTBEAT)
        return "stopped"

    def _obey(self, order: object) -> None:
        learner = self._learner
        if isinstance(order, Secret) and learner:
            learner.secret = order.secret
        elif isinstance(order, Restore) and learner:
            learner.take_model(order.model)
        elif isinstance(order, Tune) and learner:
            learner.tune(order)
        elif isinstance(order, Arm):
            self._answer(order.sequence, lambda radio: self._arm(radio, order))
        elif isinstance(order, Capture):
            arm, self._listening = self._listening, None
            if learner and arm and arm.sequence == order.sequence:
                self._answer(order.sequence, lambda radio: learner.capture(radio, arm))
        elif isinstance(order, Quiet):
            self._answer(order.sequence, lambda radio: self._quiet(radio, order))

    def _arm(self, radio: Radio, arm: Arm) -> Report:
        was_late = not _silence(radio)
        report = self._role.arm(radio, arm)
        self._listening = arm if report.state == "listening" else None
        if self._listening and self._learner and arm.start_ns is not None:
            report = self._learner.capture(radio, arm)
        return report.model_copy(update={"was_late": True}) if was_late else report

    def _quiet(self, radio: Stopwatch, quiet: Quiet) -> Report:
        _silence(radio)
        learner = self._learner
        if learner and quiet.final:
            learner.save()
        if quiet.want_description:
            description = Description(
                versions=versions([self._config.driver]),
                identity=radio.identity,
                read_back=radio.read_back(),
                latencies=radio.latencies(),
            )
            return Report(sequence=quiet.sequence, state="done", description=description)
        model = learner.telemetry(quiet.want_model) if learner else None
        return Report(sequence=quiet.sequence, state="done", clock_ns=radio.time_ns(), model=model)

    def _answer(self, sequence: int, act: Callable[[Stopwatch], Report]) -> None:
        report = Report(sequence=sequence, state="lost")
        try:
            if radio := self._radio:
                report = act(radio)
                if report.state != "listening":
                    calls = radio.device_calls - self._calls_reported
                    self._calls_reported = radio.device_calls
                    report = report.model_copy(update={"device_calls": calls})
        except BurstLostError as error:
            logger.info("%s", error)
        except RadioError as error:
            self._lose_radio(error)
        self._send(report.encode())

    def _open(self) -> None:
        self._radio = radio = self._held.open(self._config)
        self._calls_reported = radio.device_calls
        ready = Ready(
            dimension=self._terms.dimension,
            radius=self._terms.radius,
            landmarks=self._landmarks,
            timed=radio.time_ns() is not None,
            next_round=self._learner.next_round if self._learner else 0,
            serial=radio.identity.serial,
            emulated=radio.identity.emulated,
        )
        self._send(ready.encode())

    def _lose_radio(self, error: RadioError) -> None:
        self._close()
        self._reopen_s = time.monotonic() + _REOPEN_S
        self._send(Fault(reason=str(error), final=False).encode())

    def _close(self) -> None:
        self._held.close()
        self._radio = self._listening = None

    def _send(self, raw: bytes) -> None:
        self._link.send(raw)
        self._sent_s = time.monotonic()


def _silence(radio: Radio) -> bool:
    """Stop transmitting, and return False if the last timed burst was too late to be sent."""
    with suppress(BurstLostError):
        radio.stop()
        return True
    return False
