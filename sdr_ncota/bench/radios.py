"""Which radio each process opens, real or emulated, and the benches that are refused."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal, Self, get_args

import numpy as np

from sdr_ncota.channel.jammers import Silence
from sdr_ncota.channel.loopback import LoopbackChannel
from sdr_ncota.common.errors import InputError
from sdr_ncota.emulation.bench import DRIVERS, USRP_DELAY_SAMPLES, EmulatedBench, Kind
from sdr_ncota.experiment.setup import PhySetup
from sdr_ncota.phy.waveform import NEEDS_ONE_TAP
from sdr_ncota.radio.base import RadioConfig
from sdr_ncota.radio.libraries import import_pluto, import_soapy
from sdr_ncota.radio.soapy_modules import refuse_unfit_module
from sdr_ncota.scenario.bench import RadioEntry
from sdr_ncota.scenario.files import load_scenario
from sdr_ncota.scenario.pieces import INTERFERERS
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.interface import Scheme

logger = logging.getLogger(__name__)

Emulation = Literal["loopback", "pluto", "soapy"]
_EMULATED_TIMEOUT_S = 10.0
"""Time for a call to an emulated device, which shares the host's cores with everything else."""


def participants(scenario: Scenario) -> list[str]:
    """Return the nodes' names, and then that of the radio that plays the jammer, if one does."""
    jammer = scenario.jammer_radio
    return scenario.node_names + (
        [jammer.name] if jammer and scenario.jammer.kind != "none" else []
    )


def check_bench(setup: PhySetup, emulate: Emulation | None, *, one_host: bool = False) -> None:
    """Refuse what node processes cannot do, before any radio is opened."""
    scenario, kind = setup.scenario, setup.scenario.jammer.kind
    if emulate not in (None, *get_args(Emulation)):
        raise InputError(f"emulate is one of {', '.join(get_args(Emulation))}, not {emulate!r}")
    for radio in scenario.radios:
        if radio.driver == "soapy":
            refuse_unfit_module(radio.address)
    spies = [f"jammer.kind = {j.kind}" for j in scenario.all_jammers if INTERFERERS[j.kind].spies]
    for what in spies if isinstance(setup.scheme, Scheme) else [f"scheme = {scenario.scheme}"]:
        raise InputError(f"{what} needs every node's model in one process; use sdr-ncota run")
    if not emulate and any(jammer.is_radiated for jammer in scenario.jammers):
        raise InputError(
            "a radio can play [jammer], but [[jammers]] are simulated only, unless they have "
            "inject = true"
        )
    if not emulate and not scenario.radios:
        raise InputError(
            "the scenario lists no [[radios]], and there is no default address. Add them, or "
            "emulate the radios with --emulate loopback"
        )
    if kind != "none" and scenario.jammer_radio:
        if INTERFERERS[kind].listens:
            raise InputError(f"a radio cannot play {kind}; simulate it, without a jammer's radio")
        radio_config(setup, scenario.jammer_radio, emulated=False)
    elif scenario.jammer.is_radiated and not emulate:
        raise InputError(
            f'jammer.kind = {kind} needs a radio with role = "jammer", on a bench that is cabled '
            "or shielded. Or set jammer.inject = true, which radiates nothing"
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
    real = not emulate and any(radio.driver != "loopback" for radio in scenario.node_radios)
    if setup.baseband.waveform.ideal and (real or scenario.impairments.adds_taps):
        logger.warning("this run may diverge: %s", NEEDS_ONE_TAP)


def require_alignment(scenario: Scenario, name: str, aligned: bool) -> None:
    if scenario.waveform.needs_timing and not aligned:
        raise InputError(
            f"waveform.kind = {scenario.waveform.kind} needs transmitters that start on the same "
            f"sample, and {name} has no hardware time. Use slotted, or USRPs with a shared "
            "clock_source and time_source"
        )


def radio_config(setup: PhySetup, radio: RadioEntry, *, emulated: bool) -> RadioConfig:
    scenario = setup.scenario
    tx_gain_db, rx_gain_db = scenario.gains_db(radio)
    if radio.role == "jammer":
        # Its samples are scaled down by as much, so that its bursts do not clip.
        tx_gain_db += scenario.jammer.relative_power_db + setup.interferer().crest_db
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
        radio.serial,
    )


