"""One frame through one node's receive chain."""

from dataclasses import dataclass, field

import numpy as np

from sdr_ncota.common.arrays import IQ, Real, State
from sdr_ncota.common.errors import InputError
from sdr_ncota.receiver import Receiver
from sdr_ncota.scheme.interface import Round
from sdr_ncota.waveform.base import Corrections
from sdr_ncota.waveform.baseband import Baseband


@dataclass(frozen=True, eq=False)
class Reception:
    """What a node makes of one frame.

    `disagreement` and `gain` are divided by the chance that one node sends while another
    listens, which makes them unbiased over the roles. In `mean_model` that factor cancels.
    """

    disagreement: Real = field(repr=False)
    """d̂, ``[d]``: the estimate of Σ_j Λ_ij·(w_j − w_i) that the update uses."""
    gain: float
    """Λ̂: the estimate of Σ_j Λ_ij."""
    mean_model: Real = field(repr=False)
    """w_i + d̂/Λ̂, ``[d]``: the senders' models, averaged by link gain. NaN unless Λ̂ > 0."""
    energies: Real = field(repr=False)
    """Each symbol's energy in units of E·M, in the scheme's order."""
    clipped_samples: int
    discounted: float = 0.0
    """The share of the frame's band and time that was set aside for interference."""


def receive_one(
    baseband: Baseband,
    iq: IQ,
    model: Real,
    round: Round,
    corrections: Corrections,
    state: State | None = None,
) -> Reception:
    """Decode ``iq[buffers, samples]`` at a node whose own model is ``model[d]``.

    ``state`` is the interference stage's. Without it, the frame is taken to be the node's first.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        received = Receiver(baseband).receive(iq[None], model[None], round, corrections, state)
    estimate = received.estimate
    disagreement, gain = estimate.disagreement[0], float(estimate.gain[0])
    if not np.isfinite(disagreement).all() or not np.isfinite(gain):
        raise InputError("the estimate overflows: the samples or the corrections are far too large")
    mean_model = model + disagreement.astype(float) / (gain if gain > 0 else np.nan)
    energies = received.reading.energies[0] * float(round.duty / corrections.gain_factor[0])
    clipped, discounted = int(received.clipped[0]), float(received.reading.discounted[0])
    return Reception(disagreement, gain, mean_model, energies, clipped, discounted)
