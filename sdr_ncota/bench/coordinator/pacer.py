"""The pacing of bursts: transmitters start, receivers capture, and transmitters stop."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from sdr_ncota.bench.coordinator.roster import Member, Roster
from sdr_ncota.bench.protocol.messages import Arm, Capture, Check, Description, Quiet, Report
from sdr_ncota.phy.sounding.sounder import Measurement
from sdr_ncota.scenario.bench import ControlSettings

_SECOND_NS = 1_000_000_000
_CLOCK_REFRESH_S = 5.0
"""Time between readings of the radios' clocks, from which the host's drifts up to 1 ms in 10 s."""
_LONGEST_LEAD_S = 1.0
"""Longest time by which a timed burst is scheduled ahead."""
_DESCRIBING_S = 5.0
"""Extra time that a node gets to describe its radio."""


class Pacer:
    """The sender of each burst's orders, which also collects the nodes' reports.

    An `Arm` order also stops the burst before it. So a burst costs two message exchanges, or one if
    the radios are timed.
    """

    def __init__(self, roster: Roster, settings: ControlSettings, longest_burst_s: float) -> None:
        self.members: list[Member] = []
        """Members that take part in the next bursts."""
        self.tick = 0
        """Index of the next burst. Rounds and probes share one count."""
        self.probes = 0
        self.jamming = False
        self._roster, self._settings, self._burst_s = roster, settings, longest_burst_s
        self._lead_s = settings.burst_lead_s
        self._clock_ahead_ns: int | None = None
        self._clock_read_s = 0.0
        self._air_free_ns = 0

    @property
    def timed(self) -> bool:
        """Whether all the radios can start a burst at a scheduled time."""
        return bool(self.members) and all(member.timed for member in self.members)

    def round(
        self, order: Mapping[str, Any], buffers: int, want_model: bool
    ) -> dict[Member, Report]:
        """Run one round's bursts, and return the last report of each member that completed them.

        ``order`` holds fields of the `Arm` message.
        """
        self.jamming = True
        members, reports = self.members, {}
        for buffer in range(buffers):
            last = want_model and buffer == buffers - 1
            reports = self._burst(members, **order, buffer=buffer, want_model=last)
            members = list(reports)
            if len(members) < len(self.members) and buffer < buffers - 1:
                self._silence([member for member in self.members if member not in reports])
        return reports

    def probe(self, senders: Sequence[int], tracks: bool = False) -> dict[int, Measurement]:
        """Run one sounding burst, and return each listener's measurement by its index."""
        self.jamming |= len(senders) > 0
        self.probes += 1
        reports = self._burst(self.members, probe_senders=list(senders), tracks=tracks or None)
        return {m.index: report.measurement for m, report in reports.items() if report.measurement}

    def check(self, check: Check, senders: Sequence[int], jam: bool) -> dict[Member, Report]:
        """Run one burst with a test signal of the doctor's, and return the reports."""
        self.jamming = jam
        return self._burst(self.members, check=check, probe_senders=list(senders))

    def describe(self, members: Sequence[Member]) -> dict[str, Description]:
        """Silence these members, and return the description of each one's radio by its name."""
        order = Quiet(sequence=self._roster.next_sequence(), want_description=True)
        reports = self._roster.ask(dict.fromkeys(members, order.encode()), _DESCRIBING_S)
        return {m.name: report.description for m, report in reports.items() if report.description}

    def quiet(
        self,
        members: Sequence[Member],
        *,
        want_model: bool = False,
        final: bool = False,
        stay: bool = False,
    ) -> dict[Member, Report]:
        """Stop these members' transmitters. `Quiet` explains ``final`` and ``stay``."""
        if final:
            self._roster.stop_heartbeats()
        sequence = self._roster.next_sequence()
        order = Quiet(sequence=sequence, want_model=want_model, final=final, stay=stay)
        return self._roster.ask(dict.fromkeys(members, order.encode()))

    def _silence(self, members: Sequence[Member]) -> None:
        for member in members:
            self._roster.tell(member, Quiet(sequence=0).encode())

    def _burst(self, members: Sequence[Member], **order: Any) -> dict[Member, Report]:
        """Run one burst, and return the reports of the members that completed it."""
        roster, timed = self._roster, self.timed
        members = [member for member in members if member.state == "ready" and not member.is_new]
        if timed:
            self._read_clocks(members)
        arm = Arm(sequence=roster.next_sequence(), tick=self.tick, jam=self.jamming, **order)
        self.tick += 1
        if timed:
            reports = self._timed_burst(members, arm)
        else:
            reports = roster.ask(dict.fromkeys(members, arm.encode()))
            listeners = [
                member for member, report in reports.items() if report.state == "listening"
            ]
            capture = Capture(sequence=arm.sequence).encode()
            reports = reports | roster.ask(dict.fromkeys(listeners, capture), self._burst_s)
        done = {m: report for m, report in reports.items() if report.state in ("sending", "done")}
        for member, report in done.items():
            member.strikes = 0
            member.clipped += report.clipped or 0
            member.level = member.level if report.level is None else report.level
            member.discounted = report.discounted or member.discounted
            member.device_calls += report.device_calls or 0
        return done

    def _timed_burst(self, members: Sequence[Member], arm: Arm) -> dict[Member, Report]:
        """Schedule a burst on the radios' clocks, and adapt the lead time to late starts."""
        now_ns = time.monotonic_ns() + (self._clock_ahead_ns or 0)
        start_ns = max(now_ns + round(self._lead_s * 1e9), self._air_free_ns)
        self._air_free_ns = start_ns + round((self._burst_s + self._lead_s) * 1e9)
        orders = {
            member: arm.model_copy(update={"start_ns": start_ns + member.clock_shift_ns}).encode()
            for member in members
            if member.clock_shift_ns is not None
        }
        reports = self._roster.ask(orders, (start_ns - now_ns) / 1e9 + self._burst_s)
        # Late bursts lengthen the lead at once, and punctual ones shorten it slowly.
        late = any(report.state == "lost" or report.was_late for report in reports.values())
        lead_s = min(self._lead_s * (1.5 if late else 0.995), _LONGEST_LEAD_S)
        self._lead_s = max(lead_s, self._settings.burst_lead_s)
        return reports

    def _read_clocks(self, members: Sequence[Member]) -> None:
        """Find each radio's clock offset.

        Radios on one PPS differ by whole seconds, which a quick message exchange resolves.
        """
        known = all(member.clock_shift_ns is not None for member in members)
        if known and time.monotonic() - self._clock_read_s < _CLOCK_REFRESH_S:
            return
        self._clock_read_s = time.monotonic()
        if all(member.clock_shift_ns is None for member in self._roster.members):
            self._clock_ahead_ns, self._air_free_ns = None, 0
        for member in members:
            asked_ns = time.monotonic_ns()
            report = self.quiet([member]).get(member)
            answered_ns = time.monotonic_ns()
            if not report or report.clock_ns is None or answered_ns - asked_ns > _SECOND_NS // 5:
                continue
            ahead_ns = report.clock_ns - answered_ns
            apart_ns = 0 if self._clock_ahead_ns is None else ahead_ns - self._clock_ahead_ns
            shift_ns = round(apart_ns / _SECOND_NS) * _SECOND_NS
            if abs(apart_ns - shift_ns) > _SECOND_NS // 4:
                self._roster.dismiss(member, "its clock is not on the others' PPS; check the cable")
            else:
                member.clock_shift_ns, self._clock_ahead_ns = shift_ns, ahead_ns - shift_ns
