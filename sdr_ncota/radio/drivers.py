"""Opens the driver that a radio's settings name."""

from sdr_ncota.common.errors import InputError
from sdr_ncota.radio.base import Radio, RadioConfig
from sdr_ncota.radio.guardian import Guardian
from sdr_ncota.radio.loopback import LoopbackRadio
from sdr_ncota.radio.pluto import PlutoRadio
from sdr_ncota.radio.soapy import SoapyRadio


def open_radio(config: RadioConfig, guardian: Guardian | None = None) -> Radio:
    """A configured, silent radio. Its library is imported only now.

    With a ``guardian``, it transmits only for as long as that is renewed.

    Raises `InputError` for settings that can never work, and `RadioError` when the library or
    the device is missing, or the device refuses a setting.
    """
    if config.driver == "loopback":
        return LoopbackRadio(config)
    if config.driver == "pluto":
        return PlutoRadio(config, guardian)
    if config.driver == "soapy":
        return SoapyRadio(config, guardian)
    raise InputError(f"driver must be loopback, pluto or soapy, not {config.driver!r}")
