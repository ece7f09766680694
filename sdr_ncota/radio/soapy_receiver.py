"""SoapySDR's receive stream, with its partial reads and return codes."""

import logging
from typing import Any

import numpy as np

from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.errors import BurstLostError, RadioError
from sdr_ncota.radio.soapy_device import Device

logger = logging.getLogger(__name__)

_UNTIMED_ATTEMPTS = 3
_STAMP_TOLERANCE_SAMPLES = 1.5
_LONGEST_PIPELINE_SAMPLES = 256
"""Longest accepted delay of a timed capture's first time stamp.

A USRP stamps samples as they leave its down-converter, tens of samples after a timed start. A lost
first packet costs more than this, even over Ethernet.
"""


class _LateError(BurstLostError):
    """A capture that never began, which leaves the stream as it was."""


class Receiver:
    """A receive stream that runs only during a capture, so that nothing stale can queue."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._stream: Any = None
        self._samples = 0

    def prepare(self, samples: int) -> None:
        """Set a stream up.

        The Pluto module loses samples between buffers, so a capture gets one.
        """
        device = self._device
        if device.is_pluto and samples != self._samples:
            self.close()
        if self._stream is None:
            options = {"bufflen": str(samples)} if device.is_pluto else {}
            self._stream = device.open_stream(device.soapy.SOAPY_SDR_RX, options)
            self._samples = samples

    def capture_now(self, samples: int) -> IQ:
        """Capture at once.

        The transmitters repeat their buffers, so a broken capture is retried.
        """
        for _ in range(_UNTIMED_ATTEMPTS - 1):
            try:
                return self.capture(samples, None, 0)
            except BurstLostError as error:
                logger.debug("%s; capturing again", str(error))
        return self.capture(samples, None, 0)

    def capture(self, samples: int, start_ns: int | None, lead_s: float) -> IQ:
        """Try one capture, at once or at a time on the device's clock that is ``lead_s`` away."""
        device, soapy = self._device, self._device.soapy
        self.prepare(samples)
        if start_ns is not None:
            flags = soapy.SOAPY_SDR_HAS_TIME | soapy.SOAPY_SDR_END_BURST
            device.activate(self._stream, flags, start_ns, samples)
        elif device.has_clock:
            device.activate(self._stream, soapy.SOAPY_SDR_END_BURST, 0, samples)
        else:
            device.activate(self._stream)
        try:
            iq = self._read(samples, start_ns, lead_s)
        except _LateError:
            raise
        except BurstLostError:
            # After an overflow a USRP's stream may time out for ever, or hold this burst's tail.
            self.close()
            self.prepare(samples)
            if device.is_b2xx:
                device.recalibrate_receiver()
            raise
        if not device.has_clock:
            device.call("deactivateStream", self._stream)
        return iq

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            try:
                self._device.call("deactivateStream", stream)
            finally:
                self._device.call("closeStream", stream)

    def _read(self, samples: int, start_ns: int | None, lead_s: float) -> IQ:
        device, soapy = self._device, self._device.soapy
        address, sample_ns = device.config.address, 1e9 / device.config.sample_rate_hz
        timeout_us = device.timeout_us + round(lead_s * 1e6 + samples * sample_ns / 1e3)
        iq = np.empty(samples, np.complex64)
        done, origin_ns = 0, None
        while done < samples:
            rest = iq[done:]
            result = device.call("readStream", self._stream, [rest], len(rest), 0, timeout_us)
            if result.ret in (0, soapy.SOAPY_SDR_TIMEOUT, soapy.SOAPY_SDR_NOT_SUPPORTED):
                code = result.ret or soapy.SOAPY_SDR_TIMEOUT
                raise RadioError(device.describe("the receiver gives no samples", code))
            if result.ret < 0:
                if start_ns is not None and not done and result.ret == soapy.SOAPY_SDR_STREAM_ERROR:
                    raise _LateError(device.describe("the capture was late", result.ret))
                raise BurstLostError(device.describe("the capture was broken", result.ret))
            if result.flags & soapy.SOAPY_SDR_HAS_TIME:
                began_ns = result.timeNs - round(done * sample_ns)
                if origin_ns is None:
                    origin_ns = began_ns
                    if start_ns is not None:
                        self._check_start((began_ns - start_ns) / sample_ns)
                if abs(began_ns - origin_ns) / sample_ns > _STAMP_TOLERANCE_SAMPLES:
                    raise BurstLostError(f"{address}: the capture skipped samples")
            done += result.ret
            if result.flags & soapy.SOAPY_SDR_END_BURST and done < samples:
                raise BurstLostError(f"{address}: got {done} of {samples} samples")
        return iq

    def _check_start(self, lag_samples: float) -> None:
        if not -_STAMP_TOLERANCE_SAMPLES <= lag_samples <= _LONGEST_PIPELINE_SAMPLES:
            raise BurstLostError(
                f"{self._device.config.address}: the capture began {lag_samples:+.0f} samples "
                "from its start time"
            )
