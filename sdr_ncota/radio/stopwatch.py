"""Timing of the calls to a radio."""

import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from statistics import median

from sdr_ncota.common.arrays import IQ
from sdr_ncota.radio.base import Burst, Radio, ReadBack

_REMEMBERED = 1000


@dataclass(frozen=True)
class Latency:
    """A summary of the durations of one kind of call."""

    calls: int
    median_s: float
    longest_s: float


class Stopwatch(Radio):
    """A wrapper of a radio, which keeps the durations of the latest calls that succeeded."""

    def __init__(self, radio: Radio) -> None:
        self._radio, self._sending = radio, False
        self.identity, self.device_calls = radio.identity, radio.device_calls
        self._taken_s: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_REMEMBERED))

    def latencies(self) -> dict[str, Latency]:
        """Return the latencies by method name. A `stop` counts only if it follows a `transmit`."""
        return {name: Latency(len(s), median(s), max(s)) for name, s in self._taken_s.items()}

    def read_back(self) -> ReadBack | None:
        with self._timing("read_back"):
            return self._radio.read_back()

    def time_ns(self) -> int | None:
        with self._timing(None):
            return self._radio.time_ns()

    def transmit(self, iq: IQ, burst: Burst) -> None:
        self._sending = True
        with self._timing("transmit"):
            self._radio.transmit(iq, burst)

    def capture(self, samples: int, burst: Burst) -> IQ:
        with self._timing("capture"):
            return self._radio.capture(samples, burst)

    def stop(self) -> None:
        was_sending, self._sending = self._sending, False
        with self._timing("stop" if was_sending else None):
            self._radio.stop()

    def close(self) -> None:
        self._radio.close()

    @contextmanager
    def _timing(self, name: str | None) -> Iterator[None]:
        began_s = time.perf_counter()
        try:
            yield
        finally:
            self.device_calls = self._radio.device_calls
        if name:
            self._taken_s[name].append(time.perf_counter() - began_s)
