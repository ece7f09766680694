"""A node's radio, which stays open between runs that have the same settings."""

from typing import Self

from sdr_ncota.common.provenance import Provenance
from sdr_ncota.radio.base import Identity, RadioConfig
from sdr_ncota.radio.drivers import open_radio
from sdr_ncota.radio.guardian import Guardian
from sdr_ncota.radio.stopwatch import Stopwatch


class HeldRadio:
    """At most one open radio, with its watchdog. Leaving its ``with`` block closes both.

    Opening a real radio takes seconds, and its calibration may emit a burst.
    """

    def __init__(self) -> None:
        self.guardian = Guardian()
        self.radio: Stopwatch | None = None
        self._config: RadioConfig | None = None

    def open(self, config: RadioConfig) -> Stopwatch:
        """Return the radio with these settings, and open it only if it does not have them yet."""
        if self.radio is None or config != self._config:
            self.close()
            self.radio, self._config = Stopwatch(open_radio(config, self.guardian)), config
        return self.radio

    def provenance(self, name: str) -> Provenance:
        """Return the origin of a frame that the open radio, called ``name``, handles now."""
        identity = self.radio.identity if self.radio else Identity()
        return Provenance(
            radios="emulated" if identity.emulated else "physical",
            serials={name: identity.serial} if identity.serial else {},
        )

    def close(self) -> None:
        """Silence and release the radio, if one is open."""
        radio, self.radio = self.radio, None
        if radio:
            radio.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self.guardian:
            self.close()
