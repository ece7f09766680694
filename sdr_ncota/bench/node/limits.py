"""What a node lets a coordinator change from its own scenario."""

import re

from sdr_ncota.bench.protocol.agreement import first_difference, fixed_settings
from sdr_ncota.common.errors import InputError
from sdr_ncota.scenario.bench import RadioEntry
from sdr_ncota.scenario.schema import Scenario

_EMULATED_ADDRESS = re.compile(
    r"ip:127\.0\.0\.1:\d+|127\.0\.0\.1:\d+/\d+"
    r"|driver=ncota_(uhd|pluto),air=127\.0\.0\.1:\d+/\d+(,(bus|filters|rise_ns|sag_mdb)=\d+)*"
)


def require_within(allowed: Scenario, asked: Scenario, name: str, source: str) -> None:
    """Refuse a run on other radios, files or frequencies than ``allowed``, or at a higher power.

    ``source`` says where ``allowed`` came from, for the message.
    """
    if differs := first_difference(fixed_settings(asked), fixed_settings(allowed)):
        key, theirs, ours = differs
        raise InputError(f"the coordinator asks for {key} = {theirs}, and {source} has {ours}")
    if (excess_db := _power_db(asked, name) - _power_db(allowed, name)) > 1e-9:
        raise InputError(
            f"the coordinator asks for {excess_db:g} dB more transmit power than {source} has. "
            "Start this node with a bench file that has the highest power that it may use"
        )


def require_emulated(radio: RadioEntry) -> None:
    """Refuse an "emulated" radio whose address could be a real one's."""
    if not _EMULATED_ADDRESS.fullmatch(radio.address):
        raise InputError(f"the coordinator's emulated radio, {radio.address!r}, is not emulated")


def _power_db(scenario: Scenario, name: str) -> float:
    """Return a radio's mean transmit power, relative to a node's at its highest gain."""
    for radio in scenario.radios:
        if radio.name == name:
            jams = radio.role == "jammer"
            return scenario.gains_db(radio)[0] + jams * scenario.jammer.relative_power_db
    return scenario.radio.tx_gain_db
