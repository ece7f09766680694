"""The scenario sections that concern node processes and their radios."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from sdr_ncota.common.choices import Driver
from sdr_ncota.common.settings import ANY_CASE, AUTO, NodeName, Seconds, Section, Whole
from sdr_ncota.phy.settings import RxGain, TxGain


class RadioEntry(Section):
    """One radio. The nodes are numbered in the order of these entries."""

    name: NodeName
    """The radio's name, of letters, digits, `_`, `.` and `-`."""
    driver: Annotated[Driver, ANY_CASE]
    """The driver. `pluto` uses pyadi-iio, and `soapy` uses SoapySDR."""
    address: str = Field(min_length=1, max_length=1000)
    """A libiio URI, or SoapySDR device arguments. Radios are never discovered."""
    role: Annotated[Literal["node", "jammer"], ANY_CASE] = "node"
    """The radio's job. A `jammer` plays the interferer, on a cabled or shielded bench only."""
    tx_gain_db: Annotated[TxGain | None, AUTO] = None
    """This radio's transmit gain. `auto` is `radio.tx_gain_db`."""
    rx_gain_db: Annotated[RxGain | None, AUTO] = None
    """This radio's receive gain. `auto` is `radio.rx_gain_db`."""
    clock_source: str = ""
    """SoapySDR's frequency reference, such as `external`."""
    time_source: str = ""
    """SoapySDR's PPS source. Naming one makes the radio timed."""
    tx_antenna: str = ""
    """SoapySDR's transmit port."""
    rx_antenna: str = ""
    """SoapySDR's receive port."""
    rx_delay_samples: Whole = Field(default=0, ge=0, le=100_000)
    """Delay through a timed radio's filters, which `doctor` measures."""
    serial: str = Field(default="", max_length=100)
    """Expected serial number, as `doctor` shows it. Any other radio is refused."""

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
    """The path between the radios: open air, cables or a shielded box."""


class ControlSettings(Section):
    """The coordinator's pacing of the node processes."""

    deadline_s: Seconds = Field(default=1.0, ge=0.01, le=600)
    """Time for a node to arm or to capture. A slower one is left out of that round."""
    join_wait_s: Seconds = Field(default=30.0, ge=0, le=86_400)
    """Wait for the remaining nodes, once two are in. They may still join later."""
    burst_lead_s: Seconds = Field(default=0.05, ge=0.001, le=10)
    """Least lead with which a burst on timed radios is scheduled."""
    telemetry: bool = True
    """Whether nodes send copies of their models, for the metrics only."""
    checkpoint_rounds: Whole = Field(default=50, ge=1)
    """Rounds between checkpoints."""


class RecordingSettings(Section):
    """The frames to save as SigMF, in the result folder's `recordings`."""

    rounds: tuple[Annotated[Whole, Field(ge=0)], ...] = Field(default=(), max_length=10_000)
    """Rounds to save, counted from 0."""
    nodes: tuple[Annotated[Whole, Field(ge=0)], ...] = Field(default=(), max_length=10_000)
    """Nodes to save, counted from 0. An empty list means all."""
    latest_s: Seconds = Field(default=0.0, ge=0, le=86_400)
    """Interval at which each of those nodes replaces its latest received frame. 0 keeps none."""

    @field_validator("rounds", "nodes", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: object) -> object:
        if isinstance(value, str):
            return value.split(",")
        return [value] if isinstance(value, int) else value
