"""The handle that a SoapySDR radio's transmitter, receiver and clock share."""

from typing import Any

from sdr_ncota.common.errors import RadioError
from sdr_ncota.radio import checks
from sdr_ncota.radio.base import RadioConfig

_RECALIBRATING_STEP_HZ = 800e6


class Device:
    """A SoapySDR device and its settings, with a count of the calls made to it."""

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

    def describe(self, what: str, code: int) -> str:
        return f"{self.config.address}: {what} ({self.soapy.errToStr(code)})"

    def open_stream(self, direction: int, options: dict[str, str]) -> Any:
        return self.call("setupStream", direction, self.soapy.SOAPY_SDR_CF32, [0], options)

    def activate(self, stream: Any, *arguments: int) -> None:
        if code := self.call("activateStream", stream, *arguments):
            raise RadioError(self.describe("a stream would not start", code))

    def recalibrate_receiver(self) -> None:
        """A B2xx's first calibration can leave an offset that its own correction hides.

        It still takes up the ADC's range, until a distant retune with the stream set up.
        """
        rx, carrier_hz = self.soapy.SOAPY_SDR_RX, float(self.config.carrier_hz)
        step_hz = _RECALIBRATING_STEP_HZ * (-1 if carrier_hz > 2 * _RECALIBRATING_STEP_HZ else 1)
        self.call("setFrequency", rx, 0, carrier_hz + step_hz)
        self.call("setFrequency", rx, 0, carrier_hz)
        actual_hz, tolerance_hz = self.call("getFrequency", rx, 0), checks.CARRIER_TOLERANCE_HZ
        checks.confirm(self.config.address, "carrier_hz", carrier_hz, actual_hz, tolerance_hz)

    def restore_iq_tracking(self) -> None:
        """Setting up any stream recalibrates a B2xx's transmitter, which turns this off."""
        if self.handle.hasIQBalanceMode(self.soapy.SOAPY_SDR_RX, 0):
            self.call("setIQBalanceMode", self.soapy.SOAPY_SDR_RX, 0, True)
        else:  # An older SoapyUHD lacks the switch, but a distant retune restores it too.
            self.recalibrate_receiver()
