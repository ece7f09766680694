"""The sections that concern node processes and their radios."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from sdr_ncota.common.choices import Driver
from sdr_ncota.common.settings import ANY_CASE, AUTO, NodeName, Seconds, Section, Whole
from sdr_ncota.waveform.settings import RxGain, TxGain


class RadioEntry(Section):
    """One radio. The nodes are numbered in the order of these entries."""

    name: NodeName
    """Letters, digits, `_`, `.` and `-`."""
    driver: Annotated[Driver, ANY_CASE]
    """`pluto` is pyadi-iio; `soapy` is SoapySDR."""
    address: str = Field(min_length=1, max_length=1000)
    """A libiio URI or SoapySDR device arguments. There is no default, and no discovery."""
    role: Annotated[Literal["node", "jammer"], ANY_CASE] = "node"
    """A `jammer` plays the scenario's interferer, on a cabled or shielded bench only."""
    tx_gain_db: Annotated[TxGain | None, AUTO] = None
    """`auto` is `radio.tx_gain_db`."""
    rx_gain_db: Annotated[RxGain | None, AUTO] = None
    """`auto` is `radio.rx_gain_db`."""
    clock_source: str = ""
    """SoapySDR's name for the frequency reference, such as `external`."""
    time_source: str = ""
    """SoapySDR's name for the PPS input. Naming one makes the radio timed."""
    tx_antenna: str = ""
    """SoapySDR's name for the transmit port."""
    rx_antenna: str = ""
    """SoapySDR's name for the receive port."""
    rx_delay_samples: Whole = Field(default=0, ge=0, le=100_000)
    """Timed radios: the delay of their filters, which `doctor` measures."""
    serial: str = Field(default="", max_length=100)
    """If given, a radio with another serial number is refused. `doctor` shows each radio's."""

    @field_validator("address")
    @classmethod
    def _is_not_blank(cls, address: str) -> str:
        if not address.strip():
            raise ValueError("is blank")
        return address.strip()

    @property
    def is_usrp(self) -> bool:
        """Whether the address names SoapySDR's module for USRPs."""
        return self.driver == "soapy" and "driver=uhd" in self.address.replace(" ", "").split(",")


class BenchSettings(Section):
    """The physical set-up."""

    enclosure: Annotated[Literal["open", "cabled", "shielded"], ANY_CASE] = "open"
    """Whether the radios radiate into the open."""


class ControlSettings(Section):
    """How the coordinator paces the node processes."""

    deadline_s: Seconds = Field(default=1.0, ge=0.01, le=600)
    """A node that takes longer to arm or to capture is left out of that round."""
    join_wait_s: Seconds = Field(default=30.0, ge=0, le=86_400)
    """How long to wait for the rest, once two nodes are in. They may still join later."""
    burst_lead_s: Seconds = Field(default=0.05, ge=0.001, le=10)
    """Timed radios: how far ahead a burst is scheduled."""
    telemetry: bool = True
    """Nodes send copies of their models, for the metrics only."""
    checkpoint_rounds: Whole = Field(default=50, ge=1)
    """Rounds between checkpoints."""


class RecordingSettings(Section):
    """Which frames to save as SigMF, in the result folder's `recordings`."""

    rounds: tuple[Annotated[Whole, Field(ge=0)], ...] = Field(default=(), max_length=10_000)
    """The rounds to save, counted from 0."""
    nodes: tuple[Annotated[Whole, Field(ge=0)], ...] = Field(default=(), max_length=10_000)
    """The nodes to save, counted from 0. Empty means all."""

    @field_validator("rounds", "nodes", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: object) -> object:
        if isinstance(value, str):
            return value.split(",")
        return [value] if isinstance(value, int) else value
