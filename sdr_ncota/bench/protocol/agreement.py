"""Separates the settings that all hosts must agree on from those that are one host's own."""

import hashlib
import json
from collections.abc import Mapping

from sdr_ncota.scenario.files import from_tables, path_places, to_tables
from sdr_ncota.scenario.schema import Scenario

_COORDINATORS = ("format", "rounds", "seed", "metrics_every", "control", "recording", "impairments")
"""The coordinator alone decides these keys and sections, so a node's file may differ in them."""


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


def first_difference(
    ours: Mapping[str, str], theirs: Mapping[str, str]
) -> tuple[str, str, str] | None:
    """Return the first key that differs, with our value and theirs, or None if all agree."""
    for key in {**ours, **theirs}:
        if ours.get(key) != theirs.get(key):
            return key, ours.get(key, "unknown"), theirs.get(key, "unknown")
    return None


def localised(scenario: Scenario, own: Scenario | None) -> Scenario:
    """Return the coordinator's scenario, with the paths and radios of a node's own file."""
    if own is None:
        return scenario
    tables, local = to_tables(scenario), to_tables(own)
    for (table, key), (ours, _) in zip(path_places(tables), path_places(local), strict=True):
        table[key] = ours[key]
    return from_tables(tables | {"radios": local.get("radios", [])})
