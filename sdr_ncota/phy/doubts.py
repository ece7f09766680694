"""Warnings about a frame that `Modem.receive` has decoded."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdr_ncota.common.arrays import FULL_SCALE, IQ, floats
from sdr_ncota.phy.acquisition import Acquisition, Search
from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.phy.capture_check import Fault
from sdr_ncota.phy.reception import Reception
from sdr_ncota.scheme.interface import Scalars, Scheme
from sdr_ncota.scheme.phase import PhaseNcota


class Doubt(NamedTuple):
    """A reason to doubt a frame. A modem logs only the first of each kind."""

    kind: str
    sentence: str


_HARMLESS_CLIPPING = 1e-3
"""Share of a noise-like frame's samples that may clip without a warning."""
_FEWEST_AT_A_RAIL = 8
"""Fewest equal peaks that show a limiter. A cyclic prefix alone repeats a peak."""
_SAME_LEVEL = 1 - 1e-5
"""Ratio from which two levels differ only by rounding."""
_FAULTS = {"silent": "holds no signal", "gapped": "has lost samples", "stale": "repeats another"}


def about_search(
    baseband: Baseband, search: Search, found: Acquisition, automatic: bool
) -> Iterator[Doubt]:
    """Yield the doubts about the frame's presence, its start and its carrier."""
    if found.present is False:
        yield Doubt(
            "absent",
            f"the pilot was not found within ±{search.span_hz / 1e3:.0f} kHz, so the estimate "
            "may be only noise. Either the frame is missing or too weak, or the two ends "
            "differ in their round_index, secret, scenario or dimension",
        )
    if found.present is None and (automatic or search.last_start):
        yield Doubt(
            "unchecked",
            "the pilot is too short to confirm the frame's start and offset; raise "
            "waveform.pilot_length"
            if baseband.symbols.pilot
            else "the scheme sends no pilot, so the frame is taken to begin the capture",
        )
    if found.mistuned:
        yield Doubt(
            "mistuned",
            f"the frame lies at a carrier offset of {found.offset_hz:+,.0f} Hz, and was "
            f'decoded at {search.expected_hz:+,.0f} Hz; pass that offset_hz, or "auto"',
        )


def about_samples(
    baseband: Baseband, search: Search, found: Acquisition, fault: Fault | None
) -> Iterator[Doubt]:
    """Yield the doubts about the samples of the frame that was found."""
    if fault and found.present is not False:
        yield Doubt(
            fault.kind,
            f"buffer {fault.buffer} of the capture {_FAULTS[fault.kind]}, so a run would skip "
            "this frame. Capture it again",
        )
    if weak := [str(n) for n in found.weak_buffers if not fault or n != fault.buffer]:
        yield Doubt(
            "weak",
            f"the pilot is weak or missing in buffer {', '.join(weak)}, counting from 0. A buffer "
            "may be lost, faded or of another round. If the buffers were repeated, give each "
            "one a row of its own",
        )
    noise_like = baseband.symbols.pilot and not baseband.waveform.ideal
    if share := _clipped_share(search.frame(found.start), noise_like):
        yield Doubt(
            "clipped",
            f"{100 * share:.2g}% of the samples are clipped, which distorts the estimate; lower "
            "the transmit or the receive gain",
        )
    elif found.mixed:
        yield Doubt(
            "mixed",
            f"part of the pilot does not fit the carrier offset of {found.offset_hz:+,.0f} Hz, as "
            "when the senders' carriers differ. Measure each sender's offset from a frame that it "
            "sends alone, and give that to its transmit() as offset_hz",
        )


def about_estimate(scheme: Scheme, heard: Reception, scalars: Scalars) -> Iterator[Doubt]:
    """Yield the doubts about what the scheme made of the frame."""
    if heard.wrapped:
        yield Doubt(
            "wrapped",
            "the angles may have wrapped, because the senders' models are too far from "
            f"own_model for the period of {scalars['period']:.3g}. Give a nearer "
            "own_model, or give every modem a larger radius or period",
        )
    if isinstance(scheme, PhaseNcota) and scheme.symbols.count < 3 * scheme.terms.dimension:
        yield Doubt(
            "partial",
            f"a frame carries only {scheme.symbols.count // 3} rotated coordinates, so the "
            f"estimate covers only part of the model; raise schemes.{scheme.name}.coordinates",
        )
    if not heard.gain > 0:
        yield Doubt(
            "no gain",
            "the estimate of the link gain is not positive, so mean_model is NaN. The frame is "
            "too noisy to use alone; combine several with Reception.average",
        )


def _clipped_share(frame: IQ, noise_like: bool) -> float:
    """Return the share of the samples that a limiter has cut, or 0 if that is harmless.

    A limiter leaves many samples at one peak, whatever scaling follows. So may a frame of a few
    strong symbols, in which only a peak at full scale counts.
    """
    for levels in (np.abs(floats(frame)).reshape(-1, 2).max(axis=1), np.abs(frame).ravel()):
        peak = levels.max()
        if not noise_like and FULL_SCALE <= peak <= 1 / _SAME_LEVEL:
            return float(np.mean(levels >= FULL_SCALE))
        # A converter's two rails differ by one code.
        at_peak = levels >= _SAME_LEVEL * FULL_SCALE * peak
        # A weak signal on a coarse converter repeats its peak too, but the next code more often.
        below = levels[~at_peak]
        at_next = np.sum(below >= _SAME_LEVEL * below.max(initial=0))
        least = max(_HARMLESS_CLIPPING * len(levels), _FEWEST_AT_A_RAIL, 2 * at_next)
        if noise_like and peak and at_peak.sum() > least:
            return float(at_peak.mean())
    return 0.0
