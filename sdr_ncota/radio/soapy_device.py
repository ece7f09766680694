"""The handle that a SoapySDR radio's transmitter, receiver and clock share."""

from typing import Any

from sdr_ncota.common.errors import RadioError
from sdr_ncota.radio.base import RadioConfig


class Device:
    """A SoapySDR device and its settings, with a count of the calls made to it."""

    def __init__(self, soapy: Any, handle: Any, config: RadioConfig) -> None:
        self.soapy = soapy
        self.handle = handle
        self.config = config
        self.calls = 0
        self.timeout_us = round(config.timeout_s * 1e6)
        self.is_pluto: bool = handle.getDriverKey() == "PlutoSDR"
        self.has_clock: bool = handle.hasHardwareTime()

    def call(self, method: str, *arguments: object) -> Any:
        self.calls += 1
        return getattr(self.handle, method)(*arguments)

    def describe(self, what: str, code: int) -> str:
        return f"{self.config.address}: {what} ({self.soapy.errToStr(code)})"

    def open_stream(self, direction: int, options: dict[str, str]) -> Any:
        return self.call("setupStream", direction, self.soapy.SOAPY_SDR_CF32, [0], options)

    def activate(self, stream: Any, *arguments: int) -> None:
        if code := self.call("activateStream", stream, *arguments):
            raise RadioError(self.describe("a stream would not start", code))
