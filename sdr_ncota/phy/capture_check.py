"""The capture check, which finds captures that do not hold the current burst.

It works from the samples alone. Each test rests on something that a jammer cannot cheaply bring
about: samples without noise, or a match with a pilot that it does not know. So mere interference,
however strong, is not a fault.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from sdr_ncota.common.arrays import IQ, Keys, Mask, Real
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.levels import summarise
from sdr_ncota.phy.evidence import KnownBurst
from sdr_ncota.phy.spectrum import Spectrum
from sdr_ncota.phy.waveform import Waveform

CaptureFault = Literal["silent", "gapped", "stale"]
"""A capture's possible faults: no signal at all, lost samples, or an earlier burst."""
CAPTURE_FAULTS: tuple[CaptureFault, ...] = get_args(CaptureFault)


@dataclass(frozen=True)
class CaptureLimits:
    """Thresholds of the tests that need no pilot."""

    oldest_burst: int = 4
    """Greatest age of a stale capture, in bursts. libiio queues four buffers."""
    widest_stride: int = 16
    """Largest stride of the first pass over a capture, which skips samples to save time."""
    fewest_samples: int = 32
    """Fewest samples that the first pass takes. In a short capture, the stride shrinks to suit."""
    silent_share: float = 0.01
    """Share of the sounded noise power under which a capture counts as silent."""
    gap_chance: float = 1e-9
    """Probability, in a good capture, under which a run of zeros counts as a gap."""


@dataclass(frozen=True)
class Fault:
    """The first fault in a node's captures of a frame."""

    kind: CaptureFault
    buffer: int


@dataclass(frozen=True)
class Captured:
    """The radios' captures before a jammer is injected, since that would hide their faults."""

    iq: IQ
    noise_floor: Real


class CaptureCheck:
    """The tests for silent, gapped and stale captures of one waveform."""

    def __init__(self, waveform: Waveform[Any], limits: CaptureLimits = CaptureLimits()) -> None:
        self._waveform, self._limits = waveform, limits
        self._evidence = waveform.pilot_check() if waveform.pilot_length else None
        self._stride = min(max(waveform.samples // limits.fewest_samples, 1), limits.widest_stride)

    def after(self, earlier: Sequence[KnownBurst], *bursts: KnownBurst) -> tuple[KnownBurst, ...]:
        """Return the bursts that a stale capture may hold once these have passed, latest first."""
        return (*bursts[::-1], *earlier)[: self._limits.oldest_burst]

    def faults(
        self,
        spectrum: Spectrum,
        earlier: Sequence[KnownBurst],
        last: Keys,
        raw: Captured | None = None,
    ) -> tuple[dict[int, Fault], Keys]:
        """Return the faults by row, and a checksum of each node's last buffer.

        ``earlier`` has the bursts before this frame, and ``last`` the checksums returned before.
        The tests that need no pilot look at ``raw``, if it is given.
        """
        found: dict[int, Fault] = {}
        raw = raw or Captured(spectrum.iq, spectrum.corrections.noise_floor)
        noise = raw.noise_floor / self._floor_of_unit_noise
        for buffer in range(self._waveform.buffers):
            samples = np.ascontiguousarray(raw.iq[:, buffer], np.complex64)
            level, constant, gapped, checksums = summarise(samples, self._stride)
            for row in (gapped | constant).nonzero()[0].tolist():
                constant[row] &= (samples[row] == samples[row, 0]).all()
                gapped[row] &= self._has_gap(samples[row], noise[row])
            tests: list[tuple[CaptureFault, Mask]] = [
                ("silent", constant | (level < self._limits.silent_share * noise)),
                ("gapped", gapped),
                ("stale", (checksums == last) & (noise > 0)),
            ]
            if self._evidence:
                stale, spliced = self._evidence.judge(spectrum, buffer, noise, earlier)
                tests += [("stale", stale), ("gapped", spliced)]
            for kind, failed in tests:
                for row in failed.nonzero()[0].tolist():
                    found.setdefault(row, Fault(kind, buffer))
            earlier, last = self.after(earlier, KnownBurst(spectrum.shared, buffer)), checksums
        return found, last

    def _has_gap(self, capture: IQ, noise: float) -> bool:
        """Return whether a run of zeros is too long for a weak signal on a coarse converter."""
        nonzero = np.flatnonzero(capture)
        run = int(np.diff(nonzero, prepend=-1, append=len(capture)).max()) - 1
        zero_share = max(1 - len(nonzero) / max(len(capture) - run, 1), 0.5)
        if len(nonzero) and self._waveform.settings.needs_timing:
            # Where symbols follow each other in time, one that is zero leaves only noise.
            zero_share = max(zero_share, 1 - noise / np.abs(capture[nonzero]).min() ** 2)
        return run * math.log(zero_share) < math.log(self._limits.gap_chance / len(capture))

    @cached_property
    def _floor_of_unit_noise(self) -> float:
        white = draws.normal(draws.keys_from(0, "white"), 0, self._waveform.samples)
        return float(self._waveform.noise_floor(white)[0])
