"""A stock Pluto's IIO context: its attributes at power-up, and the XML that describes them."""

from typing import NamedTuple

PHY, DAC, ADC = "iio:device0", "iio:device1", "iio:device2"

_NAMES = {PHY: "ad9361-phy", DAC: "cf-ad9361-dds-core-lpc", ADC: "cf-ad9361-lpc"}
_SAMPLE_FORMATS = {DAC: "le:S16/16&gt;&gt;0", ADC: "le:S12/16&gt;&gt;0"}
_DOCTYPE = """<!DOCTYPE context [
<!ELEMENT context (device)*><!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>
<!ELEMENT device (channel|attribute)*><!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED>
<!ELEMENT channel (scan-element?,attribute*)>
<!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED>
<!ELEMENT scan-element EMPTY><!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>
<!ELEMENT attribute EMPTY><!ATTLIST attribute name CDATA #REQUIRED filename CDATA #IMPLIED>
]>"""


class Owner(NamedTuple):
    """What an attribute belongs to: a channel or, without one, the device itself."""

    device: str
    direction: str = ""
    channel: str = ""


RX, TX = Owner(PHY, "input", "voltage0"), Owner(PHY, "output", "voltage0")
RX_LO, TX_LO = Owner(PHY, "output", "altvoltage0"), Owner(PHY, "output", "altvoltage1")
FIR = Owner(PHY, "input", "out")
RX_DATA, TX_DATA = Owner(ADC, "input", "voltage0"), Owner(DAC, "output", "voltage0")
TONES = [Owner(DAC, "output", f"altvoltage{index}") for index in range(4)]
TRACKING = ("quadrature_tracking_en", "rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en")

Attributes = dict[Owner, dict[str, str]]


def power_up() -> Attributes:
    """Every attribute. The empty ones are computed when read."""
    oscillator = {"frequency_available": "[325000000 1 3800000000]", "powerdown": "0"}
    data = {"sampling_frequency": "", "sampling_frequency_available": ""}
    return {
        Owner(PHY): {"filter_fir_config": "FIR Rx: 0,0 Tx: 0,0", "tx_path_rates": ""},
        RX: {
            "gain_control_mode": "slow_attack",
            "hardwaregain": "0",
            "hardwaregain_available": "",
            "rf_bandwidth": "18000000",
            "sampling_frequency": "30720000",
            **dict.fromkeys(TRACKING, "1"),
        },
        TX: {"hardwaregain": "-10", "rf_bandwidth": "18000000"},
        RX_LO: {"frequency": "2400000000", **oscillator},
        TX_LO: {"frequency": "2450000000", **oscillator},
        FIR: {"voltage_filter_fir_en": "0"},
        TX_DATA: dict(data),
        TX_DATA._replace(channel="voltage1"): {},
        **{
            tone: {"raw": "1", "scale": "0", "frequency": "9279985", "phase": "0"} for tone in TONES
        },
        RX_DATA: dict(data),
        RX_DATA._replace(channel="voltage1"): {},
    }


def describe() -> str:
    """The answer to iiod's ``PRINT``."""
    bodies = dict.fromkeys(_NAMES, "")
    for owner, attributes in power_up().items():
        bodies[owner.device] += _element(owner, list(attributes))
    devices = "".join(
        f'<device id="{device}" name="{_NAMES[device]}">{body}</device>'
        for device, body in bodies.items()
    )
    return (
        f'<?xml version="1.0" encoding="utf-8"?>{_DOCTYPE}'
        f'<context name="network" description="emulated PlutoSDR">{devices}</context>'
    )


def _element(owner: Owner, names: list[str]) -> str:
    body = "".join(f'<attribute name="{name}"/>' for name in names)
    if not owner.channel:
        return body
    if owner.device in _SAMPLE_FORMATS and owner.channel.startswith("voltage"):
        layout = _SAMPLE_FORMATS[owner.device]
        body = f'<scan-element index="{owner.channel[-1]}" format="{layout}"/>{body}'
    return f'<channel id="{owner.channel}" type="{owner.direction}">{body}</channel>'
