"""The interface through which the capture check tests a waveform's secret pilot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from sdr_ncota.common.arrays import Mask, Real
from sdr_ncota.phy.spectrum import Spectrum
from sdr_ncota.scheme.shared import SharedRound

PILOT_LEAKAGE = 5e-4
"""Largest share of a pilot's energy that imperfect radios move to where none was sent."""

_Spectrum = TypeVar("_Spectrum", bound=Spectrum, contravariant=True)


@dataclass(frozen=True)
class KnownBurst:
    """An earlier burst, which a stale capture may hold."""

    shared: SharedRound
    buffer: int | None
    """Index of the burst among the buffers of its round's frame, or None for a sounding probe."""


class PilotEvidence(Protocol[_Spectrum]):
    """A test of which burst's pilot a capture holds, and of whether it has lost samples."""

    def judge(
        self, spectrum: _Spectrum, buffer: int, noise: Real, earlier: Sequence[KnownBurst]
    ) -> tuple[Mask, Mask]:
        """Return which nodes' captures of this buffer are stale, and which have lost samples.

        ``noise`` is each node's noise power on a quiet channel. ``earlier`` has the latest first.
        """
