"""The capture check finds, from the samples alone, captures that do not hold the current burst.

Each test rests on something that a jammer cannot cheaply bring about: samples without noise, or a
match with a pilot that it does not know. So mere interference, however strong, is not a fault.
"""

import math
from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Mask
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.levels import summarise
from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.phy.waveforms.base import Spectrum
from sdr_ncota.phy.waveforms.direct.evidence import DirectEvidence
from sdr_ncota.phy.waveforms.evidence import KnownBurst, PilotEvidence
from sdr_ncota.phy.waveforms.ofdm.evidence import OfdmEvidence
from sdr_ncota.phy.waveforms.ofdm.waveform import Ofdm
from sdr_ncota.phy.waveforms.slotted.evidence import SlottedEvidence
from sdr_ncota.phy.waveforms.slotted.narrow_evidence import NarrowEvidence
from sdr_ncota.phy.waveforms.slotted.waveform import Slotted
from sdr_ncota.scheme.shared import SharedRound

CaptureFault = Literal["silent", "gapped", "stale"]
"""A capture may hold no signal at all, have lost samples, or be of an earlier burst."""
CAPTURE_FAULTS: tuple[CaptureFault, ...] = get_args(CaptureFault)


@dataclass(frozen=True)
class CaptureLimits:
    """These are the thresholds of the tests that need no pilot."""

    oldest_burst: int = 4
    """A stale capture is at most this many bursts old, since libiio queues four buffers."""
    widest_stride: int = 16
    """The first look at a capture takes one sample in this many, to save time."""
    fewest_samples: int = 32
    """In a short capture the stride shrinks, so that the first look takes at least this many."""
    silent_share: float = 0.01
    """A capture is silent if its power is under this share of the noise that sounding measured."""
    gap_chance: float = 1e-9
    """A run of zeros is a gap if a good capture would hold one with less than this probability."""


class CaptureCheck:
    """Judges captures. It remembers the latest bursts, and a checksum of each node's last capture.

    It must be told of every burst, including those in which its nodes transmit.
    """

    def __init__(self, baseband: Baseband, limits: CaptureLimits = CaptureLimits()) -> None:
        self._waveform, self._limits = baseband.waveform, limits
        self._evidence: PilotEvidence | None = None
        if baseband.symbols.pilot and isinstance(self._waveform, Slotted):
            kind = NarrowEvidence if self._waveform.plan.narrow else SlottedEvidence
            self._evidence = kind(self._waveform, baseband)
        elif baseband.symbols.pilot and isinstance(self._waveform, Ofdm):
            self._evidence = OfdmEvidence(self._waveform)
        elif baseband.symbols.pilot:
            self._evidence = DirectEvidence(baseband)
        self._bursts: deque[KnownBurst] = deque(maxlen=limits.oldest_burst + self._waveform.buffers)
        self._checksums = np.zeros(baseband.scheme.terms.nodes, np.uint64)
        stride = self._waveform.samples // limits.fewest_samples
        self._stride = min(max(stride, 1), limits.widest_stride)

    def note_probe(self, shared: SharedRound) -> None:
        """Remember that the next burst is a sounding probe."""
        self._bursts.append(KnownBurst(shared, None))

    def note_frame(self, shared: SharedRound) -> None:
        """Remember that the next bursts are the buffers of a round's frame."""
        self._bursts.extend(KnownBurst(shared, buffer) for buffer in range(self._waveform.buffers))

    def faults(self, spectrum: Spectrum, nodes: Index) -> dict[int, CaptureFault]:
        """Return the first fault in each of these nodes' captures of the latest frame, by node."""
        found: dict[int, CaptureFault] = {}
        noise = spectrum.corrections.noise_floor / self._floor_of_unit_noise
        for buffer in range(buffers := self._waveform.buffers):
            samples = np.ascontiguousarray(spectrum.iq[:, buffer], np.complex64)
            level, constant, gapped, checksums = summarise(samples, self._stride)
            for row in np.flatnonzero(gapped):
                gapped[row] = self._has_gap(samples[row], noise[row])
            tests: list[tuple[CaptureFault, Mask]] = [
                ("silent", constant | (level < self._limits.silent_share * noise)),
                ("gapped", gapped),
                ("stale", (checksums == self._checksums[nodes]) & (noise > 0)),
            ]
            self._checksums[nodes] = checksums
            if self._evidence:
                before = list(self._bursts)[: buffer - buffers][::-1][: self._limits.oldest_burst]
                stale, spliced = self._evidence.judge(spectrum, buffer, noise, before)
                tests += [("stale", stale), ("gapped", spliced)]
            for fault, failed in tests:
                for node in nodes[failed].tolist():
                    found.setdefault(node, fault)
        return found

    def _has_gap(self, capture: IQ, noise: float) -> bool:
        """Say whether a run of zeros is too long for a weak signal on a coarse converter."""
        nonzero = np.flatnonzero(capture)
        run = int(np.diff(nonzero, prepend=-1, append=len(capture)).max()) - 1
        zero_share = max(1 - len(nonzero) / max(len(capture) - run, 1), 0.5)
        if len(nonzero) and not isinstance(self._waveform, Slotted):
            # A symbol may well be zero, and its sample then holds only noise.
            zero_share = max(zero_share, 1 - noise / np.abs(capture[nonzero]).min() ** 2)
        return run * math.log(zero_share) < math.log(self._limits.gap_chance / len(capture))

    @cached_property
    def _floor_of_unit_noise(self) -> float:
        white = draws.normal(draws.keys_from(0, "white"), 0, self._waveform.samples)
        return float(self._waveform.noise_floor(white)[0])
