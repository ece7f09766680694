"""The public result of decoding one frame at one node."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.phy.receiver import Received
from sdr_ncota.phy.spectrum import Corrections
from sdr_ncota.scheme.interface import Round, Scheme
from sdr_ncota.scheme.phase import PhaseNcota

_LEAST_LOCK = 0.75
"""Mean cosine of the angles under which they may have wrapped. There, the error nears a quarter."""


@dataclass(frozen=True, eq=False)
class Reception:
    """A node's estimate from one frame.

    `Modem.receive` and `Capture.decode` return it.

    As in a run, d̂ and Λ̂ are divided by the probability that one node sends while another listens,
    which makes them unbiased over the roles. In ``mean_model`` that factor cancels.

    Attributes:
        disagreement: The estimate d̂ of Σ_j Λ_ij·(w_j − w_i), ``[d]``, where w_i is the
            receiver's own model and Λ_ij is the power gain of the link from sender j.
        gain: The estimate Λ̂ of Σ_j Λ_ij.
        mean_model: The senders' models, averaged with their link gains as weights, ``[d]``. It is
            w_i + d̂/Λ̂, and NaN unless Λ̂ > 0. A ratio of noisy numbers is biased, so use
            `average` to combine frames.
        energies: Each symbol's energy in units of E·M. The paper's schemes have the d plus
            symbols, the d minus symbols and, if it is sent, the last.
        clipped_samples: The number of samples at full scale. It is 0 for a capture that already
            holds an injected jammer, since that hides what the converter did.
        discounted: The share of the frame's band and time that was set aside for interference.
        wrapped: Whether the phase codebook's angles may have wrapped, because the senders' models
            are too far from the receiver's own.
        offset_hz: How far the frame's carrier lay above the receiver's. It is measured if the
            pilot was found, and otherwise it is the offset that was assumed.
        start: The sample of the capture at which the frame was read. A `slotted` frame is
            cyclic, so its start is only approximate.
        detected: Whether the round's pilot is there, at the offset that was used. It is None if
            the scheme has no pilot, if the pilot is too short to tell, and for a recording.
        warnings: A sentence for each reason to doubt this estimate.
        own_model: The receiver's own model w_i, ``[d]``.

    Example:
        >>> from sdr_ncota import Modem
        >>> modem = Modem("pluto-bench", dimension=2)
        >>> frame = modem.transmit([0.6, -0.3], round_index=1)
        >>> heard = modem.receive(frame, round_index=1)
        >>> heard.detected, heard.mean_model.round(2).tolist(), heard.warnings
        (True, [0.6, -0.3], ())
        >>> modem.receive(frame, round_index=2).detected
        False
    """

    disagreement: Real = field(repr=False)
    gain: float
    mean_model: Real = field(repr=False)
    energies: Real = field(repr=False)
    clipped_samples: int
    discounted: float = 0.0
    wrapped: bool = False
    offset_hz: float = 0.0
    start: int = 0
    detected: bool | None = None
    warnings: tuple[str, ...] = ()
    own_model: Real | float = field(default=0.0, repr=False)

    @staticmethod
    def average(receptions: Iterable["Reception"]) -> Real:
        """Estimate the senders' mean model from several frames that carried the same models.

        It is Σ(d̂ + Λ̂·w_i) / ΣΛ̂. Both sums are unbiased, so it tends to the true mean at any SNR.
        The plain mean of the frames' ``mean_model`` does not.

        Args:
            receptions: One for each frame, each of another round. Keep those whose ``mean_model``
                is NaN, since leaving them out would bias the result.

        Returns:
            The senders' models, averaged with their link gains as weights, ``[d]``.

        Raises:
            InputError: There are no frames, they differ in size, or they show no link gain.

        Example:
            >>> from sdr_ncota import Modem
            >>> modem = Modem("usrp-bench", dimension=2)
            >>> frames = [modem.transmit([0.6, -0.3], round_index=k) for k in range(3)]
            >>> heard = [modem.receive(iq, round_index=k) for k, iq in enumerate(frames)]
            >>> Reception.average(heard).round(2).tolist()
            [0.6, -0.3]
        """
        frames = list(receptions)
        kinds = {each.disagreement.shape if isinstance(each, Reception) else () for each in frames}
        if len(kinds) != 1 or () in kinds:
            raise InputError("average() needs one or more Receptions of the same dimension")
        if not (gain := sum(each.gain for each in frames)) > 0:
            raise InputError("these frames show no link gain; send more, or raise the SNR")
        sums = [each.disagreement + each.gain * np.asarray(each.own_model) for each in frames]
        return np.asarray(np.sum(sums, axis=0, dtype=float) / gain)


def reception_of(
    received: Received, scheme: Scheme, model: Real, round: Round, corrections: Corrections
) -> Reception:
    """Return the `Reception` of one node, whose own model is ``model[d]``."""
    estimate, reading = received.estimate, received.reading
    disagreement, gain = estimate.disagreement[0], float(estimate.gain[0])
    if not np.isfinite(disagreement).all() or not np.isfinite(gain):
        raise InputError("the estimate overflows: the samples or the corrections are far too large")
    # The phase codebook's Λ̂ is the pilot's times the mean cosine of the angles.
    angles = isinstance(scheme, PhaseNcota)
    return Reception(
        disagreement,
        gain,
        mean_model=model + disagreement.astype(float) / (gain if gain > 0 else np.nan),
        energies=reading.energies[0] * float(round.duty / corrections.gain_factor[0]),
        clipped_samples=int(received.clipped[0]),
        discounted=float(reading.discounted[0]),
        wrapped=angles and bool(gain < _LEAST_LOCK * scheme.equalise(reading).gains.mean()),
        own_model=model,
        offset_hz=0 - float(corrections.offset_hz[0]),
    )
