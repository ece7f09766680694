"""The capture check asks each waveform's secret pilot for evidence through this interface."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from sdr_ncota.common.arrays import Mask, Real
from sdr_ncota.phy.spectrum import Spectrum
from sdr_ncota.scheme.shared import SharedRound

PILOT_LEAKAGE = 5e-4
"""Imperfect radios move at most this share of a pilot's energy to where none was sent."""

_Spectrum = TypeVar("_Spectrum", bound=Spectrum, contravariant=True)


@dataclass(frozen=True)
class KnownBurst:
    """An earlier burst, which a stale capture may hold."""

    shared: SharedRound
    buffer: int | None
    """The burst was this buffer of a round's frame, or a sounding probe if this is None."""


class PilotEvidence(Protocol[_Spectrum]):
    """Tells from the pilot which burst a capture holds, and whether it is in one piece."""

    def judge(
        self, spectrum: _Spectrum, buffer: int, noise: Real, earlier: Sequence[KnownBurst]
    ) -> tuple[Mask, Mask]:
        """Return which nodes' captures of this buffer are stale, and which have lost samples.

        ``noise`` is each node's noise power on a quiet channel. ``earlier`` has the latest first.
        """
