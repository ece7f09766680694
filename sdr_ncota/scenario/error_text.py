"""Pydantic's validation errors, reworded to name the scenario key and the cure."""

import difflib
import re
import reprlib
from collections.abc import Iterator
from typing import get_args

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from sdr_ncota.common.registry import nearest
from sdr_ncota.common.settings import Section
from sdr_ncota.scenario.schema import Scenario

_MOST_SHOWN = 5
"""Most faults that an error message lists."""


def sections() -> Iterator[tuple[str, type[Section]]]:
    """Yield each section's name and class, starting with the top level under the name ``""``."""
    yield "", Scenario
    for name, field in Scenario.model_fields.items():
        if section := section_of(field):
            yield name, section


def section_of(field: FieldInfo) -> type[Section] | None:
    """Return the section class that a field holds, or None if the field is a plain key."""
    for kind in (field.annotation, *get_args(field.annotation)):
        if isinstance(kind, type) and issubclass(kind, Section):
            return kind
    return None


def describe(error: ValidationError, where: str = "") -> str:
    """Return a line of text for each fault.

    ``where`` names the section that was validated, if it was not the whole scenario.
    """
    # A misspelt key is often the cause of a missing one, so it comes first.
    details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    keys = [detail["loc"] for detail in details]
    # A list whose only item is wrong is also reported as too short.
    details = [
        detail
        for detail in details
        if not any(key[:-1] == detail["loc"] for key in keys) or detail["type"] != "too_short"
    ]
    lines = [_describe(detail, where) for detail in details[:_MOST_SHOWN]]
    if len(details) > _MOST_SHOWN:
        lines.append(f"and {len(details) - _MOST_SHOWN} more")
    return "\n".join(lines)


def unknown_key(location: tuple[int | str, ...], hint: str = "") -> str:
    """Return the message for an unknown key, with ``hint`` or else the nearest known key."""
    return f"unknown key {'.'.join(map(str, location))}{hint or _nearest_key(location)}"


def _describe(detail: ErrorDetails, where: str) -> str:
    location = (*filter(None, where.split(".")), *detail["loc"])
    key, kind, value = ".".join(map(str, location)), detail["type"], detail["input"]
    if kind == "extra_forbidden":
        return unknown_key(location)
    if kind == "missing":
        return f"{key} is missing, and has no default"
    message = detail["msg"].removeprefix("Value error, ")
    message = re.sub(r"^(Input|Tuple|String) should", "must", message)
    if kind == "model_type":
        message = f"is a section: set one of its keys, as in {key}.{_first_key(key)}"
    elif kind == "tuple_type":
        message = f"must be written [[{key}]]" if key in ("radios", "jammers") else "must be a list"
    elif kind == "string_pattern_mismatch":
        message = "must be up to 64 letters, digits, '_', '.' or '-'"
    elif kind == "literal_error":
        message += nearest(str(value), re.findall(r"'([^']*)'", message))
    if isinstance(value, dict):
        return f"{key}: {message}" if key else message
    return f"{key} = {reprlib.repr(value)}: {message}"


def _first_key(section: str) -> str:
    return next(iter(dict(sections())[section.split(".")[0]].model_fields), "NAME.KEY")


def _nearest_key(location: tuple[int | str, ...]) -> str:
    """Suggest the known key that a misspelt or misplaced key most likely stands for."""
    tables = {name: list(section.model_fields) for name, section in sections()}
    table = str(location[0]) if len(location) > 1 else ""
    word = str(location[-1]).lower().replace("-", "_")
    prefix = "".join(f"{part}." for part in location[:-1])
    everywhere = [f"{name}.{key}".lstrip(".") for name, keys in tables.items() for key in keys]
    everywhere = [key for key in everywhere if not key.startswith("jammers.")]
    candidates = [
        *(prefix + key for key in tables[table] if key == word),
        *(key for key in everywhere if key.split(".")[-1] == word),
        *(prefix + key for key in tables[table] if key.startswith(word + "_")),
        *(prefix + key for key in difflib.get_close_matches(word, tables[table], 1, 0.6)),
    ]
    if not candidates:
        return nearest(prefix + word, everywhere)
    if "." not in candidates[0] and table:
        return f"; did you mean {candidates[0]}? It goes above the first [section]"
    return f"; did you mean {candidates[0]}?"
