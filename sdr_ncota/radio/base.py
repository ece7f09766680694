"""What a node needs from a radio, whichever driver is behind it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.choices import Driver

FLUSH_SAMPLES = 64
"""This many zeros follow a timed burst. A USRP's DAC idles as soon as a burst's last sample has
entered the interpolation filters, which then still hold about 18 samples on a B2xx."""


@dataclass(frozen=True)
class RadioConfig:
    """One radio's settings. There is no default address or frequency."""

    driver: Driver
    address: str
    """A libiio URI, SoapySDR device arguments, or ``127.0.0.1:PORT/NODE`` on the loopback air."""
    carrier_hz: float
    sample_rate_hz: float
    tx_gain_db: float
    """Relative to the radio's highest transmit gain, so never above 0."""
    rx_gain_db: float
    clock_source: str = ""
    """SoapySDR's name for the frequency reference, such as ``external``."""
    time_source: str = ""
    """SoapySDR's name for the PPS input. Naming one makes the radio timed."""
    tx_antenna: str = ""
    rx_antenna: str = ""
    rx_delay_samples: int = 0
    """How much later than a timed burst its capture starts: the delay of the radios' filters."""
    timeout_s: float = 1.0
    """The longest that one call to the device may stall."""
    serial: str = ""
    """If given, a radio with another serial number is refused before anything on it is changed."""


@dataclass(frozen=True)
class Identity:
    """What a radio says of itself. A field is empty if it does not say."""

    model: str = ""
    serial: str = ""
    firmware: str = ""


@dataclass(frozen=True)
class ReadBack:
    """The settings that a device reports now, which may differ from those asked for."""

    sample_rate_hz: float
    tx_carrier_hz: float
    rx_carrier_hz: float
    tx_gain_db: float
    """Relative to the highest. It is the lowest unless the radio is transmitting."""
    rx_gain_db: float
    tx_gain_range_db: tuple[float, float]
    rx_gain_range_db: tuple[float, float]


@dataclass(frozen=True)
class Burst:
    """One use of the air: some radios send one buffer, and the others capture it."""

    index: int
    """Counts uses of the air over a run, sounding included."""
    start_ns: int | None = None
    """When it starts on this radio's clock. None unless every radio of the bench is timed."""


class Radio(ABC):
    """A half-duplex radio at fixed gains. Leaving it as a context silences the transmitter.

    A method raises `RadioError` when the radio must be reopened, and `BurstLostError` when
    only the current burst is lost.
    """

    device_calls: int = 0
    """Requests made of the device so far. Over USB these set the pace of a run."""
    identity: Identity = Identity()

    def read_back(self) -> ReadBack | None:
        """Ask the device for its settings. None if there is no device to ask."""
        return None

    def time_ns(self) -> int | None:
        """The hardware clock, or None if the radio is not timed.

        Radios on one PPS read the same time but for a whole number of seconds.
        """
        return None

    @abstractmethod
    def transmit(self, iq: IQ, burst: Burst) -> None:
        """Put ``iq[samples]`` on the air, replacing whatever was there.

        Without a start time the buffer repeats until `stop`, and is on the air when this
        returns. With one it is sent once, at that time, and this returns without waiting.
        """

    @abstractmethod
    def capture(self, samples: int, burst: Burst) -> IQ:
        """Contiguous samples taken after this call began, or from the burst's start time."""

    @abstractmethod
    def stop(self) -> None:
        """Silence the transmitter; free if it is silent. A late timed burst is reported here."""

    @abstractmethod
    def close(self) -> None:
        """Silence and release the device. Never raises, and may be called twice."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
