"""SoapySDR's driver modules: which are refused, and how each one opens a device."""

import logging
import os
import random
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from sdr_ncota.common.errors import InputError, RadioError

logger = logging.getLogger(__name__)

_UHD = ("uhd", "ncota_uhd")
_SUPPORTED = (*_UHD, "plutosdr", "ncota_pluto")
"""Modules from whose sources the driver was written, and the `ncota_` ones that emulate them."""
_REFUSED = {
    "hackrf": "a HackRF's capture begins with samples that the previous capture left over",
    "lime": "a LimeSDR keeps receiving between captures, which gives stale samples, and never "
    "acknowledges a burst",
    "bladerf": "a bladeRF keeps receiving between captures, which gives stale samples",
    "rtlsdr": "an RTL-SDR cannot transmit",
}

_TURN_TIMEOUT_S = 120.0
"""Longest wait for a turn on the USB bus. Loading a B2xx's FPGA is slow."""
_OPEN_ATTEMPTS = 4
_RETRY_PAUSE_S = (0.1, 0.5)
"""Range of the random pause before another attempt, which keeps two rivals from colliding again."""
_MISSING_OR_CLAIMED = re.compile("No devices found|claim_interface")
_B2XX_CURE = (
    "Check the address and the cable, and that no other program holds the radio. A B2xx also needs "
    "UHD's firmware images and udev rules: sudo apt install uhd-host, then sudo "
    "uhd_images_downloader, and plug it in again. uhd_find_devices should then list it"
)


def refuse_unfit_module(address: str) -> None:
    """Raise `InputError` if the address names a module that is known to give wrong samples."""
    # SoapyRemote names the module on the far host as remote:driver.
    for module in re.findall(r"(?:^|[,:])\s*driver\s*=\s*(\w+)", address):
        if reason := _REFUSED.get(module.lower()):
            raise InputError(
                f"{address}: SoapySDR's {module} module is not supported, because {reason}. "
                "Use USRPs or Plutos"
            )


def open_device(soapy: Any, address: str, arguments: Mapping[str, str]) -> Any:
    """Return SoapySDR's handle on the device, or raise an error that names the cure."""
    module = arguments["driver"]
    if module not in _SUPPORTED:
        logger.warning(
            "%s: SoapySDR's %s module has not been checked with this driver, and may give stale "
            "samples without an error. Run the driver's tests on this radio before you trust it",
            address,
            module,
        )
    on_usb = module in _UHD and not {"addr", "resource"} & arguments.keys()
    try:
        return _open_b2xx(soapy, arguments) if on_usb else soapy.Device(dict(arguments))
    except RuntimeError as error:
        if "no match" in str(error):
            cure = f"Install SoapySDR's {module} module: sudo apt install soapysdr-module-{module}"
        elif on_usb and _MISSING_OR_CLAIMED.search(str(error)):
            cure = _B2XX_CURE
        else:
            raise
        cause = " ".join(str(error).split())
        raise RadioError(f"{address}: could not open the radio ({cause}). {cure}") from error


def _open_b2xx(soapy: Any, arguments: Mapping[str, str]) -> Any:
    """Open a B2xx. UHD's search claims each in turn, and misses one that another has claimed.

    Our processes therefore take turns. The retries are for other programs, which do not.
    """
    for _ in range(_OPEN_ATTEMPTS - 1):
        try:
            with _turn_on_the_bus():
                return soapy.Device(dict(arguments))
        except RuntimeError as error:
            if not _MISSING_OR_CLAIMED.search(str(error)):
                raise
        time.sleep(random.uniform(*_RETRY_PAUSE_S))
    with _turn_on_the_bus():
        return soapy.Device(dict(arguments))


@contextmanager
def _turn_on_the_bus() -> Iterator[None]:
    """Hold a lock among this user's processes. If it cannot be had, go on without it."""
    from filelock import FileLock

    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser(), "sdr-ncota")
    with ExitStack() as stack:
        with suppress(OSError):  # A timeout is one too.
            cache.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(cache / "usb-bus.lock", timeout=_TURN_TIMEOUT_S))
        yield
