"""The changes with which a recorded frame may be decoded again, and the refusal of all others."""

import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from sdr_ncota.captures.frame import Frame
from sdr_ncota.channel.settings import (
    ChannelSettings,
    ImpairmentSettings,
    JammerSettings,
    NetworkSettings,
)
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.registry import nearest
from sdr_ncota.common.settings import Settings
from sdr_ncota.learning.settings import TaskSettings
from sdr_ncota.optimizer.settings import OptimizerSettings
from sdr_ncota.phy.settings import RadioSettings, SoundingSettings, WaveformSettings
from sdr_ncota.scheme.catalogue import SCHEMES
from sdr_ncota.scheme.interface import Consensus, Scheme

ChangesLike = Mapping[str, object] | type[Scheme] | str | None
"""Scenario keys with their new values, or a scheme's class or name."""
SKIP, CORRECT_GAINS = "optimizer.skip_bad_captures", "sounding.correct_gains"
RECEIVER_KEYS = ("waveform.notch", "waveform.discount", "waveform.taper", SKIP, CORRECT_GAINS)
_SCHEME_PARTS = "scheme", "schemes"
_SENT = "would have changed what was sent"
_HEARD = "would have changed what was sent or heard"
_NO_EFFECT = "cannot change the estimate from one recorded frame"
_SECTIONS: dict[str, tuple[type[BaseModel] | None, str]] = {
    "waveform": (WaveformSettings, _SENT),
    "radio": (RadioSettings, _HEARD),
    "network": (NetworkSettings, _HEARD),
    "task": (TaskSettings, _SENT),
    "jammer": (JammerSettings, _HEARD),
    "channel": (ChannelSettings, _HEARD),
    "impairments": (ImpairmentSettings, _HEARD),
    "sounding": (SoundingSettings, _NO_EFFECT),
    "optimizer": (OptimizerSettings, _NO_EFFECT),
    **dict.fromkeys(("seed", "jammers", "radios"), (None, _HEARD)),
    **dict.fromkeys(("format", "rounds", "metrics_every"), (None, _NO_EFFECT)),
    **dict.fromkeys(("recording", "control", "bench"), (None, _NO_EFFECT)),
}
"""Each part of a scenario, with the class that lists its keys and the reason to refuse them."""
_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True)
class Changes:
    """A receiver's settings. Each is the recorded one, or None, unless the user gave another."""

    waveform: WaveformSettings
    scheme: type[Scheme]
    scheme_settings: Settings
    skip_bad_captures: bool | None = None
    correct_gains: bool | None = None
    scheme_keys: tuple[str, ...] = ()
    """The user's keys that concern the scheme, for an error to name."""


def parse_changes(frame: Frame, changes: ChangesLike) -> Changes:
    """Return the receiver that a user asks for, and refuse by name any key that is not its own."""
    if isinstance(changes, str | type):
        changes = {"scheme": changes}
    if not isinstance(changes, Mapping | None):
        raise InputError(
            'decode takes a mapping such as {"waveform.notch": False}, or a scheme\'s class or '
            f"name, not {type(changes).__name__}"
        )
    keys = dict(_dotted(changes or {}))
    scheme_keys = {key: keys.pop(key) for key in [*keys] if key.split(".")[0] in _SCHEME_PARTS}
    for key in sorted(keys.keys() - RECEIVER_KEYS):
        _require_unchanged(frame, key, keys.pop(key))
    kind = _scheme_class(scheme_keys.get("scheme", frame.scheme))
    sounding = _with_keys(SoundingSettings(), "sounding.", keys)
    return Changes(
        _with_keys(frame.waveform, "waveform.", keys),
        kind,
        _scheme_settings(frame, kind, scheme_keys),
        _with_keys(OptimizerSettings(), "optimizer.", keys).skip_bad_captures,
        sounding.correct_gains if CORRECT_GAINS in keys else None,
        tuple(scheme_keys),
    )


def _dotted(changes: Mapping[Any, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in changes.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value.item() if isinstance(value, np.generic) else value


def _require_unchanged(frame: Frame, key: str, value: object) -> None:
    """Refuse a key that is not the receiver's, unless it repeats what the recording holds."""
    section, _, name = key.partition(".")
    listed, reason = _SECTIONS.get(section, (None, ""))
    if not reason or (listed and name not in listed.model_fields):
        raise InputError(f"unknown key {key[:80]}{_nearest_key(key)}")
    recorded = {"waveform": frame.waveform, "radio": frame.radio}.get(section)
    if recorded is None or _with_keys(recorded, f"{section}.", {key: value}) != recorded:
        raise InputError(
            f"{key} {reason}. A recording can be decoded with another scheme that sends the same "
            f"frames, or with other values of {', '.join(RECEIVER_KEYS)}"
        )


def _nearest_key(key: str) -> str:
    known = [*RECEIVER_KEYS, "scheme"]
    for section, (listed, _) in _SECTIONS.items():
        known += [f"{section}.{name}" for name in listed.model_fields] if listed else [section]
    misplaced = [each for each in known if each.split(".")[-1] == key.split(".")[-1]]
    return f"; did you mean {misplaced[0]}?" if misplaced else nearest(key, known)


def _with_keys(settings: _Model, prefix: str, keys: Mapping[str, object]) -> _Model:
    """Return ``settings`` with the new values of those ``keys`` that begin with ``prefix``."""
    return _validated(type(settings), settings.model_dump(), prefix, keys)


def _validated(
    model: type[_Model], values: dict[str, Any], prefix: str, keys: Mapping[str, object]
) -> _Model:
    given = {key.removeprefix(prefix): keys[key] for key in keys if key.startswith(prefix)}
    try:
        return model.model_validate(values | given)
    except ValidationError as error:
        detail = error.errors()[0]
    name = str(next(iter([*detail["loc"], *given, ""])))
    value = f" = {reprlib.repr(given[name])}" if name in given else ""
    reason = detail["msg"].removeprefix("Value error, ").replace("Input should", "must")
    raise InputError(f"{prefix}{name}{value}: {reason}")


def _scheme_class(given: object) -> type[Scheme]:
    kind = SCHEMES[given.strip().lower()] if isinstance(given, str) else given
    if isinstance(kind, type) and issubclass(kind, Scheme):
        if lacking := sorted(kind.__abstractmethods__):
            raise InputError(f"{kind.__name__} must define {' and '.join(lacking)}")
        if not isinstance(getattr(kind, "name", None), str):
            raise InputError(f"the scheme {kind.__name__} needs a name")
        return kind
    if isinstance(kind, type) and issubclass(kind, Consensus):
        raise InputError(f"scheme = {kind.name} sends no IQ, so it cannot read any")
    raise InputError(f"scheme must be a name or a subclass of Scheme, not {reprlib.repr(given)}")


def _scheme_settings(frame: Frame, kind: type[Scheme], keys: Mapping[str, object]) -> Settings:
    """Return the scheme's own keys. Those that the recorded scheme has too keep their values."""
    prefix, names = f"schemes.{kind.name}.", kind.Settings.model_fields
    known = ["scheme", *(prefix + name for name in names)]
    if unknown := [key for key in keys if key not in known]:
        key, own = unknown[0][:80], f"; {kind.name} has {', '.join(known[1:]) or 'no keys'}"
        if not key.startswith(prefix):
            raise InputError(f"{key} is not a key of the scheme that reads this frame{own}")
        raise InputError(f"unknown key {key}{nearest(key, known[1:]) or own}")
    recorded = {name: value for name, value in frame.scheme_settings.items() if name in names}
    return _validated(kind.Settings, recorded, prefix, keys)
