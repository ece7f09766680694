"""The emulated channel: what each radio transmits, and the mix that each capture gets."""

import math
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.errors import BurstLostError
from sdr_ncota.emulation.medium import Medium

STRAGGLER_WINDOW = 32
"""Largest lag of a burst index that is put down to a slow node. An older one begins a new run."""
LEASE_S = 1.0
"""Time for which a stream stays on after its last sample, so that a busy host leaves no gaps."""

_CARRIER_TOLERANCE_HZ = 1e3
_RATE_TOLERANCE = 1e-5
_serials = count()


@dataclass(frozen=True)
class Tuning:
    """A radio's RF settings. A carrier of 0 is a dead oscillator, and NaN matches any."""

    sample_rate_hz: float
    tx_carrier_hz: float
    rx_carrier_hz: float
    tx_gain_db: float
    rx_gain_db: float


@dataclass(eq=False)
class _Emission:
    """One cyclic buffer or timed burst that a radio transmits."""

    iq: IQ
    gain_db: float
    index: int | None = None
    start_ns: int | None = None
    expires_s: float = math.inf
    leak: bool = False
    serial: int = field(default_factory=lambda: next(_serials))


@dataclass(eq=False)
class _Node:
    tuning: Tuning
    medium_gains: tuple[float, float] | None = None
    cyclic: _Emission | None = None
    signals_sent: int = 0
    # Timed bursts outlive their airtime, because a receiver may fetch its samples late.
    bursts: deque[_Emission] = field(default_factory=lambda: deque(maxlen=4))


@dataclass(eq=False)
class _Mix:
    """The burst that the channel model mixed last."""

    index: int | None
    samples: int
    sources: list[tuple[int, float, int | None]]
    heard_by: set[int] = field(default_factory=set)


