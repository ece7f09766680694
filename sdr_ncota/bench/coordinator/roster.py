"""The list of a run's nodes, with their admission, their heartbeats and their deadlines."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from sdr_ncota.bench.protocol import messages
from sdr_ncota.bench.protocol.agreement import first_difference
from sdr_ncota.bench.protocol.messages import (
    Fault,
    Heartbeat,
    Hello,
    Quiet,
    Ready,
    Refused,
    Report,
    Unknown,
    Welcome,
)
from sdr_ncota.bench.protocol.transport import Hub
from sdr_ncota.learning.problem import same_fingerprint

logger = logging.getLogger(__name__)

HEARTBEAT_S = 0.25
"""Time between the coordinator's heartbeats to each member."""
_LONGEST_REST_S = 30.0
"""Longest spell for which a node that keeps missing deadlines is left out."""
_UNKNOWN = Unknown().encode()


@dataclass(eq=False)
class Member:
    """What the coordinator knows about one node or jammer."""

    index: int
    name: str
    state: Literal["absent", "starting", "ready", "late", "no radio", "left"] = "absent"
    note: str = ""
    """Reason for which the member has no radio, or has left."""
    fault: str = ""
    """Reason for which it gave up or was dismissed. Unlike `note`, this outlasts its return."""
    peer: bytes | None = None
    heard_s: float = 0.0
    challenged_s: float | None = None
    """Time at which another process first claimed this member's name."""
    strikes: int = 0
    """Number of deadlines that it has missed in a row."""
    rests_until_s: float = 0.0
    is_new: bool = False
    """Whether it has become ready, and has yet to be given the secret and its corrections."""
    timed: bool = False
    clock_shift_ns: int | None = None
    next_round: int = 0
    level: float | None = None
    clipped: int = 0
    discounted: float = 0.0
    rounds: int = 0
    """Number of rounds in which it has taken part since the coordinator started."""
    missed: int = 0
    absent_s: float = 0.0
    restarts: int = 0
    serial: str = ""
    emulated: bool | None = None
    """Whether its radio is a virtual device, or None until it has opened one."""
    device_calls: int = 0
    reports: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Admission:
    """What a joining node must agree with, and the welcome that it is sent."""

    settings: Mapping[str, str]
    dimension: int
    radius: float
    landmarks: tuple[float, ...]
    welcome: Callable[[str], Welcome]


