"""The receive chain, from IQ samples to an estimate, in stages that each return a value.

    IQ ─ spectrum ─ capture check ─ interference stage ─ Scheme.estimate

The simulator, the node processes, `Modem` and the recordings all decode frames with it.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Keys, Real, State
from sdr_ncota.common.returns import returned_array, returned_instance
from sdr_ncota.kernels.levels import count_clipped
from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.phy.capture_check import CaptureCheck, Captured, Fault
from sdr_ncota.phy.evidence import KnownBurst
from sdr_ncota.phy.spectrum import Corrections
from sdr_ncota.scheme.interface import Estimate, Reading, Round


@dataclass(frozen=True)
class Memory:
    """The state that a batch of receivers carries from one frame to the next."""

    interference: State
    """The interference stage's arrays, with a row for each node."""
    checksums: Keys
    """Checksum of each node's last capture."""
    earlier: tuple[KnownBurst, ...] = ()
    """The last few bursts, latest first, including those that the nodes did not listen to."""


@dataclass(frozen=True)
class Received:
    """The result of decoding one frame at a batch of receivers. Every array has a row for each."""

    estimate: Estimate
    reading: Reading
    noise: Real
    """The frame's noise in the units of Λ̂, by which the noise guard judges it."""
    pilot_gains: Real
    """The pilot's estimate of Σ Λ_ij over the senders, or NaN without a pilot."""
    clipped: Index
    """Number of samples at full scale."""
    faults: dict[int, Fault]
    """The faults that the capture check found, by row."""
    memory: Memory


class Receiver:
    """The receive chain of any of a network's nodes. It keeps no state of its own."""

    def __init__(self, baseband: Baseband, checks_captures: bool = True) -> None:
        self._scheme, self._waveform = baseband.scheme, baseband.waveform
        self.check = CaptureCheck(self._waveform) if checks_captures else None

    def initial_memory(self, nodes: int) -> Memory:
        """Return the memory of nodes that have heard nothing yet."""
        return Memory(self._waveform.initial_state(nodes), np.zeros(nodes, np.uint64))

    def receive(
        self,
        iq: IQ,
        models: Real,
        round: Round,
        corrections: Corrections,
        memory: Memory,
        raw: Captured | None = None,
    ) -> Received:
        """Decode ``iq[nodes, buffers, samples]`` at nodes that hold ``models``.

        If a jammer was injected into ``iq``, faults and clipping are looked for in ``raw``.
        """
        scale = (corrections.gain_factor / round.duty).astype(np.float32)[:, None]
        spectrum = self._waveform.analyse(iq, round.shared, corrections, scale)
        faults: dict[int, Fault] = {}
        checksums = memory.checksums
        if self.check:
            faults, checksums = self.check.faults(spectrum, memory.earlier, checksums, raw)
        reading, state = self._waveform.defend(spectrum, memory.interference)
        estimate, noise = self._estimate(reading, np.asarray(models, np.float32), round)
        gains = np.add.reduce(reading.gains, axis=1)
        gains *= round.duty / (reading.gains.shape[1] or np.nan)
        memory = Memory(state, checksums, memory.earlier)
        clipped = count_clipped(raw.iq if raw else iq)
        return Received(estimate, reading, noise, gains, clipped, faults, memory)

    def _estimate(self, reading: Reading, models: Real, round: Round) -> tuple[Estimate, Real]:
        scheme, source = self._scheme, f"of the scheme {self._scheme.name}"
        reading = returned_instance(f"equalise() {source}", scheme.equalise(reading), Reading)
        found = scheme.estimate(reading, models, round)
        found = returned_instance(f"estimate() {source}", found, Estimate)
        real = partial(returned_array, dtype=np.float32, finite=False)
        estimate = Estimate(
            real(f"estimate() {source}, as disagreement,", found.disagreement, models.shape),
            real(f"estimate() {source}, as gain,", found.gain, models.shape[:1]),
        )
        # The paper's steps already allow for the noise that the senders themselves make.
        return estimate, reading.interference if scheme.step_rule.noise_in_ball else reading.noise
