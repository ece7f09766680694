"""The base of the drivers that use a native library. Any failure silences and closes the radio.

Both drivers deal with these traps:

- Samples beyond full scale wrap, and NaN or a non-contiguous array becomes garbage. Samples are
  therefore clipped with one warning, NaN is refused, and the rest is made contiguous complex64.
- AGC erases the amplitude, and a gain that is set under it is ignored, so manual gain comes first.
- Settings may be coerced or ignored without an error, so the rate, the carriers and the gains are
  read back. The working transmit gain is read in the first burst.
- The carrier leaks after stopping and while receiving (tezuka_fw issue 218, pihpsdr issue 113), so
  an idle transmitter is fully attenuated.
- A transmitter may emit a loud burst as it starts (Universal Radio Hacker issue 659), so it is
  tuned only once, when it is opened, at full attenuation.
- The next program may find no transmitter (pyadi-iio issue 796), so a Pluto is left attenuated,
  with its oscillators on and four kernel blocks.
- A Pluto loses samples between buffers (libiio issue 1167) and fails a partial push (libiio issue
  708), so a capture or a push is one whole buffer.
- The libraries refuse NumPy's scalars, so every setting is converted to a Python number.
"""

import logging
import traceback
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from sdr_ncota.common.errors import BurstLostError, InputError, RadioError
from sdr_ncota.radio import checks
from sdr_ncota.radio.base import Identity, Radio, RadioConfig
from sdr_ncota.radio.guardian import Guardian, NoGuardian

logger = logging.getLogger(__name__)

Step = Callable[[], object]


class DeviceRadio(Radio):
    """A radio whose shutdown steps run once: on close, failure, garbage collection or exit."""

    def __init__(self, config: RadioConfig, guardian: Guardian | None) -> None:
        checks.check_config(config)
        self._config = config
        self._guardian = guardian or NoGuardian()
        self._clip = checks.Clipper(config.address)
        self._shutdown: list[Step] = []
        """Shutdown steps. None may refer to this object, or it would never be collected."""
        self._finalizer = weakref.finalize(self, _shut_down, config.address, self._shutdown)

    def close(self) -> None:
        self._finalizer()

    @property
    def _closed(self) -> bool:
        return not self._finalizer.alive

    @contextmanager
    def _guard(self, action: str) -> Iterator[None]:
        """Turn whatever the library raises into a `RadioError` and a closed radio."""
        if self._closed:
            raise RadioError(f"{self._config.address}: the radio is closed")
        try:
            yield
        except BurstLostError:
            raise
        except BaseException as error:
            # The traceback's frames hold native buffers, which must not outlive their device.
            traceback.clear_frames(error.__traceback__)
            self.close()
            if isinstance(error, InputError | RadioError) or not isinstance(error, Exception):
                raise
            # pyadi-iio raises a KeyError for a missing attribute, and its text is only the key.
            missing = f"libiio shows no attribute {error}. Update the board's firmware and libiio"
            cause = missing if isinstance(error, KeyError) else error
            raise RadioError(f"{self._config.address}: could not {action}: {cause}") from error

    def _identify(self, facts: Mapping[str, str], model: str) -> None:
        """Set `identity` from libiio's or SoapySDR's description, and check the serial number."""

        def first(*keys: str) -> str:
            text = next((facts[key] for key in keys if facts.get(key, "").strip()), "")
            return "".join(filter(str.isprintable, text.strip()))[:100]

        self.identity = Identity(
            first("hw_model") or model,
            first("hw_serial", "usb,serial", "mboard_serial", "serial"),
            first("fw_version", "local,kernel"),
        )
        checks.confirm_serial(self._config, self.identity)

    def _confirm(self, name: str, wanted: float, actual: float, tolerance: float) -> None:
        checks.confirm(self._config.address, name, wanted, actual, tolerance)

    def _check_range(self, name: str, value: float, lowest: float, highest: float) -> None:
        if not lowest <= value <= highest:
            raise InputError(
                f"{self._config.address}: {name} must lie between {lowest:.10g} and "
                f"{highest:.10g} on this radio, not {value:.10g}"
            )


def _shut_down(address: str, steps: list[Step]) -> None:
    """Try every shutdown step, because a device that failed one may still take the next.

    Even an interrupt waits for the end, or a second Ctrl-C could leave the transmitter on.
    """
    interrupt = None
    while steps:
        try:
            steps.pop(0)()
        except Exception as error:
            logger.debug("%s: while closing: %s", address, str(error))
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)
            interrupt = error
    if interrupt is not None:
        raise interrupt
