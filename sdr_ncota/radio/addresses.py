"""Checks that an address names exactly one device.

Given less, the libraries scan and take the first device that they find.
"""

import re

from sdr_ncota.common.errors import InputError
from sdr_ncota.radio.soapy_modules import refuse_unfit_module

_IIO_URI = re.compile(r"ip:[\w\[][\w.:%\[\]-]*|usb:\d+\.\d+\.\d+|local:", re.ASCII)
_IDENTIFIERS = ("serial", "addr", "uri", "hostname", "name", "resource", "remote", "air")


def iio_uri(address: str) -> str:
    """Return the address if it is a libiio URI of one device, or raise `InputError`."""
    if re.fullmatch(r"usb:\d+\.\d+", address):
        raise InputError(
            f"{address} leaves out the USB interface, so libiio would open interface 0. A Pluto's "
            f"is 5: write {address}.5"
        )
    if not _IIO_URI.fullmatch(address):
        raise InputError(
            f"a Pluto's address is ip:HOST, ip:HOST:PORT, usb:BUS.DEVICE.INTERFACE or local:, "
            f"not {address!r}; anything less makes libiio search for a radio"
        )
    return address


def names_port(uri: str) -> bool:
    """Return whether a libiio URI has the form ``ip:HOST:PORT``."""
    return re.fullmatch(r"ip:(\[.*\]|[^:]*):\d+", uri) is not None


def soapy_arguments(address: str) -> dict[str, str]:
    """Parse SoapySDR's ``key=value,key=value``, and check that it names one device."""
    refuse_unfit_module(address)
    arguments = {}
    for item in address.split(","):
        key, _, value = (part.strip() for part in item.partition("="))
        if not key or not value or key in arguments:
            raise InputError(f"{address!r} is not a list of distinct KEY=VALUE, comma-separated")
        arguments[key] = value
    if "driver" not in arguments or not any(key in arguments for key in _IDENTIFIERS):
        raise InputError(
            f"{address!r} would make SoapySDR search for a radio. Give driver= and one of serial=, "
            "addr=, uri=, hostname=, name= or resource=, as in driver=uhd,serial=SERIAL"
        )
    if arguments["driver"] == "plutosdr" and "uri" not in arguments:
        raise InputError(
            f"{address!r} needs uri=, as in driver=plutosdr,uri=ip:HOST. SoapySDR's Pluto module "
            "ignores serial=, and prefers any Pluto that it finds to the one in hostname="
        )
    if "uri" in arguments:
        iio_uri(arguments["uri"])
    return arguments
