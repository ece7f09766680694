"""The settings that all hosts must agree on, and those that are one host's own."""

import hashlib
import json
from collections.abc import Mapping

from sdr_ncota.common.errors import InputError
from sdr_ncota.scenario.files import PATH_KEYS, from_tables, path_places, to_tables
from sdr_ncota.scenario.schema import Scenario

_COORDINATORS = ("format", "rounds", "seed", "metrics_every", "control", "recording", "impairments")
"""Keys and sections that the coordinator alone decides, in which a node's file may differ."""


def shared_settings(scenario: Scenario) -> dict[str, str]:
    """Return the settings that all hosts must agree on, as JSON text by dotted key.

    The pacing, the impairments, file paths and each radio's own keys are left out.
    """
    tables = to_tables(scenario)
    for table, key in path_places(tables):
        del table[key]
    # A resumed run may keep wide slots although its nodes' files say `auto`.
    if tables["waveform"]["slot_bins"] == "wide":
        tables["waveform"]["slot_bins"] = "auto"
    roles = json.dumps([(radio.name, radio.role) for radio in scenario.radios])
    flat = {"the radios' names": hashlib.sha256(roles.encode()).hexdigest()[:8]}
    for name, value in tables.items():
        if isinstance(value, dict) and name not in _COORDINATORS:
            flat |= {f"{name}.{key}": json.dumps(item) for key, item in value.items()}
        elif name not in (*_COORDINATORS, "radios"):
            flat[name] = json.dumps(value)
    return flat


def fixed_settings(scenario: Scenario) -> dict[str, str]:
    """Return the settings that are a host's own to choose, which no run of a campaign changes."""
    tables = to_tables(scenario)
    fixed = {f"radio.{key}": tables["radio"][key] for key in ("carrier_hz", "sample_rate_hz")}
    fixed |= {"bench.enclosure": scenario.bench.enclosure, "radios": tables.get("radios", [])}
    fixed |= {f"{section}.{key}": tables[section][key] for section, key in PATH_KEYS}
    fixed["jammers"] = [jammer.file for jammer in scenario.jammers]
    return {key: json.dumps(value) for key, value in fixed.items()}


def first_difference(
    ours: Mapping[str, str], theirs: Mapping[str, str]
) -> tuple[str, str, str] | None:
    """Return the first key that differs, with our value and theirs, or None if all agree."""
    for key in {**ours, **theirs}:
        if ours.get(key) != theirs.get(key):
            return key, ours.get(key, "unknown"), theirs.get(key, "unknown")
    return None


def localised(scenario: Scenario, own: Scenario) -> Scenario:
    """Return the coordinator's scenario, with the paths and radios of a node's own file."""
    if len(scenario.jammers) != len(own.jammers):
        raise InputError("the coordinator's scenario has other [[jammers]] than this node's")
    tables, local = to_tables(scenario), to_tables(own)
    for (table, key), (ours, _) in zip(path_places(tables), path_places(local), strict=True):
        table[key] = ours[key]
    return from_tables(tables | {"radios": local.get("radios", [])})
