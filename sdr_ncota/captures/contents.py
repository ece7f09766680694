"""Records of what a format's reader is asked for, and of what it finds in a file."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_ncota.captures.extent import Extent
from sdr_ncota.captures.frame import Frame
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.captures.values import Track
from sdr_ncota.common.errors import InputError

RATES_HZ = 1e3, 1e12
"""Range of a valid sample rate. `CARRIERS_HZ` is that of a carrier."""
CARRIERS_HZ = 1.0, 1e12
_MOST_LISTED = 20


class UndescribedError(InputError):
    """A file whose sample type or rate must be given. A caller may add how its users do that."""


class UnchosenError(InputError):
    """A file of several captures, none of them chosen. A caller may add how its users choose."""


@dataclass(frozen=True)
class Request:
    """What the user said about a file: its sample type, and which part of it to read."""

    sample_type: SampleType | None
    channel: int
    select: str | None

    def require_type(self, stored: SampleType, source: str, cure: str = "") -> None:
        if self.sample_type and self.sample_type.name != stored.name:
            raise InputError(
                f"{source} says {stored.name}, and {self.sample_type.name} was asked for{cure}"
            )

    def require_channel(self, channels: int) -> None:
        if not 0 <= self.channel < channels:
            raise InputError(f"its channels are 0 to {channels - 1}, not {self.channel}")

    def choose(self, candidates: Mapping[str, str], noun: str) -> str:
        """Return the selected name, or the only one.

        ``candidates`` maps each to its description.
        """
        if self.select is None and len(candidates) == 1:
            return next(iter(candidates))
        if self.select and self.select in candidates:
            return self.select
        listing = ", ".join(text[:120] for text in list(candidates.values())[:_MOST_LISTED])
        if len(candidates) > _MOST_LISTED:
            listing += f" and {len(candidates) - _MOST_LISTED:,} more"
        if self.select is None:
            raise UnchosenError(f"it holds {len(candidates)} {noun}; choose one of {listing}")
        raise UnchosenError(f"none of its {noun} is {self.select[:80]!r}; it holds {listing}")


class Stated(NamedTuple):
    """A rate or a carrier, together with where the file gives it."""

    hertz: float | None
    """The frequency, or None if the file gives several or an unusable one, as `source` then says.
    """
    source: str
    binding: bool = False
    """Whether the user may not contradict it: true of a header's field, but not of a file's name.
    """


@dataclass(frozen=True)
class Contents:
    """What a format's reader found: where the samples lie, and what describes them."""

    tracks: tuple[Track, ...]
    """The chosen channel: one track, or one for I and one for Q."""
    sample_type: SampleType
    rate: Stated | None = None
    carrier: Stated | None = None
    selected: str | None = None
    """Name of the capture, in a kind of file that can hold several."""
    remarks: tuple[str, ...] = ()
    frame: Frame | None = None
    no_frame_reason: str = "Only a recording that a run saved holds its key."
    checksum: tuple[Extent, str] | None = None
    """The bytes to check, and the SHA-512 that they must have."""

    @property
    def samples(self) -> int:
        return self.tracks[0].samples

    def read(self, first: int, count: int) -> NDArray[Any]:
        """Return samples as they are stored: ``[count, 2]``, or ``[count, 1]`` if they are real."""
        parts = [track.read(first, count) for track in self.tracks]
        return parts[0] if len(parts) == 1 else np.hstack(parts)


def tuned_to(found: Contents, carriers_hz: Collection[float], source: str) -> Contents:
    """Add the carrier that a file's segments give, or a remark if they give several."""
    if len(carriers_hz) > 1:
        remark = (
            f"It is tuned to {len(carriers_hz)} carriers in turn, and the spectrum overlays them."
        )
        return replace(found, carrier=Stated(None, remark), remarks=(*found.remarks, remark))
    carrier = Stated(min(carriers_hz), source, binding=True) if carriers_hz else None
    return replace(found, carrier=carrier)


@contextmanager
def parsing(kind: str, faults: tuple[type[Exception], ...]) -> Iterator[None]:
    """Turn the many ways in which a library fails on a broken file into one error."""
    try:
        yield
    except InputError:
        raise
    except faults as error:
        reason = str(error).strip().split("\n")[0][:200] or "it cannot be read"
        raise InputError(f"it is truncated or damaged, or is not {kind}: {reason}") from None