class Air:
    """The state of the emulated channel, for all radios. It is thread-safe.

    A capture with a burst index passes that index to the channel model as its tick. A capture
    without one takes the next tick if a transmission has changed, or if that receiver has already
    captured this tick.
    """

    def __init__(self, medium: Medium, nodes: int, sample_rate_hz: float) -> None:
        self.nodes = nodes
        self.sample_rate_hz = sample_rate_hz
        self._medium = medium
        self._lock = threading.Lock()
        self._nodes = [_Node(Tuning(sample_rate_hz, 0, 0, 0, 0)) for _ in range(nodes)]
        self._tick = -1
        self._newest_index = -1
        self._mix: _Mix | None = None

    def start_over(self, medium: Medium) -> None:
        """Begin a new run on another channel model. The radios keep their settings."""
        with self._lock:
            self._medium, self._tick, self._newest_index, self._mix = medium, -1, -1, None
            for node, state in enumerate(self._nodes):
                state.bursts.clear()
                if state.medium_gains:
                    medium.set_gains(node, *state.medium_gains)

    def tune(self, node: int, tuning: Tuning) -> None:
        with self._lock:
            state = self._nodes[node]
            state.tuning = tuning
            for emission in [state.cyclic, *state.bursts]:
                if emission and not _has_started(emission):
                    emission.gain_db = tuning.tx_gain_db
            # A change of transmit gain waits for the next mix, and so cannot alter this one.
            tx_gain_db = state.medium_gains[0] if state.medium_gains else tuning.tx_gain_db
            self._set_gains(node, tx_gain_db)

    def send(
        self,
        node: int,
        iq: IQ,
        *,
        index: int | None = None,
        start_ns: int | None = None,
        leased: bool = False,
        leak: bool = False,
    ) -> None:
        """Replace the node's cyclic buffer or, given a start, add a single burst."""
        with self._lock:
            state = self._nodes[node]
            expires_s = time.monotonic() + LEASE_S if leased else math.inf
            emission = _Emission(iq, state.tuning.tx_gain_db, index, start_ns, expires_s, leak)
            state.signals_sent += not leak
            if start_ns is None:
                state.cyclic = emission
            else:
                state.bursts.append(emission)

    def renew(self, node: int) -> None:
        with self._lock:
            emission = self._nodes[node].cyclic
            if emission and emission.expires_s < math.inf:
                emission.expires_s = time.monotonic() + LEASE_S

    def silence(self, node: int) -> None:
        """Stop the node's cyclic buffer, and cancel its bursts that have yet to start."""
        with self._lock:
            state = self._nodes[node]
            state.cyclic = None
            for burst in [burst for burst in state.bursts if not _has_started(burst)]:
                state.bursts.remove(burst)

    def transmitting(self) -> set[int]:
        """Return the nodes that radiate a signal now."""
        return {node for node, emission in self._radiating() if not emission.leak}

    def leaking(self) -> set[int]:
        """Return the nodes that radiate nothing but their carrier leak now."""
        return {node for node, emission in self._radiating() if emission.leak}

    def signals_sent(self, node: int) -> int:
        """Return how many signals the node has transmitted so far, however briefly."""
        return self._nodes[node].signals_sent

    def capture(
        self, node: int, samples: int, *, index: int | None = None, start_ns: int | None = None
    ) -> IQ:
        """Return the ``[samples]`` that the node receives."""
        with self._lock:
            if index is not None:
                if 0 < self._newest_index - index <= STRAGGLER_WINDOW:
                    raise BurstLostError(f"burst {index} is over; {self._newest_index} has begun")
                self._newest_index = index
            audible = self._audible(node, samples, index, start_ns)
            sources = [(emission.serial, emission.gain_db, lag) for _, emission, lag in audible]
            mix = self._mix
            if mix and index is not None and mix.index == index:
                if samples > mix.samples:
                    raise BurstLostError(f"burst {index} has {mix.samples} samples, not {samples}")
            elif (
                mix is None
                or index is not None
                or node in mix.heard_by
                or (mix.samples, mix.sources) != (samples, sources)
            ):
                self._mix = None
                self._tick = self._tick + 1 if index is None else index
                self._begin(audible, samples)
                mix = self._mix = _Mix(index, samples, sources)
            mix.heard_by.add(node)
            heard = self._medium.capture(np.array([node], np.intp))
            return np.array(heard[0, :samples], np.complex64)

    def _begin(self, audible: list[tuple[int, _Emission, int | None]], samples: int) -> None:
        for sender, emission, _ in audible:
            self._set_gains(sender, emission.gain_db)
        senders = np.array([sender for sender, _, _ in audible], np.intp)
        buffers = [_window(emission.iq, lag, samples) for _, emission, lag in audible]
        self._medium.begin(self._tick, senders, buffers, samples)

    def _audible(
        self, receiver: int, samples: int, index: int | None, start_ns: int | None
    ) -> list[tuple[int, _Emission, int | None]]:
        """Return each sender that the receiver is tuned to, with its emission and a burst's lag."""
        start_ns = time.monotonic_ns() if start_ns is None else start_ns
        listening = self._nodes[receiver].tuning
        audible = []
        for node, state in enumerate(self._nodes):
            if not self._in_tune(state.tuning, listening):
                continue
            current = self._current(state, start_ns, samples)
            if current and (index is None or current[0].index in (None, index)):
                audible.append((node, *current))
        return audible

    def _radiating(self) -> list[tuple[int, _Emission]]:
        with self._lock:
            now_ns = time.monotonic_ns()
            current = [self._current(state, now_ns, 1) for state in self._nodes]
        return [(node, found[0]) for node, found in enumerate(current) if found]

    def _current(
        self, state: _Node, start_ns: int, samples: int
    ) -> tuple[_Emission, int | None] | None:
        for burst in reversed(state.bursts):
            lag = round(((burst.start_ns or 0) - start_ns) * 1e-9 * self.sample_rate_hz)
            if -len(burst.iq) < lag < samples:
                return burst, lag
        if state.cyclic and time.monotonic() < state.cyclic.expires_s:
            return state.cyclic, None
        return None

    def _in_tune(self, sender: Tuning, receiver: Tuning) -> bool:
        carriers = sender.tx_carrier_hz, receiver.rx_carrier_hz
        if 0 in carriers or abs(carriers[0] - carriers[1]) > _CARRIER_TOLERANCE_HZ:
            return False
        return self.runs_at(sender.sample_rate_hz) and self.runs_at(receiver.sample_rate_hz)

    def runs_at(self, sample_rate_hz: float) -> bool:
        """Return whether a radio at this rate can use the channel, which does not resample."""
        return math.isclose(sample_rate_hz, self.sample_rate_hz, rel_tol=_RATE_TOLERANCE)

    def _set_gains(self, node: int, tx_gain_db: float) -> None:
        state = self._nodes[node]
        gains = tx_gain_db, state.tuning.rx_gain_db
        if gains != state.medium_gains:
            self._medium.set_gains(node, *gains)
            state.medium_gains = gains


def _has_started(emission: _Emission) -> bool:
    """Return whether this is a timed burst that has begun, and so can no longer be altered."""
    return emission.start_ns is not None and emission.start_ns <= time.monotonic_ns()


def _window(iq: IQ, lag: int | None, samples: int) -> IQ:
    """Return a cyclic buffer as it is, or the part of a burst that falls within a capture."""
    if lag is None:
        return iq
    window = np.zeros(samples, np.complex64)
    part = iq[max(-lag, 0) : samples - lag]
    window[max(lag, 0) : max(lag, 0) + len(part)] = part
    return window
