"""The doctor's test bursts, and the nodes' readings of each.

Each node analyses its own captures, and sends back a few numbers. The jammer is off but for the
last two tests. Without a report, only the pull is measured.

- Quiet air gives noise and DC.
- Sounding's comb, from each node at the start and at the end, gives link gains, carrier offsets and
  their drift, the spread of start times and the converter's bits. Its ripple gives up to 7 echoes,
  and a gain that varies by over 40% counts as Rayleigh fading.
- Four single tones from each node give images, carrier leak and phase noise. The carrier offset
  puts the sender's image and the receiver's on different bins, if it is over 7 of them.
- The jammer alone gives its gain to each node.
- 200 rounds of frozen models give the bias, against the measured gains, and a burst's time. In
  200 to 800 more the nodes agree, which gives the pull.

A signal that none hears counts as a dropped buffer, and one that some miss as stale captures.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Generic, Literal, Protocol, TypeVar

import numpy as np

from sdr_ncota.bench.bias import BenchTrials
from sdr_ncota.bench.doctor.pull import Pull, measure_pull, pull_limit
from sdr_ncota.bench.protocol.messages import Check, Report
from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import ControlError
from sdr_ncota.experiment.bias import Bias, TrialCounts, run_trials
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.sounding.gauge import CombReading, QuietReading, ToneReading
from sdr_ncota.radio.base import ReadBack

BIAS_ROUNDS = TrialCounts(bias=200, pull=0)
_TONES = (0.15, -0.15, 0.27, -0.27)
"""The test tones are in cycles a sample. Each has its mirror, so a link's slope cancels out."""
_QUIET_BURSTS = 4
_JAMMED_BURSTS = 16

Reading = TypeVar("Reading")
Link = tuple[int, int]
"""A receiver's index and a sender's."""


class Bench(Protocol):
    """What runs bursts, and returns the reports of the nodes that took part, by index."""

    def check(self, check: Check, senders: Sequence[int], jam: bool) -> Mapping[int, Report]: ...

    def frame(self, round_index: int, check: Check) -> Mapping[int, Report]: ...


@dataclass(frozen=True)
class Heard(Generic[Reading]):
    """What each listener measured of one test burst."""

    time_s: float
    sender: int
    readings: dict[int, Reading | None]
    """Each listener's reading, or None if it did not hear the signal."""


def by_link(bursts: Sequence[Heard[Reading]]) -> dict[Link, tuple[Real, list[Reading]]]:
    """Return the times and readings of each link that was heard more often than not."""
    tried: dict[Link, list[tuple[float, Reading | None]]] = {}
    for burst in bursts:
        for node, reading in burst.readings.items():
            tried.setdefault((node, burst.sender), []).append((burst.time_s, reading))
    links = {}
    for link, attempts in tried.items():
        heard = [(time_s, reading) for time_s, reading in attempts if reading is not None]
        if 2 * len(heard) > len(attempts):
            links[link] = np.array([each[0] for each in heard]), [each[1] for each in heard]
    return links


@dataclass
class Trials:
    """The tests, and their records."""

    setup: Setup
    bench: Bench
    clock_s: Callable[[], float]
    quiet: dict[int, list[QuietReading]] = field(default_factory=dict)
    jammed: dict[int, list[QuietReading]] = field(default_factory=dict)
    combs: list[Heard[CombReading]] = field(default_factory=list)
    tones: list[Heard[ToneReading]] = field(default_factory=list)
    sending: dict[int, ReadBack] = field(default_factory=dict)
    """The settings that each radio read back while it sent."""
    bias: Bias | None = None
    pull: Pull | None = None
    burst_period_s: float | None = None

    def run(self, nodes: Sequence[int], secret: bytes, *, with_bias: bool) -> None:
        """Run all the tests. The combs come first and last, to give the drift a long baseline."""
        scenario = self.setup.scenario
        self._listen(self.quiet, _QUIET_BURSTS, jam=False)
        self._send_combs(nodes)
        for sender in nodes:
            for frequency in _TONES:
                self._send(self.tones, ToneReading, "tone", sender, frequency)
        if scenario.jammer_radio and scenario.jammer.kind != "none":
            self._listen(self.jammed, _JAMMED_BURSTS, jam=True)
        if with_bias and (gains := self.gains()).any(axis=1).all():
            self.send_frames(secret, gains, with_bias=True)
        self._send_combs(nodes)

    def _listen(self, into: dict[int, list[QuietReading]], bursts: int, *, jam: bool) -> None:
        for _ in range(bursts):
            for node, report in self.bench.check(Check(signal="quiet"), [], jam).items():
                if isinstance(report.reading, QuietReading):
                    into.setdefault(node, []).append(report.reading)

    def _send_combs(self, nodes: Sequence[int]) -> None:
        for sender in [*nodes] * max(self.setup.scenario.sounding.repeats, 2):
            self._send(self.combs, CombReading, "comb", sender)

    def _send(
        self,
        into: list[Heard[Reading]],
        kind: type[Reading],
        signal: Literal["comb", "tone"],
        sender: int,
        frequency: float = 0.0,
    ) -> None:
        time_s = self.clock_s()
        reports = dict(self.bench.check(Check(signal=signal, frequency=frequency), [sender], False))
        if sent := reports.pop(sender, None):
            readings = {
                node: report.reading if isinstance(report.reading, kind) else None
                for node, report in reports.items()
            }
            into.append(Heard(time_s, sender, readings))
            if sent.read_back:
                self.sending[sender] = sent.read_back

    def gains(self) -> Real:
        """Return Λ from DAC to ADC as ``[receiver, sender]``, with 0 for an unheard link."""
        gains = np.zeros((self.setup.problem.nodes,) * 2)
        for link, (_, readings) in by_link(self.combs).items():
            gains[link] = np.mean([each.gain for each in readings])
        return gains

    def send_frames(self, secret: bytes, gains: Real, *, with_bias: bool = False) -> None:
        """Measure the pull, and perhaps the bias, against ``gains``. Also time the bursts."""
        setup, times_s = self.setup, [self.clock_s()]

        def frame(round_index: int, check: Check) -> Mapping[int, Report]:
            reports = self.bench.frame(round_index, check)
            times_s.append(self.clock_s())
            return reports

        play = BenchTrials(setup, frame, secret, gains)
        with suppress(ControlError):  # The radios' own faults are reported.
            if with_bias:
                self.bias = run_trials(setup, play, BIAS_ROUNDS, threading.Event())
            self.pull = measure_pull(setup, play, pull_limit(setup, gains))
        self.burst_period_s = float(np.median(np.diff(times_s))) / setup.baseband.waveform.buffers