def rehearsal(scenario: Scenario, resumed: Mapping[str, Any] | None = None) -> Scenario:
    """Return a bench file's scenario for emulated radios, which are typical by default.

    Args:
        scenario: One that lists no hardware is a simulation's, and is returned as it is.
        resumed: The stored scenario of a run that goes on, whose radios must stay as they were.
    """
    own = scenario.impairments
    if own.typical is not None or all(radio.driver == "loopback" for radio in scenario.radios):
        return scenario
    levels = resumed.get("impairments", {}) if resumed else {"typical": True}
    left_out = {f"impairments.{k}": v for k, v in levels.items() if k not in own.model_fields_set}
    return load_scenario(scenario, left_out)


def warm_channel(setup: PhySetup) -> LoopbackChannel:
    """Return a new channel with its kernels loaded, so that no deadline has to cover that."""
    trial, samples = setup.channel(), setup.baseband.waveform.samples
    for tick in range(2):
        trial.begin(tick, np.array([0]), [np.full(samples, 0.1j, np.complex64)], samples)
        trial.capture(np.array([1]))
    return setup.channel()


class Emulator:
    """Emulated radios that this process serves for one run after another, in a ``with`` block.

    With no kind of emulation, it serves none.
    """

    def __init__(self, emulate: Emulation | None) -> None:
        self._emulate = emulate
        self._bench: EmulatedBench | None = None

    def serve(self, setup: PhySetup, names: list[str]) -> dict[str, RadioEntry]:
        """Put these radios on the setup's channel, and return their entries by name.

        The devices of the last run stay at their addresses, unless the sample rate has changed.
        """
        if (emulate := self._emulate) is None:
            return {}
        if emulate == "pluto":
            import_pluto(with_ports=True)
        elif emulate == "soapy":
            import_soapy()
        scenario = setup.scenario
        timed = emulate == "soapy" and (
            scenario.waveform.needs_timing or any(radio.time_source for radio in scenario.radios)
        )
        own_faults, levels = "", scenario.impairments
        if timed:
            # Virtual USRPs have these faults in them, so the channel must not apply them again.
            own_faults = (
                f",filters={levels.radio_filters:d},rise_ns={round(1e9 * levels.amplifier_rise_s)}"
                f",sag_mdb={round(1e3 * levels.gain_sag_db)}"
            )
            without = {"radio_filters": False, "amplifier_rise_s": 0, "gain_sag_db": 0}
            changes = {f"impairments.{key}": value for key, value in without.items()}
            setup = replace(setup, scenario=load_scenario(scenario, changes))
        channel = warm_channel(setup)
        if scenario.jammer_radio:
            played = channel.jammers[0]
            played.interferer = Silence(Silence.Settings(), played.interferer.band)
        if self._bench and self._bench.air.runs_at(scenario.radio.sample_rate_hz):
            self._bench.air.start_over(channel)
        else:
            self.__exit__()
            self._bench = EmulatedBench(channel, len(names), scenario.radio.sample_rate_hz)
        listed, radios = {radio.name: radio for radio in scenario.radios}, {}
        for index, name in enumerate(names):
            # Radios that the file does not list alternate, so that both modules are tried.
            usrp = timed or (listed[name].is_usrp if listed else index % 2)
            kind: Kind = "soapy-uhd" if usrp else "soapy-pluto"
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
                address=self._bench.address(index, kind) + own_faults,
                clock_source=source,
                time_source=source,
                rx_delay_samples=USRP_DELAY_SAMPLES if timed and levels.radio_filters else 0,
                **own,
            )
        return radios

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        bench, self._bench = self._bench, None
        if bench:
            bench.close()


@contextmanager
def emulated_radios(setup: PhySetup, emulate: Emulation | None) -> Iterator[dict[str, RadioEntry]]:
    """Serve one run's emulated radios, and yield them by name, if ``emulate`` asks for any."""
    with Emulator(emulate) as emulator:
        yield emulator.serve(setup, participants(setup.scenario))
