"""The device handle that a SoapySDR radio's transmitter, receiver and clock share."""

from typing import Any

from sdr_ncota.common.errors import RadioError
from sdr_ncota.radio import ad936x, checks
from sdr_ncota.radio.base import RadioConfig

_RECALIBRATING_STEP_HZ = 800e6


class Device:
    """A SoapySDR device, with its settings and a count of the calls made to it."""

    def __init__(self, soapy: Any, handle: Any, config: RadioConfig) -> None:
        self.soapy = soapy
        self.handle = handle
        self.config = config
        self.calls = 0
        self.timeout_us = round(config.timeout_s * 1e6)
        self.is_pluto: bool = handle.getDriverKey() == "PlutoSDR"
        self.is_b2xx: bool = handle.getDriverKey() == "b200"
        self.has_clock: bool = handle.hasHardwareTime()

    def call(self, method: str, *arguments: object) -> Any:
        self.calls += 1
        return getattr(self.handle, method)(*arguments)

    def set_tx_gain(self, gain_db: float) -> None:
        self.call("setGain", self.soapy.SOAPY_SDR_TX, 0, gain_db)

    def rx_gain_range_db(self) -> tuple[float, float]:
        """Return the receive gain range at this carrier. The Pluto module reports one for all."""
        span = self.handle.getGainRange(self.soapy.SOAPY_SDR_RX, 0)
        if not self.is_pluto:
            return span.minimum(), span.maximum()
        lowest_db, highest_db = ad936x.rx_gain_range_db(self.config.carrier_hz)
        return max(span.minimum(), lowest_db), min(span.maximum(), highest_db)

    def describe(self, what: str, code: int) -> str:
        return f"{self.config.address}: {what} ({self.soapy.errToStr(code)})"

    def open_stream(self, direction: int, options: dict[str, str]) -> Any:
        return self.call("setupStream", direction, self.soapy.SOAPY_SDR_CF32, [0], options)

    def activate(self, stream: Any, *arguments: int) -> None:
        if code := self.call("activateStream", stream, *arguments):
            raise RadioError(self.describe("a stream would not start", code))

    def recalibrate_receiver(self) -> None:
        """Retune a B2xx's receiver far away and back, which must follow setting up any stream.

        That clears a DC offset that the radio's correction hides, but that takes up the ADC's
        range. It also restarts IQ tracking, whose switch SoapyUHD does not report on a B2xx.
        """
        rx, carrier_hz = self.soapy.SOAPY_SDR_RX, float(self.config.carrier_hz)
        step_hz = _RECALIBRATING_STEP_HZ * (-1 if carrier_hz > 2 * _RECALIBRATING_STEP_HZ else 1)
        self.call("setFrequency", rx, 0, carrier_hz + step_hz)
        self.call("setFrequency", rx, 0, carrier_hz)
        actual_hz, tolerance_hz = self.call("getFrequency", rx, 0), checks.CARRIER_TOLERANCE_HZ
        checks.confirm(self.config.address, "carrier_hz", carrier_hz, actual_hz, tolerance_hz)
