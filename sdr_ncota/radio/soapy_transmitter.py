"""SoapySDR's transmit stream, with its partial writes and late fault reports."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.bursts import FLUSH_SAMPLES, LEAD_IN_S
from sdr_ncota.common.errors import BurstLostError, RadioError
from sdr_ncota.radio.guardian import Guardian
from sdr_ncota.radio.soapy_device import Device

logger = logging.getLogger(__name__)

_BLOCK = 16384
"""Number of samples offered to each write."""
_PLUTO_QUEUED_BLOCKS = 4
_LEAD_S = 0.03
"""Longest lead of a stream over a full queue. Some USRPs would accept over a second."""
_CLOCK_MARGIN = 1.001
_BRIEFLY_US = 2_000
_POLL_US = 50_000
"""Timeout of a waiting write, so that its thread notices a halt."""


class Transmitter:
    """A sender of timed bursts, or of a buffer that a thread repeats for want of a cyclic mode."""

    def __init__(self, device: Device, guardian: Guardian) -> None:
        self._device, self._guardian = device, guardian
        self._stream = device.open_stream(device.soapy.SOAPY_SDR_TX, {})
        self._queued = _BLOCK
        if device.is_pluto:  # Its blocks hold 4096 samples or, in newer versions, far more.
            block = device.call("getStreamMTU", self._stream)
            self._queued = max(_PLUTO_QUEUED_BLOCKS * block, _BLOCK)
        self._thread: threading.Thread | None = None
        self._halt = threading.Event()
        self._flowing = threading.Event()
        self._ended = threading.Event()
        self._failure = ""
        self._repeating = False
        self._burst_start_ns: int | None = None
        self._burst_end_s = 0.0
        self._warned = False

    def activate(self) -> None:
        self._device.activate(self._stream)

    def send_at(self, iq: IQ, start_ns: int, lead_s: float) -> None:
        """Queue ``iq`` for a time on the device's clock that is ``lead_s`` away.

        A device with a short queue takes the tail only once the burst has begun. A thread waits
        for that, because the listeners are not told to capture until this has returned.
        """
        rate_hz = self._device.config.sample_rate_hz
        early = round(LEAD_IN_S * rate_hz)
        self._burst_end_s = time.monotonic() + lead_s + (len(iq) + FLUSH_SAMPLES) / rate_hz
        iq = np.pad(iq, (early, FLUSH_SAMPLES))
        self._burst_start_ns = start_ns = start_ns - round(1e9 * early / rate_hz)
        done = 0
        while done < len(iq):
            if not (count := self._write_burst(iq, done, start_ns, _BRIEFLY_US)):
                self._start(partial(self._send_tail, iq, done, start_ns))
                return
            done += count

    def repeat(self, iq: IQ) -> None:
        """Return once the device has taken a whole period, and a queue's worth after it."""
        self._repeating = True
        self._start(partial(self._repeat, np.resize(iq, len(iq) + _BLOCK)))
        self._flowing.wait()
        self.check()

    def check(self) -> None:
        """Raise what ended the thread, if anything did."""
        if self._failure:
            raise RadioError(self._failure)

    def finish(self) -> None:
        """End the stream or await the burst. Raises `BurstLostError` if a burst went wrong."""
        if self._repeating:
            self._repeating = False
            self._end_stream()
        elif self._burst_start_ns is not None:
            start_ns, self._burst_start_ns = self._burst_start_ns, None
            self._join()
            self.check()
            if fault := self._await_end(start_ns, self._burst_end_s):
                late = fault == self._device.soapy.SOAPY_SDR_TIME_ERROR
                what = "the burst was late" if late else "the burst was broken"
                raise BurstLostError(self._device.describe(what, fault))

    def halt(self) -> None:
        """Stop the writing thread, without calling the device."""
        self._halt.set()
        self._join()

    def close(self) -> None:
        self.halt()  # Closing a stream under a write crashes the process.
        try:
            self._device.call("deactivateStream", self._stream)
        finally:
            self._device.call("closeStream", self._stream)

    def _start(self, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                work()
            except RadioError as error:
                self._failure = str(error)
            except Exception as error:
                self._failure = f"{self._device.config.address}: could not transmit: {error}"
            finally:
                self._ended.set()
                self._flowing.set()

        self._halt.clear()
        self._flowing.clear()
        self._ended.clear()
        self._thread = threading.Thread(target=run, name="transmit stream", daemon=True)
        self._thread.start()

    def _join(self) -> None:
        # The garbage collector may close the radio from any thread, this one included.
        thread = self._thread
        if thread is not None and thread.is_alive() and thread is not threading.current_thread():
            self._ended.wait()  # An interrupted join would mark the running thread as dead.
            thread.join()
        self._thread = None

    def _send_tail(self, iq: IQ, done: int, start_ns: int) -> None:
        deadline_s = max(self._burst_end_s, time.monotonic()) + self._device.config.timeout_s
        while done < len(iq) and not self._halt.is_set():
            count = self._write_burst(iq, done, start_ns, _POLL_US)
            if not count and time.monotonic() > deadline_s:
                raise self._stalled()
            done += count

    def _write_burst(self, iq: IQ, done: int, start_ns: int, timeout_us: int) -> int:
        soapy = self._device.soapy
        # A second time stamp would start a second burst.
        flags = soapy.SOAPY_SDR_END_BURST | (0 if done else soapy.SOAPY_SDR_HAS_TIME)
        return self._write(iq[done:], flags, start_ns, timeout_us)

    def _repeat(self, ring: IQ) -> None:
        period, written = len(ring) - _BLOCK, 0
        pace_hz = self._device.config.sample_rate_hz * _CLOCK_MARGIN
        began_s = time.monotonic()
        while not self._halt.is_set():
            at = written % period
            written += self._write_or_fail(ring[at : at + _BLOCK], 0)
            if not self._flowing.is_set():  # The caller is waiting, and cannot renew.
                self._guardian.renew()
                if written >= period + self._queued:
                    self._flowing.set()
            elif self._guardian.overdue:  # The caller hangs, and this thread does not.
                return
            ahead_s = (written - self._queued) / pace_hz - (time.monotonic() - began_s)
            if ahead_s > _LEAD_S:
                self._halt.wait(ahead_s - _LEAD_S)

    def _end_stream(self) -> None:
        device = self._device
        self.halt()
        self.check()
        # This leaves the DAC at zero, and spares a USRP the underflow of a stream that just stops.
        self._write_or_fail(np.zeros(1, np.complex64), device.soapy.SOAPY_SDR_END_BURST)
        if device.has_clock and self._await_end(None, time.monotonic()) and not self._warned:
            self._warned = True
            logger.warning("%s: the transmit stream had gaps", device.config.address)

    def _write_or_fail(self, iq: IQ, flags: int) -> int:
        if count := self._write(iq, flags, 0, self._device.timeout_us):
            return count
        raise self._stalled()

    def _write(self, iq: IQ, flags: int, time_ns: int, timeout_us: int) -> int:
        """Return how many samples the device took, which is 0 if it had no room in time."""
        device, soapy = self._device, self._device.soapy
        code: int = device.call(
            "writeStream", self._stream, [iq], len(iq), flags, time_ns, timeout_us
        ).ret
        # The Pluto module reports a failed push with the log level SOAPY_SDR_ERROR, which is 3.
        if device.is_pluto and code == soapy.SOAPY_SDR_ERROR:
            code = soapy.SOAPY_SDR_STREAM_ERROR
        if code < 0 and code != soapy.SOAPY_SDR_TIMEOUT:
            raise RadioError(device.describe("the transmitter takes no samples", code))
        return max(code, 0)

    def _stalled(self) -> RadioError:
        code = self._device.soapy.SOAPY_SDR_TIMEOUT
        return RadioError(self._device.describe("the transmitter takes no samples", code))

    def _await_end(self, start_ns: int | None, end_s: float) -> int:
        """Return the fault of a stream, or of the burst that began at ``start_ns``, or 0."""
        device, soapy = self._device, self._device.soapy
        deadline_s = max(end_s, time.monotonic()) + device.config.timeout_s
        fault = 0
        while (left_s := deadline_s - time.monotonic()) > 0:
            status = device.call("readStreamStatus", self._stream, round(left_s * 1e6))
            if status.ret == soapy.SOAPY_SDR_NOT_SUPPORTED:
                time.sleep(max(end_s - time.monotonic(), 0))
                return 0
            if status.ret == soapy.SOAPY_SDR_TIMEOUT:
                break
            # A late burst is reported once for each of its packets, and the rest linger.
            late = status.ret == soapy.SOAPY_SDR_TIME_ERROR
            if start_ns is None:
                if late:
                    continue
            elif status.flags & soapy.SOAPY_SDR_HAS_TIME and status.timeNs < start_ns:
                continue
            if late:
                return int(status.ret)
            fault = fault or status.ret
            if status.ret == 0 and status.flags & soapy.SOAPY_SDR_END_BURST:
                return fault
        if not fault:
            what = "the end of a burst was never acknowledged"
            raise RadioError(device.describe(what, soapy.SOAPY_SDR_TIMEOUT))
        return fault
