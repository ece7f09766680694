"""Locking of a SoapySDR radio to an external frequency reference and PPS."""

import logging
import time
from collections.abc import Callable

from sdr_ncota.common.errors import InputError, RadioError
from sdr_ncota.radio.soapy_device import Device

logger = logging.getLogger(__name__)

_SECOND_NS = 1_000_000_000
_PATIENCE_S = 2.5
"""Longest wait. It covers two PPS edges, because the first may come too soon to latch the time."""


def select_sources(device: Device) -> None:
    """Choose the references that the settings name, and wait for the oscillator to lock."""
    handle, config = device.handle, device.config
    both_external = config.clock_source == config.time_source == "external"
    if both_external and device.is_b2xx and "mini" in (model := handle.getHardwareKey()):
        raise InputError(
            f"{config.address}: a {model} has one reference input, so clock_source and time_source "
            "cannot both be external. Drop time_source and use the slotted waveform"
        )
    if config.clock_source:
        require_choice(device, "clock_source", handle.listClockSources())
        handle.setClockSource(config.clock_source)
    if config.time_source:
        require_choice(device, "time_source", handle.listTimeSources())
        handle.setTimeSource(config.time_source)
    if config.clock_source in ("", "internal"):
        if config.time_source:
            logger.warning(
                "%s: without a shared clock_source this radio's time drifts from the others'",
                config.address,
            )
    elif "ref_locked" in handle.listSensors():
        fault = f"no lock to clock_source {config.clock_source!r}; check the reference cable"
        _await(device, lambda: handle.readSensor("ref_locked") == "true", fault)


def align_to_pps(device: Device) -> None:
    """Make the clock read a whole number of seconds on each PPS edge.

    Call it after setting the sample rate, which may change the rate of the clock's ticks.
    """
    handle = device.handle
    # The clock jumps well ahead, so reading it shows for certain that an edge has come.
    target_ns = (handle.getHardwareTime() // _SECOND_NS + 100) * _SECOND_NS
    handle.setHardwareTime(target_ns, "PPS")
    fault = f"no pulse on time_source {device.config.time_source!r}; check the PPS cable"
    _await(device, lambda: handle.getHardwareTime() >= target_ns, fault)


def require_choice(device: Device, setting: str, choices: tuple[str, ...]) -> None:
    """Refuse a name that the device does not list."""
    value = getattr(device.config, setting)
    if value not in choices:
        raise InputError(
            f"{device.config.address}: {setting} = {value!r} is not among this radio's choices: "
            f"{', '.join(choices) or 'it has none'}"
        )


def _await(device: Device, ready: Callable[[], bool], fault: str) -> None:
    deadline_s = time.monotonic() + _PATIENCE_S
    while True:
        expired = time.monotonic() > deadline_s
        if ready():
            return
        if expired:
            raise RadioError(f"{device.config.address}: {fault}")
        time.sleep(0.02)
