"""The receive chain turns IQ samples into an estimate, in stages that each return a value.

    IQ ─ spectrum ─ capture check ─ interference stage ─ Scheme.estimate

The simulator, the node processes, `Modem` and the recordings all decode frames with it.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Mask, Real, State
from sdr_ncota.common.returns import returned_array, returned_instance
from sdr_ncota.kernels.levels import count_clipped
from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.phy.capture_check import CaptureCheck, CaptureFault
from sdr_ncota.phy.interference import interference_stage
from sdr_ncota.phy.waveforms.base import Corrections
from sdr_ncota.scheme.interface import Estimate, Reading, Round


@dataclass(frozen=True)
class Received:
    """Holds what some receivers made of one frame. Every array has a row for each of them."""

    estimate: Estimate
    """The estimate is 0 at a node whose capture had a fault."""
    reading: Reading
    noise: Real
    """The noise guard judges each frame by this noise, which is in the units of Λ̂."""
    pilot_gains: Real
    """Each pilot showed this Σ Λ_ij over the senders. It is NaN without a pilot, or on a fault."""
    clipped: Index
    """This many of each node's samples reached full scale."""
    faults: dict[int, CaptureFault]
    """The capture check found these faults. The keys are the nodes' indices in the network."""
    usable: Mask
    """These captures had no fault."""
    interference_state: State
    """The interference stage needs this state for the next frame."""


class Receiver:
    """Decodes frames for any of a network's nodes. Without a ``check``, it trusts every capture."""

    def __init__(self, baseband: Baseband, check: CaptureCheck | None = None) -> None:
        self._scheme, self._waveform, self._check = baseband.scheme, baseband.waveform, check
        self.interference = interference_stage(baseband)

    def receive(
        self,
        iq: IQ,
        models: Real,
        round: Round,
        corrections: Corrections,
        state: State | None = None,
    ) -> Received:
        """Decode ``iq[nodes, buffers, samples]`` at the nodes of ``round``, which hold ``models``.

        ``state`` is the interference stage's. Without it, the frame is taken to be the first.
        """
        state = self.interference.initial_state(len(iq)) if state is None else state
        scale = (corrections.gain_factor / round.duty).astype(np.float32)[:, None]
        spectrum = self._waveform.analyse(iq, round.shared, corrections, scale)
        faults = self._check.faults(spectrum, round.nodes) if self._check else {}
        reading, state = self.interference.read(spectrum, state)
        estimate, noise = self._estimate(reading, np.asarray(models, np.float32), round)
        usable, subbands = np.ones(len(iq), bool), reading.gains.shape[1]
        gains = np.add.reduce(reading.gains, axis=1) * (round.duty / (subbands or np.nan))
        if faults:
            usable = ~np.isin(round.nodes, list(faults))
            disagreement = np.where(usable[:, None], estimate.disagreement, 0)
            estimate = Estimate(disagreement, np.where(usable, estimate.gain, 0))
            gains[~usable] = np.nan
        return Received(estimate, reading, noise, gains, count_clipped(iq), faults, usable, state)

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
