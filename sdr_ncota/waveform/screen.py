"""Finds the captures that are not this burst's air, from their samples alone.

Each test rests on what a jammer cannot cheaply bring about: samples without noise, or a match with
pilot bits that it does not know. So mere interference, however strong, is no fault.
"""

import math
from collections import deque
from collections.abc import Sequence
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Mask
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.levels import glance
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.base import Corrections
from sdr_ncota.waveform.baseband import Baseband
from sdr_ncota.waveform.evidence import Aired, Captures, DirectEvidence, SlottedEvidence
from sdr_ncota.waveform.slotted import Slotted
from sdr_ncota.waveform.sounder import Sounder

CaptureFault = Literal["silent", "gapped", "stale"]
CAPTURE_FAULTS: tuple[CaptureFault, ...] = get_args(CaptureFault)

_OLDEST_BURSTS = 4
"""libiio queues this many buffers."""
_STRIDE = 16
_FEWEST_GLANCED = 32
_SILENT = 0.01
"""Against the noise that sounding measured."""
_CHANCE = 1e-9


class Screen:
    """For some nodes, which are told of every burst, whether they listen to it or not."""

    def __init__(self, baseband: Baseband, sounder: Sounder, nodes: int) -> None:
        self._waveform = waveform = baseband.waveform
        self._evidence: SlottedEvidence | DirectEvidence | None = None
        if baseband.symbols.pilot and isinstance(waveform, Slotted):
            self._evidence = SlottedEvidence(waveform, baseband, sounder)
        elif baseband.symbols.pilot:
            self._evidence = DirectEvidence(baseband)
        self._aired: deque[Aired] = deque(maxlen=_OLDEST_BURSTS + waveform.buffers)
        self._stride = min(max(waveform.samples // _FEWEST_GLANCED, 1), _STRIDE)
        self._checksums = np.zeros(nodes, np.uint64)

    def note_probe(self, shared: SharedRound) -> None:
        self._aired.append(Aired(shared, None))

    def note_frame(self, shared: SharedRound) -> None:
        self._aired.extend(Aired(shared, buffer) for buffer in range(self._waveform.buffers))

    def faults(
        self, rows: Index, iq: IQ, spectra: Sequence[IQ], corrections: Corrections
    ) -> dict[int, CaptureFault]:
        """By row, the first fault in each ``iq[rows, buffers, samples]`` of the latest frame."""
        found: dict[int, CaptureFault] = {}
        noise, aired = corrections.noise_floor / self._floor_of_unit_noise, list(self._aired)
        for buffer in range(buffers := self._waveform.buffers):
            samples = np.ascontiguousarray(iq[:, buffer], np.complex64)
            level, still, holed, checksums = glance(samples, self._stride)
            for row in np.flatnonzero(holed):
                holed[row] = self._has_hole(samples[row], noise[row])
            tests: list[tuple[CaptureFault, Mask]] = [
                ("silent", still | (level < _SILENT * noise)),
                ("gapped", holed),
                ("stale", (checksums == self._checksums[rows]) & (noise > 0)),
            ]
            self._checksums[rows] = checksums
            if self._evidence:
                at, bins = len(aired) - buffers + buffer, [each[buffer] for each in spectra]
                captures = Captures(samples, bins, corrections.offset_hz, noise)
                earlier = aired[max(at - _OLDEST_BURSTS, 0) : at][::-1]
                stale, spliced = self._evidence.judge(captures, aired[at], earlier)
                tests += [("stale", stale), ("gapped", spliced)]
            for fault, failed in tests:
                for row in rows[failed].tolist():
                    found.setdefault(row, fault)
        return found

    def _has_hole(self, capture: IQ, noise: float) -> bool:
        """Whether a run of zeros is too long for a weak signal on a coarse converter."""
        heard = np.flatnonzero(capture)
        run = int(np.diff(heard, prepend=-1, append=len(capture)).max()) - 1
        zero_share = max(1 - len(heard) / max(len(capture) - run, 1), 0.5)
        if len(heard) and not isinstance(self._waveform, Slotted):
            # Its symbols may well be zero, and then only the noise shows.
            zero_share = max(zero_share, 1 - noise / np.abs(capture[heard]).min() ** 2)
        return run * math.log(zero_share) < math.log(_CHANCE / len(capture))

    @cached_property
    def _floor_of_unit_noise(self) -> float:
        white = draws.normal(draws.keys_from(0, "white"), 0, self._waveform.samples)
        return float(self._waveform.noise_floor(white)[0])
