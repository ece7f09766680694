"""The choice of driver for a radio's settings."""

from sdr_ncota.common.errors import InputError
from sdr_ncota.radio.base import Radio, RadioConfig
from sdr_ncota.radio.guardian import Guardian
from sdr_ncota.radio.loopback import LoopbackRadio
from sdr_ncota.radio.pluto import PlutoRadio
from sdr_ncota.radio.soapy import SoapyRadio


def open_radio(config: RadioConfig, guardian: Guardian | None = None) -> Radio:
    """Open a radio, configured and silent. Its library is imported only now.

    Args:
        config: The radio's driver, address and settings.
        guardian: A watchdog. With one, the radio transmits only for as long as it is renewed.

    Returns:
        The `Radio`. Use it in a ``with`` block, which silences and closes it at the end.

    Raises:
        InputError: A setting can never work on this radio.
        RadioError: The library or the device is missing, or the device refuses a setting.

    Example:
        >>> from sdr_ncota.emulation.bench import EmulatedBench
        >>> from sdr_ncota.experiment.setup import Setup
        >>> from sdr_ncota.radio.base import Burst
        >>> with EmulatedBench(Setup.of("pluto-desk").channel(), 3, 5e6) as bench:
        ...     address = bench.address(0, "loopback")
        ...     config = RadioConfig("loopback", address, 915e6, 5e6, -40, 30, timeout_s=60)
        ...     with open_radio(config) as radio:
        ...         radio.capture(4096, Burst(0)).shape
        (4096,)
    """
    if config.driver == "loopback":
        return LoopbackRadio(config)
    if config.driver == "pluto":
        return PlutoRadio(config, guardian)
    if config.driver == "soapy":
        return SoapyRadio(config, guardian)
    raise InputError(f"driver must be loopback, pluto or soapy, not {config.driver!r}")
