"""Which radio each process opens, real or emulated, and the benches that are refused."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, get_args

import numpy as np

from sdr_ncota.channel.loopback import LoopbackChannel
from sdr_ncota.common.errors import InputError
from sdr_ncota.emulation.bench import DRIVERS, EmulatedBench, Kind
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.radio.base import RadioConfig
from sdr_ncota.radio.libraries import import_pluto, import_soapy
from sdr_ncota.scenario.bench import RadioEntry
from sdr_ncota.scenario.schema import Scenario

Emulation = Literal["loopback", "pluto", "soapy"]
_RADIO_JAMMERS = ("gaussian", "tone", "pulsed", "recording")
_EMULATED_TIMEOUT_S = 10.0
"""An emulator shares the host's cores with everything else."""


def participants(scenario: Scenario) -> list[str]:
    """The nodes' names, and then that of the radio that plays the jammer, if one does."""
    jammer = scenario.jammer_radio
    return scenario.node_names + (
        [jammer.name] if jammer and scenario.jammer.kind != "none" else []
    )


def check_bench(scenario: Scenario, emulate: Emulation | None, *, one_host: bool = False) -> None:
    """Refuse what node processes cannot do, before any radio is opened."""
    kind = scenario.jammer.kind
    if emulate not in (None, *get_args(Emulation)):
        raise InputError(f"emulate is one of {', '.join(get_args(Emulation))}, not {emulate!r}")
    if scenario.scheme == "ideal" or kind == "adaptive":
        what = "scheme = ideal" if scenario.scheme == "ideal" else "jammer.kind = adaptive"
        raise InputError(f"{what} needs every node's model in one process; use sdr-ncota run")
    if not emulate and not scenario.radios:
        raise InputError(
            "the scenario lists no [[radios]], and there is no default address. Add them, or "
            "emulate the radios with --emulate loopback"
        )
    if kind != "none" and scenario.jammer_radio:
        if kind not in _RADIO_JAMMERS:
            raise InputError(f"a radio can play {', '.join(_RADIO_JAMMERS)}, but not {kind}")
        radio_config(scenario, scenario.jammer_radio, emulated=False)
    elif kind != "none" and not emulate:
        raise InputError(
            f'jammer.kind = {kind} needs a radio with role = "jammer", on a bench that is cabled '
            "or shielded"
        )
    owners: dict[str, str] = {}
    for radio in scenario.radios if one_host and not emulate else ():
        if (owner := owners.setdefault(radio.address, radio.name)) != radio.name:
            raise InputError(
                f"{owner} and {radio.name} both have the address {radio.address}, and on one host "
                "each radio needs its own"
            )
    if emulate == "pluto":
        require_alignment(scenario, "an emulated Pluto", aligned=False)
    for radio in [] if emulate else scenario.node_radios:
        require_alignment(
            scenario, radio.name, radio.driver == "loopback" or bool(radio.time_source)
        )


def require_alignment(scenario: Scenario, name: str, aligned: bool) -> None:
    if scenario.waveform.kind == "direct" and not aligned:
        raise InputError(
            f"waveform.kind = direct needs transmitters that start on the same sample, and {name} "
            "has no hardware time. Use slotted, or USRPs with a shared clock_source and time_source"
        )


def jammer_backoff_db(scenario: Scenario) -> float:
    """How far a jammer's samples are scaled down, and its gain up, so its pulses do not clip."""
    return -10 * math.log10(scenario.jammer.duty) if scenario.jammer.kind == "pulsed" else 0.0


def radio_config(scenario: Scenario, radio: RadioEntry, *, emulated: bool) -> RadioConfig:
    tx_gain_db, rx_gain_db = scenario.gains_db(radio)
    if radio.role == "jammer":
        tx_gain_db += scenario.jammer.relative_power_db + jammer_backoff_db(scenario)
        if tx_gain_db > 0:
            raise InputError(
                f"the jammer needs {tx_gain_db:.1f} dB more than the highest gain of {radio.name}; "
                "lower jammer.relative_power_db or radio.tx_gain_db"
            )
    return RadioConfig(
        radio.driver,
        radio.address,
        scenario.radio.carrier_hz,
        scenario.radio.sample_rate_hz,
        tx_gain_db,
        rx_gain_db,
        radio.clock_source,
        radio.time_source,
        radio.tx_antenna,
        radio.rx_antenna,
        radio.rx_delay_samples,
        _EMULATED_TIMEOUT_S if emulated else RadioConfig.timeout_s,
    )


def warm_channel(setup: Setup) -> LoopbackChannel:
    """A new channel whose kernels are loaded already, so that no deadline has to cover that."""
    trial, samples = setup.channel(), setup.baseband.waveform.samples
    for tick in range(2):
        trial.begin(tick, np.array([0]), [np.full(samples, 0.1j, np.complex64)], samples)
        trial.capture(np.array([1]))
    return setup.channel()


@contextmanager
def emulated_radios(setup: Setup, emulate: Emulation | None) -> Iterator[dict[str, RadioEntry]]:
    """By name, radios on a loopback air that this process serves. None without ``emulate``."""
    if emulate is None:
        yield {}
        return
    if emulate != "loopback":
        (import_pluto if emulate == "pluto" else import_soapy)()
    scenario, channel = setup.scenario, warm_channel(setup)
    if scenario.jammer_radio:
        channel.jammer_source = None
    names, listed = participants(scenario), {radio.name: radio for radio in scenario.radios}
    timed = emulate == "soapy" and (
        scenario.waveform.kind == "direct" or any(radio.time_source for radio in scenario.radios)
    )
    with EmulatedBench(channel, len(names), scenario.radio.sample_rate_hz) as bench:
        radios = {}
        for index, name in enumerate(names):
            kind: Kind = "soapy-uhd" if timed or index % 2 else "soapy-pluto"
            kind = kind if emulate == "soapy" else emulate
            own = (
                listed[name].model_dump(include={"role", "tx_gain_db", "rx_gain_db"})
                if listed
                else {}
            )
            source = "external" if timed else ""
            radios[name] = RadioEntry(
                name=name,
                driver=DRIVERS[kind],
                address=bench.address(index, kind),
                clock_source=source,
                time_source=source,
                **own,
            )
        yield radios
