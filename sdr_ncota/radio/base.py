"""The interface that a node needs from a radio, whichever driver is behind it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.choices import Driver


@dataclass(frozen=True)
class RadioConfig:
    """One radio's settings. There is no default address or frequency."""

    driver: Driver
    address: str
    """A libiio URI, SoapySDR's device arguments, or ``127.0.0.1:PORT/NODE`` for loopback."""
    carrier_hz: float
    sample_rate_hz: float
    tx_gain_db: float
    """Transmit gain relative to the radio's highest, so never above 0."""
    rx_gain_db: float
    clock_source: str = ""
    """SoapySDR's name for the frequency reference, such as ``external``."""
    time_source: str = ""
    """SoapySDR's name for the PPS input. Naming one makes the radio timed."""
    tx_antenna: str = ""
    rx_antenna: str = ""
    rx_delay_samples: int = 0
    """Delay of a timed capture after its burst's start, to allow for the radios' filters."""
    timeout_s: float = 1.0
    """Longest time for which one call to the device may stall."""
    serial: str = ""
    """Expected serial number, if any. Another radio is refused before it is configured."""


@dataclass(frozen=True)
class Identity:
    """What a radio reports about itself. A field is empty if the radio does not report it."""

    model: str = ""
    serial: str = ""
    firmware: str = ""

    @property
    def emulated(self) -> bool:
        """Whether the radio is the loopback radio, or one of our virtual devices."""
        return self.model == "loopback" or self.serial.startswith("emulated")


@dataclass(frozen=True)
class ReadBack:
    """The settings that a device reports now, which may differ from those asked for."""

    sample_rate_hz: float
    tx_carrier_hz: float
    rx_carrier_hz: float
    tx_gain_db: float
    """Transmit gain relative to the highest. It reads lowest unless the radio is sending."""
    rx_gain_db: float
    tx_gain_range_db: tuple[float, float]
    rx_gain_range_db: tuple[float, float]


@dataclass(frozen=True)
class Burst:
    """One use of the channel, in which some radios send one buffer and the others capture it.

    Example:
        >>> Burst(0).start_ns is None
        True
    """

    index: int
    """Number of the burst within its run, counting those of sounding."""
    start_ns: int | None = None
    """Start time on the radio's clock, or None unless all radios are timed."""


class Radio(ABC):
    """A half-duplex radio with fixed gains. Leaving its ``with`` block silences it.

    A method raises `RadioError` when the radio must be reopened, and `BurstLostError` when
    only the current burst is lost. `open_radios` opens them.

    Example:
        >>> from sdr_ncota import open_radios
        >>> with open_radios("pluto-desk", emulate="loopback") as radios:
        ...     radios[0].capture(4096, Burst(0)).shape
        (4096,)
    """

    device_calls: int = 0
    """Number of requests made of the device so far. Over USB they set the pace of a run."""
    identity: Identity = Identity()

    def read_back(self) -> ReadBack | None:
        """Return the settings that the device reports, or None if there is no device to ask."""
        return None

    def time_ns(self) -> int | None:
        """Return the time on the hardware clock, or None if the radio is not timed.

        Radios on one PPS read the same time but for a whole number of seconds.
        """
        return None

    @abstractmethod
    def transmit(self, iq: IQ, burst: Burst) -> None:
        """Transmit ``iq[samples]``, in place of whatever the radio was sending.

        Without a start time the buffer repeats until `stop`, and is on the air when this
        returns. With one it is sent once, at that time, and this returns without waiting.
        """

    @abstractmethod
    def capture(self, samples: int, burst: Burst) -> IQ:
        """Return contiguous samples, taken after this call began or from the burst's start time."""

    @abstractmethod
    def stop(self) -> None:
        """Silence the transmitter, if it is on. A timed burst that was late is reported here."""

    @abstractmethod
    def close(self) -> None:
        """Silence and release the device. This never raises, and may be called twice."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
