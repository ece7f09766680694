"""An AD936x board's IIO context: its attributes at power-up, and their XML."""

from functools import cache
from typing import NamedTuple

PHY, DAC, ADC = "iio:device0", "iio:device1", "iio:device2"

_NAMES = {PHY: "ad9361-phy", DAC: "cf-ad9361-dds-core-lpc", ADC: "cf-ad9361-lpc"}
_SAMPLE_FORMATS = {DAC: "le:S16/16&gt;&gt;0", ADC: "le:S12/16&gt;&gt;0"}
_DOCTYPE = """<!DOCTYPE context [
<!ELEMENT context (device|context-attribute)*>
<!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>
<!ELEMENT context-attribute EMPTY>
<!ATTLIST context-attribute name CDATA #REQUIRED value CDATA #REQUIRED>
<!ELEMENT device (channel|attribute)*><!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED>
<!ELEMENT channel (scan-element?,attribute*)>
<!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED>
<!ELEMENT scan-element EMPTY><!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>
<!ELEMENT attribute EMPTY><!ATTLIST attribute name CDATA #REQUIRED filename CDATA #IMPLIED>
]>"""


class Owner(NamedTuple):
    """The channel that an attribute belongs to or, without a channel, the device."""

    device: str
    direction: str = ""
    channel: str = ""


class Board(NamedTuple):
    """The properties in which one AD936x board differs from another."""

    model: str = ""
    """Name of the model. A board without one gives no serial number either."""
    channels: int = 1
    fpga_filters: bool = False
    tone_scale: float = 0.25
    """Amplitude of the tone generators at power-up."""
    lowest_rx_hz: int = 70_000_000
    lowest_tx_hz: int = 46_875_001
    highest_hz: int = 6_000_000_000
    widest_hz: int = 56_000_000
    """Widest RF bandwidth that the chip keeps, whatever range it lists."""
    lists_ranges: bool = True
    """Whether the firmware has the ``_available`` attributes."""
    labels_attributes: bool = False
    """Whether the firmware puts an oscillator's or a tone's label before its attributes' names."""

    def label(self, owner: Owner) -> str:
        """Return the prefix of this channel's attribute names, such as ``RX_LO_``."""
        if not (self.labels_attributes and owner.channel.startswith("altvoltage")):
            return ""
        index = int(owner.channel.removeprefix("altvoltage"))
        if owner.device == PHY:
            return ("RX_LO_", "TX_LO_")[index]
        return f"TX{index // 4 + 1}_{'IQ'[index // 2 % 2]}_F{index % 2 + 1}_"

    @property
    def transmitters(self) -> list[Owner]:
        return [Owner(PHY, "output", f"voltage{index}") for index in range(self.channels)]

    @property
    def tones(self) -> list[Owner]:
        """The tone generators, of which each transmitter has four."""
        return [Owner(DAC, "output", f"altvoltage{index}") for index in range(4 * self.channels)]


PLUTO = Board("emulated PlutoSDR", 1, True, 0, 325_000_000, 325_000_000, 3_800_000_000, 20_000_000)
AD9364 = Board()
AD9361 = Board(channels=2)

RX, TX = Owner(PHY, "input", "voltage0"), Owner(PHY, "output", "voltage0")
RX_LO, TX_LO = Owner(PHY, "output", "altvoltage0"), Owner(PHY, "output", "altvoltage1")
FIR = Owner(PHY, "input", "out")
RX_DATA, TX_DATA = Owner(ADC, "input", "voltage0"), Owner(DAC, "output", "voltage0")
TRACKING = ("quadrature_tracking_en", "rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en")

Attributes = dict[Owner, dict[str, str]]


def power_up(board: Board) -> Attributes:
    """Return every attribute's value at power-up. The empty ones are computed when read."""

    def oscillator(frequency_hz: int, lowest_hz: int) -> dict[str, str]:
        span = f"[{lowest_hz} 1 {board.highest_hz}]"
        return {"frequency": str(frequency_hz), "frequency_available": span, "powerdown": "0"}

    def bandwidth(highest_hz: int) -> dict[str, str]:
        return {"rf_bandwidth": "18000000", "rf_bandwidth_available": f"[200000 1 {highest_hz}]"}

    rates = ["sampling_frequency"] + ["sampling_frequency_available"] * board.fpga_filters
    tone = {"raw": "1", "scale": str(board.tone_scale), "frequency": "9279985", "phase": "0"}
    return {
        Owner(PHY): {"filter_fir_config": "FIR Rx: 0,0 Tx: 0,0", "tx_path_rates": ""},
        RX: {
            "gain_control_mode": "slow_attack",
            "hardwaregain": "0",
            "hardwaregain_available": "",
            **bandwidth(56_000_000),
            "sampling_frequency": "30720000",
            **dict.fromkeys(TRACKING, "1"),
        },
        **{each: {"hardwaregain": "-10", **bandwidth(40_000_000)} for each in board.transmitters},
        RX_LO: oscillator(2_400_000_000, board.lowest_rx_hz),
        TX_LO: oscillator(2_450_000_000, board.lowest_tx_hz),
        FIR: {"voltage_filter_fir_en": "0"},
        **{
            data._replace(channel=f"voltage{index}"): dict.fromkeys([] if index else rates, "")
            for data in (TX_DATA, RX_DATA)
            for index in range(2 * board.channels)
        },
        **{each: dict(tone) for each in board.tones},
    }


@cache
def describe(board: Board, serial: str) -> str:
    """Return the XML with which iiod answers ``PRINT``."""
    bodies = dict.fromkeys(_NAMES, "")
    for owner, attributes in power_up(board).items():
        names = [name for name in attributes if board.lists_ranges or "_available" not in name]
        bodies[owner.device] += _element(owner, [board.label(owner) + name for name in names])
    devices = "".join(
        f'<device id="{device}" name="{_NAMES[device]}">{body}</device>'
        for device, body in bodies.items()
    )
    facts = {"hw_model": board.model, "hw_serial": serial, "fw_version": "v0.0"}
    identity = "".join(
        f'<context-attribute name="{name}" value="{value}"/>'
        for name, value in facts.items()
        if board.model
    )
    return (
        f'<?xml version="1.0" encoding="utf-8"?>{_DOCTYPE}'
        f'<context name="network" description="emulated">{identity}{devices}</context>'
    )


def _element(owner: Owner, names: list[str]) -> str:
    body = "".join(f'<attribute name="{name}"/>' for name in names)
    if not owner.channel:
        return body
    if owner.device in _SAMPLE_FORMATS and owner.channel.startswith("voltage"):
        layout = _SAMPLE_FORMATS[owner.device]
        body = f'<scan-element index="{owner.channel[-1]}" format="{layout}"/>{body}'
    return f'<channel id="{owner.channel}" type="{owner.direction}">{body}</channel>'
