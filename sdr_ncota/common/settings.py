"""The base of every scenario section, and values as people type them."""

import math
import re
from collections.abc import Callable, Mapping
from types import NoneType
from typing import Annotated, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

_QUANTITY = re.compile(r"([-+]?(?:\d[\d_]*\.?[\d_]*|\.\d+)(?:e[-+]?\d+)?)\s*([a-zµμ°/]*)")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


class Section(BaseModel):
    """Frozen, typed settings. Each field's docstring is its entry in the manual."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Settings(Section):
    """Base class of a plug-in's scenario keys, which are the pydantic fields of a subclass.

    The subclass is the plug-in's inner class ``Settings``, and the values arrive as
    ``self.settings``. In a field that may be None, ``"auto"`` stands for None.

    Example:
        >>> class Keys(Settings):
        ...     span: float | None = 2.0
        >>> Keys().span, Keys(span="auto").span
        (2.0, None)
    """

    @model_validator(mode="before")
    @classmethod
    def _auto_is_none(cls, data: object) -> object:
        if not isinstance(data, dict):
            return data
        optional = [k for k, f in cls.model_fields.items() if NoneType in get_args(f.annotation)]
        return data | {key: None for key in optional if _folded(data.get(key)) == "auto"}


class OpenSection(Section):
    """A section that also holds the keys of the piece that it chooses."""

    model_config = ConfigDict(extra="allow")


def _quantity(units: Mapping[str, float], example: str) -> Callable[[object], float]:
    def parse(value: object) -> float:
        if isinstance(value, str):
            if "," in value:
                raise ValueError(f"a comma in a number is ambiguous; write it like {example}")
            found = _QUANTITY.fullmatch(value.strip().lower().replace("−", "-"))
            if found and (not found[2] or found[2] in units):
                return float(found[1].replace("_", "")) * units.get(found[2], 1.0)
        elif not isinstance(value, bool) and hasattr(value, "__float__"):
            try:
                return float(value)
            except (OverflowError, TypeError):
                pass
        raise ValueError(f"must be a number like {example}")

    return parse


parse_number = _quantity({}, "0.5 or 1e-3")
parse_hertz = _quantity(
    {prefix + unit: size for prefix, size in _PREFIXES.items() for unit in ("hz", "s/s", "sps")},
    '915e6 or "915 MHz"',
)


def _whole(value: object) -> object:
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    if isinstance(value, str) and re.fullmatch(r"\s*-?\d{1,30}\s*", value):
        return int(value)
    number = _quantity({}, "1000")(value)
    if not math.isfinite(number) or number != int(number):
        raise ValueError("must be a whole number")
    return int(number)


def _gain(value: object) -> float:
    if isinstance(value, str) and value.strip().lower().endswith("db"):
        return float(10 ** min(_quantity({"db": 1}, '"-60 dB"')(value) / 10, 30))
    if (gain := _quantity({}, '1e-6 or "-60 dB"')(value)) < 0:
        raise ValueError('is a power ratio, such as 1e-6; write decibels as "-60 dB"')
    return gain


def _folded(value: object) -> object:
    return re.sub(r"[_ ]", "-", value.strip().lower()) if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(parse_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
Hertz = Annotated[float, BeforeValidator(parse_hertz)]
Decibels = Annotated[
    float,
    BeforeValidator(_quantity({"db": 1, "dbm": 1, "dbm/hz": 1, "dbfs": 1}, '-10 or "-10 dB"')),
]
Seconds = Annotated[
    float,
    BeforeValidator(
        _quantity({"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6}, '0.005 or "5 ms"')
    ),
]
Metres = Annotated[float, BeforeValidator(_quantity({"m": 1, "cm": 0.01, "km": 1e3}, '"2 km"'))]
PartsPerMillion = Annotated[float, BeforeValidator(_quantity({"ppm": 1}, '25 or "25 ppm"'))]
Gain = Annotated[float, Field(le=1), BeforeValidator(_gain)]

ANY_CASE = BeforeValidator(_folded)
"""Marker for a choice that may be typed in any letter case."""
AUTO = BeforeValidator(lambda value: None if _folded(value) == "auto" else value)
"""Marker for a value that may be ``"auto"``, which is held as None."""

PieceName = Annotated[str, Field(min_length=1, max_length=64), ANY_CASE]
NAME_PATTERN = r"^\w[\w.-]{0,63}$"
# Pydantic takes 30 ms to compile a counted repeat of every Unicode letter.
NodeName = Annotated[str, Field(pattern=NAME_PATTERN.replace("{0,63}", "*"), max_length=64)]
