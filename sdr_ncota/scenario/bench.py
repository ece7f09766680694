"""Defines the scenario sections that concern node processes and their radios."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from sdr_ncota.common.choices import Driver
from sdr_ncota.common.settings import ANY_CASE, AUTO, NodeName, Seconds, Section, Whole
from sdr_ncota.phy.settings import RxGain, TxGain


class RadioEntry(Section):
    """Each entry describes one radio. The nodes are numbered in the order of these entries."""

    name: NodeName
    """The radio's name may hold letters, digits, `_`, `.` and `-`."""
    driver: Annotated[Driver, ANY_CASE]
    """`pluto` drives the radio through pyadi-iio, and `soapy` through SoapySDR."""
    address: str = Field(min_length=1, max_length=1000)
    """The address is a libiio URI or SoapySDR device arguments. Radios are never discovered."""
    role: Annotated[Literal["node", "jammer"], ANY_CASE] = "node"
    """A `jammer` plays the scenario's interferer, on a cabled or shielded bench only."""
    tx_gain_db: Annotated[TxGain | None, AUTO] = None
    """This radio transmits at this gain. `auto` takes `radio.tx_gain_db`."""
    rx_gain_db: Annotated[RxGain | None, AUTO] = None
    """This radio receives at this gain. `auto` takes `radio.rx_gain_db`."""
    clock_source: str = ""
    """SoapySDR takes its frequency reference from this source, such as `external`."""
    time_source: str = ""
    """SoapySDR takes its PPS from this source. Naming one makes the radio timed."""
    tx_antenna: str = ""
    """SoapySDR transmits on this port."""
    rx_antenna: str = ""
    """SoapySDR receives on this port."""
    rx_delay_samples: Whole = Field(default=0, ge=0, le=100_000)
    """A timed radio's filters delay its samples by this much. `doctor` measures the delay."""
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
        """Tell whether the address names SoapySDR's module for USRPs."""
        return self.driver == "soapy" and "driver=uhd" in self.address.replace(" ", "").split(",")


class BenchSettings(Section):
    """This section describes the physical set-up."""

    enclosure: Annotated[Literal["open", "cabled", "shielded"], ANY_CASE] = "open"
    """The radios radiate into the open, are joined by cables, or stand in a shielded box."""


class ControlSettings(Section):
    """This section sets how the coordinator paces the node processes."""

    deadline_s: Seconds = Field(default=1.0, ge=0.01, le=600)
    """A node that takes longer to arm or to capture is left out of that round."""
    join_wait_s: Seconds = Field(default=30.0, ge=0, le=86_400)
    """Once two nodes are in, the run waits this long for the rest. They may still join later."""
    burst_lead_s: Seconds = Field(default=0.05, ge=0.001, le=10)
    """A burst on timed radios is scheduled at least this far ahead."""
    telemetry: bool = True
    """Nodes send copies of their models, for the metrics only."""
    checkpoint_rounds: Whole = Field(default=50, ge=1)
    """A checkpoint is saved every this many rounds."""


class RecordingSettings(Section):
    """This section chooses the frames to save as SigMF, in the result folder's `recordings`."""

    rounds: tuple[Annotated[Whole, Field(ge=0)], ...] = Field(default=(), max_length=10_000)
    """The frames of these rounds are saved. Rounds count from 0."""
    nodes: tuple[Annotated[Whole, Field(ge=0)], ...] = Field(default=(), max_length=10_000)
    """The frames of these nodes are saved. Nodes count from 0, and an empty list means all."""
    latest_s: Seconds = Field(default=0.0, ge=0, le=86_400)
    """Each of those nodes keeps its latest received frame, and replaces it this often. 0 is off."""

    @field_validator("rounds", "nodes", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: object) -> object:
        if isinstance(value, str):
            return value.split(",")
        return [value] if isinstance(value, int) else value