class Roster:
    """The members' states, and the exchange of orders and reports with them."""

    def __init__(self, hub: Hub, names: list[str], terms: Admission, deadline_s: float) -> None:
        self.members = [Member(index, name) for index, name in enumerate(names)]
        self.resting: list[Member] = []
        """Members of a standing bench that have no part in this run, and are kept waiting."""
        self.callers: dict[str, bytes] = {}
        """Latest connection of each member that has said hello, resting ones included."""
        self.sequence = 0
        """Number of the current order, from 1. A report with another number is stale."""
        self.on_beat: Callable[[], None] = lambda: None
        self._hub, self._terms, self._deadline_s = hub, terms, deadline_s
        self._by_name = {member.name: member for member in self.members}
        self._by_peer: dict[bytes, Member] = {}
        self._beat_s = 0.0
        self._counted_s: float | None = None
        self._awaited: set[Member] = set()
        self._reports: dict[Member, Report] = {}

    def ready(self) -> list[Member]:
        """Return the members that can take part in a burst now."""
        now_s = time.monotonic()
        return [m for m in self.members if m.state == "ready" and m.rests_until_s <= now_s]

    def count_absences(self) -> None:
        """Add the time since the last call to `absent_s` of each member that cannot take part."""
        now_s, present = time.monotonic(), set(self.ready())
        for member in self.members:
            if member not in present:
                member.absent_s += now_s - (self._counted_s or now_s)
        self._counted_s = now_s

    def next_sequence(self) -> int:
        self.sequence += 1
        return self.sequence

    def tell(self, member: Member, raw: bytes) -> None:
        """Send a member one message, without waiting for an answer."""
        if member.peer is not None and not self._hub.send(member.peer, raw):
            logger.warning("%s has disconnected", member.name)
            self._release(member, "disconnected")

    def ask(self, orders: Mapping[Member, bytes], extra_s: float = 0.0) -> dict[Member, Report]:
        """Send the current order, and return the reports that come within the deadline."""
        self._reports = {}
        self._awaited = {member for member in orders if member.peer is not None}
        for member, raw in orders.items():
            self.tell(member, raw)
        due_s = time.monotonic() + self._deadline_s + extra_s
        while self._awaited and time.monotonic() < due_s:
            self.listen()
        if self._awaited and self._counted_s:
            self.count_absences()
        for member in self._awaited:
            logger.warning("%s missed a deadline", member.name)
            # A node that is always slow rests for longer each time, so the others keep their pace.
            rest_s = min((2 ** min(member.strikes, 20) - 1) * self._deadline_s, _LONGEST_REST_S)
            member.state, member.rests_until_s = "late", time.monotonic() + rest_s
            member.strikes += 1
            member.absent_s += self._deadline_s if self._counted_s else 0
        self._awaited = set()
        return self._reports

    def stop_heartbeats(self) -> None:
        """Stop the heartbeats at the end of a run, when a node that disconnects is not at fault."""
        self._beat_s = math.inf

    def dismiss(self, member: Member, reason: str) -> None:
        """Remove a member from the run, and tell it why."""
        logger.warning("refused %s: %s", member.name, reason)
        self.tell(member, Refused(reason=reason).encode())
        member.fault = reason
        self._release(member, reason)

    def listen(self) -> None:
        """Handle one message, or wait briefly for one."""
        if time.monotonic() - self._beat_s > HEARTBEAT_S:
            self._beat_s = time.monotonic()
            if self._counted_s:
                self.count_absences()
            beat = Heartbeat(sequence=self.sequence).encode()
            for each in self.members:
                self.tell(each, beat)
            self.on_beat()
        if (received := self._hub.receive()) is None:
            return
        peer, raw, key_name = received
        try:
            message = messages.decode(raw)
        except messages.OtherProtocolError as error:
            versions = f"protocol {error.version}, and the coordinator {messages.PROTOCOL}"
            self._refuse(peer, f"the node speaks {versions}; install the same release on both")
            return
        member = self._by_peer.get(peer)
        if isinstance(message, Hello):
            self._admit(peer, message, key_name)
        elif member is not None:
            self._hear(member, message)
        elif message is not None:
            self._hub.send(peer, _UNKNOWN)

    def _hear(self, member: Member, message: object) -> None:
        """Handle one message from an admitted member."""
        member.heard_s = time.monotonic()
        if isinstance(message, Report) and member in self._awaited:
            if message.sequence == self.sequence:
                self._awaited.remove(member)
                self._reports[member] = message
        elif isinstance(message, Ready):
            self._make_ready(member, message)
        elif isinstance(message, Fault):
            logger.warning("%s: %s", member.name, message.reason)
            self._awaited.discard(member)
            member.state, member.note = "no radio", message.reason
            if message.final:
                member.fault = message.reason
                self._release(member, message.reason)
        elif member.state == "late" and isinstance(message, Report | Heartbeat):
            member.state = "ready"
            self.tell(member, Quiet(sequence=0).encode())

    def _make_ready(self, member: Member, ready: Ready) -> None:
        """Let a member take part, unless its problem differs or another member has its radio."""
        terms = self._terms
        same_radius = math.isclose(ready.radius, terms.radius, rel_tol=1e-4)
        if ready.dimension != terms.dimension or not same_radius:
            self.dismiss(
                member,
                f"its problem has dimension {ready.dimension} and radius {ready.radius:g}, and the "
                f"coordinator's {terms.dimension} and {terms.radius:g}",
            )
            return
        if not same_fingerprint(terms.landmarks, ready.landmarks):
            self.dismiss(
                member,
                "its features are scaled otherwise than the coordinator's, or its network starts "
                "from other weights; give every host the same table, or the same module and seed",
            )
            return
        member.serial, member.emulated = ready.serial, ready.emulated
        for other in self.members:
            has_radio = other is not member and other.state in ("ready", "late")
            if has_radio and ready.serial and other.serial == ready.serial:
                # Each has overwritten the other's settings, so neither can stay.
                pair = sorted((member, other), key=lambda each: each.index)
                for each in pair:
                    self.dismiss(
                        each,
                        f"{pair[0].name} and {pair[1].name} reach the same radio, serial number "
                        f"{ready.serial}; give each the address of its own",
                    )
                return
        member.state, member.note, member.is_new = "ready", "", True
        member.timed, member.next_round = ready.timed, ready.next_round
        member.clock_shift_ns, member.rests_until_s = None, 0.0

    def _admit(self, peer: bytes, hello: Hello, key_name: str | None) -> None:
        """Welcome a node whose key, name and settings fit, or refuse it with the reason."""
        member, holder = self._by_name.get(hello.name), self._by_peer.get(peer)
        ours = self._terms.settings
        if key_name not in (None, hello.name):
            self._refuse(peer, f"this key is for {key_name}, not for {hello.name}")
        elif any(each.name == hello.name for each in self.resting):
            self.callers[hello.name] = peer
            self._hub.send(peer, Heartbeat().encode())
        elif member is None:
            names = ", ".join(list(self._by_name)[:12])
            self._refuse(peer, f"the scenario has no node {hello.name}; its nodes are {names}")
        elif hello.settings is not None and (differs := first_difference(ours, hello.settings)):
            key, mine, theirs = differs
            self._refuse(
                peer,
                f"{hello.name} has a different scenario: {key} is {theirs} there, and {mine} at "
                "the coordinator",
            )
        elif holder is None and self._name_is_free(member, peer):
            self._release(member, "")
            member.peer, member.state, member.heard_s = peer, "starting", time.monotonic()
            self._by_peer[peer], self.callers[member.name] = member, peer
            self.tell(member, self._terms.welcome(member.name).encode())
        elif holder is member and member.state != "starting":
            self._release(member, "joining again")

    def _name_is_free(self, member: Member, claimant: bytes) -> bool:
        """Tell whether a new process may take this member's name.

        The present holder loses the name by disconnecting or by a long silence.
        """
        self.tell(member, Heartbeat(sequence=self.sequence).encode())
        if member.peer is None:
            return True
        now_s = time.monotonic()
        member.challenged_s = member.challenged_s or now_s
        if member.state == "starting" or member.heard_s > member.challenged_s:
            member.challenged_s = None
            self._refuse(claimant, f"a node named {member.name} is already connected")
            return False
        return now_s - member.heard_s > 2 * self._deadline_s + 2

    def _refuse(self, peer: bytes, reason: str) -> None:
        refusal = Refused(reason=reason)
        logger.warning("refused a node: %s", refusal.reason)
        self._hub.send(peer, refusal.encode())

    def _release(self, member: Member, note: str) -> None:
        """Forget a member's connection, so that another process can take its name."""
        self._by_peer.pop(member.peer or b"", None)
        self._awaited.discard(member)
        member.peer, member.state, member.note, member.challenged_s = None, "left", note, None
