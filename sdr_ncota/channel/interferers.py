"""What the jammer sends. Every signal has a mean power of 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sdr_ncota.channel.impairments import cyclic, phase_noise, shift_carrier
from sdr_ncota.channel.settings import JammerSettings
from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.errors import InputError
from sdr_ncota.kernels import draws

Source = Callable[[int, int], IQ | None]
"""Given a tick and a number of samples, a cyclic buffer of unit power, or None for silence."""

_DEFAULT_TONE = 0.1234


def normalised(iq: IQ) -> IQ | None:
    """``iq`` at a mean power of 1, or None if it is silent."""
    mean_power = float(np.vdot(iq, iq).real) / len(iq)
    return (iq / math.sqrt(mean_power)).astype(np.complex64) if mean_power > 0 else None


@dataclass(frozen=True)
class Synthetic:
    """The `Source` of the kinds that need no knowledge of the network."""

    settings: JammerSettings
    sample_rate_hz: float
    seed: int
    impulse_energy: int
    """What `first-sample` sends, in units of E: M, in the paper's Example 1."""

    def __post_init__(self) -> None:
        tone_hz, edge_hz = self.settings.tone_hz, self.sample_rate_hz / 2
        if self.settings.kind == "tone" and tone_hz is not None and abs(tone_hz) > edge_hz:
            raise InputError(
                f"jammer.tone_hz is the distance from the carrier, so within ±{edge_hz:g} Hz, "
                f"not {tone_hz:g}"
            )

    def __call__(self, tick: int, samples: int) -> IQ:
        key, kind = draws.keys_from(self.seed, "jammer"), self.settings.kind
        if kind == "gaussian":
            return np.ravel(draws.normal(key, tick, samples))
        if kind == "tone":
            tone_hz = self.settings.tone_hz
            frequency = _DEFAULT_TONE if tone_hz is None else tone_hz / self.sample_rate_hz
            phase = phase_noise(key, tick, 0, samples)
            return shift_carrier(np.ones(samples, np.complex64), frequency, phase)
        iq = np.zeros(samples, np.complex64)
        if kind == "first-sample":
            iq[0] = math.sqrt(self.impulse_energy)
            return iq
        width = max(1, round(self.settings.duty * samples))
        iq[:width] = draws.normal(key, tick, width)[0] * math.sqrt(samples / width)
        return cyclic(iq, int(draws.uniform(~key, tick, 1)[0, 0] * samples), samples)
