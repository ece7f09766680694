"""Jammers that each receiver adds to its own captures, so that nothing is radiated.

    y_i + √(E·Λ̄_i)·Σ_k g_k·v_k

Here v_k is a jammer's signal at a power of 1, g_k its amplitude against one link, and Λ̄_i the mean
gain that sounding measured on the links into node i. So sounding itself is never jammed. All
receivers add the same samples, without fading, and after their converters, so the sum never clips.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdr_ncota.common.arrays import IQ, Real
from sdr_ncota.phy.sounding.sounder import Sounder
from sdr_ncota.phy.waveform import Waveform

_FLOOR_BURSTS = 5
"""Number of bursts over which a jammer's part of the noise floor is a median, as in sounding."""


@dataclass(frozen=True)
class InjectedJammer:
    """One jammer's signal and level."""

    emit: Callable[[int, int], IQ | None]
    """Function of a burst's index and length, which gives samples of power 1 or None."""
    relative_power_db: float
    """Mean power over that of the receiver's mean link."""
    always: bool
    """Whether it counts as having been on while the noise floor was measured."""


class Injector:
    """The injected jammers of a scenario. It keeps no state, so any node may start at any burst."""

    def __init__(self, waveform: Waveform[Any], jammers: Sequence[InjectedJammer]) -> None:
        self._rms, self._jammers = waveform.rms, jammers
        self._signal(jammers, 0, waveform.samples)  # Loads the kernels, and shows a fault now.
        self._floor = 0.0
        if early := [jammer for jammer in jammers if jammer.always]:
            samples = Sounder(waveform).samples
            bursts = np.array([self._signal(early, tick, samples) for tick in range(_FLOOR_BURSTS)])
            self._floor = float(np.median(waveform.noise_floor(bursts)))

    def add(self, iq: IQ, mean_links: Real, first_burst: int) -> IQ:
        """Return a copy of the captures ``iq[nodes, buffers, samples]``, with the jammers in it.

        Args:
            iq: What the radios captured. Each buffer is a burst of its own.
            mean_links: Each node's Λ̄. A node that has not been sounded has 0, and adds nothing.
            first_burst: The index by which the jammers make the first buffer's samples.
        """
        bursts = range(first_burst, first_burst + iq.shape[1])
        signal = np.array([self._signal(self._jammers, burst, iq.shape[2]) for burst in bursts])
        jammed: IQ = np.sqrt(mean_links).astype(np.float32)[:, None, None] * signal
        jammed += iq
        return jammed

    def noise_floor(self, mean_links: Real) -> Real:
        """Return what the jammers that are always on add to these nodes' noise floors."""
        return self._floor * mean_links

    def _signal(self, jammers: Sequence[InjectedJammer], burst: int, samples: int) -> IQ:
        """Return these jammers' sum, as a receiver with Λ̄ = 1 adds it."""
        total = np.zeros(samples, np.complex64)
        for jammer in jammers:
            if (iq := jammer.emit(burst, samples)) is not None:
                total += np.float32(self._rms * 10 ** (jammer.relative_power_db / 20)) * iq
        return total
