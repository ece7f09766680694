"""When a result was made, by which version, and on what radios."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from sdr_ncota.common.packages import installed_version

Radios = Literal["simulated", "emulated", "physical"]


def utc_now() -> str:
    """Return the present time in ISO 8601, as SigMF spells it."""
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


class Provenance(BaseModel):
    """The origin of a result, a sweep's run or a recording. The defaults describe a simulation."""

    model_config = ConfigDict(frozen=True)

    created: str = Field(default_factory=utc_now)
    """Time at which it was made, in UTC."""
    version: str = Field(default_factory=installed_version)
    """Version of sdr-ncota that made it."""
    radios: Radios = "simulated"
    """Kind of the radios. Emulated ones are virtual devices behind the real drivers."""
    emulator: str | None = None
    """Value of ``--emulate``, if the run had that flag. A recording leaves it out."""
    serials: dict[str, str] = {}
    """Serial number of each radio that reported one, by the radio's name."""


def figure_note(radios: Iterable[Radios], injected: bool) -> str:
    """Return what a figure must say of its runs' radios and jammer. A plain simulation needs none.

    >>> figure_note(["emulated", "emulated"], injected=True)
    'Emulated radios, with an injected jammer'
    """
    kinds = sorted(set(radios))
    parts = [f"{' and '.join(kinds)} radios"] if set(kinds) - {"simulated"} else []
    parts += ["with an injected jammer"] * injected
    return ", ".join(parts).capitalize()
