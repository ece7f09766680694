"""The AD936x chip's attributes, and the silencing through libiio of any board that has one.

The guardian's process runs this too, so it imports nothing heavy.
"""

import re
from typing import Any

IDLE_GAIN_DB = -89.75
SAMPLE_RATES_HZ = 521e3, 61.44e6
_KERNEL_BLOCKS = 4
"""Number of kernel buffers that libiio starts with. The board keeps any other until it reboots."""
_CHIP, _DAC, _ADC = "ad9361-phy", "cf-ad9361-dds-core", "cf-ad9361-lpc"


def rx_gain_range_db(carrier_hz: float) -> tuple[float, float]:
    """Return the range of the chip's stock receive gain table at this carrier."""
    if carrier_hz <= 1300e6:
        return -1, 73
    return (-3, 71) if carrier_hz <= 4000e6 else (-10, 62)


def find_attribute(channel: Any, name: str) -> Any:
    """Return a libiio channel's attribute, or None if it has none of that name.

    Some firmware puts the channel's label first, so that ``frequency`` is ``RX_LO_frequency``.
    """
    spelling = re.compile(rf"([A-Z][A-Z\d_]*_)?{name}")
    return next((each for key, each in channel.attrs.items() if spelling.fullmatch(key)), None)


def attenuate(context: Any) -> None:
    """Attenuate every transmitter fully, because even an idle one leaks its carrier."""
    for gain in _attributes(context, _CHIP, "voltage", "hardwaregain"):
        gain.value = str(IDLE_GAIN_DB)


def highest_tx_gain_db(context: Any) -> float:
    gains = _attributes(context, _CHIP, "voltage", "hardwaregain")
    return max(float(gain.value.split()[0]) for gain in gains)


def stop_tones(context: Any) -> None:
    """Zero and disable the tone generators, which get the DAC back whenever a buffer closes."""
    for name in ("scale", "raw"):
        for attribute in _attributes(context, _DAC, "altvoltage", name):
            attribute.value = "0"


def power_up(context: Any) -> None:
    """Power both local oscillators up.

    pyadi-iio never does, and does not report one that is down.
    """
    for powerdown in _attributes(context, _CHIP, "altvoltage", "powerdown"):
        powerdown.value = "0"


def hand_back(context: Any) -> None:
    """Leave the board quiet, and usable by a program that expects it as it boots."""
    attenuate(context)
    stop_tones(context)
    power_up(context)
    context.find_device(_ADC).set_kernel_buffers_count(_KERNEL_BLOCKS)


def _attributes(context: Any, device_prefix: str, channel_prefix: str, name: str) -> list[Any]:
    return [
        attribute
        for device in context.devices
        if (device.name or "").startswith(device_prefix)
        for channel in device.channels
        if channel.output and channel.id.startswith(channel_prefix)
        if (attribute := find_attribute(channel, name)) is not None
    ]
