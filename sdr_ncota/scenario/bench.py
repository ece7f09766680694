"""The scenario sections that concern node processes and their radios."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, field_validator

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


_MOST_LISTED = 10_000
_Indices = Annotated[tuple[int, ...], Field(max_length=_MOST_LISTED)]
_INDEX = TypeAdapter[int](Annotated[Whole, Field(ge=0)])


def _expanded(value: object) -> list[int] | Literal["all"]:
    """Return the numbers in a number, a range such as ``100-199``, or a list of those."""
    if isinstance(value, str):
        value = [item.strip(" '\"") for item in value.strip(" []").split(",")]
    numbers: list[int] = []
    for item in value if isinstance(value, Iterable) else [value]:
        if str(item).strip().lower() == "all":
            return "all"
        first, last = _bounds(item)
        if len(numbers) + last - first >= _MOST_LISTED:
            raise ValueError(f'may list at most {_MOST_LISTED:,}; for more, give "all"')
        numbers += range(first, last + 1)
    return numbers


def _bounds(item: object) -> tuple[int, int]:
    span = re.fullmatch(r"\s*(\d+)\s*[-–]\s*(\d+)\s*", item) if isinstance(item, str) else None
    try:
        first, last = map(_INDEX.validate_python, span.groups() if span else (item, item))
    except ValidationError:
        raise ValueError(
            'must be "all", or whole numbers from 0 and ranges such as "100-199"'
        ) from None
    if last < first:
        raise ValueError(f"has the range {first}-{last}, which ends before it starts")
    return first, last


class RecordingSettings(Section):
    """The frames to save as SigMF, in the result folder's `recordings`."""

    rounds: Annotated[_Indices | Literal["all"], BeforeValidator(_expanded)] = ()
    """Rounds to save, counted from 0: `"all"`, or numbers and ranges, as in `[0, "100-199"]`."""
    nodes: _Indices = ()
    """Nodes to save, likewise. An empty list means all."""
    latest_s: Seconds = Field(default=0.0, ge=0, le=86_400)
    """Interval at which each of those nodes replaces its latest received frame. 0 keeps none."""

    @field_validator("nodes", mode="before")
    @classmethod
    def _all_is_empty(cls, value: object) -> object:
        return () if (nodes := _expanded(value)) == "all" else nodes
