"""The probe that one node sends so that the others can measure their link to it.

It is a comb of tones on secret bins. Like the slotted waveform it is read from the power
spectrum, so it needs no timing, and an interferer cannot aim at its teeth.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.fft

from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.kernels.fourier import fft
from sdr_ncota.kernels.levels import count_clipped, power
from sdr_ncota.phy.band import usable_bins
from sdr_ncota.phy.waveform import Waveform
from sdr_ncota.phy.window import tukey
from sdr_ncota.scheme.shared import SharedRound

_SHORT_SAMPLES = 4096
"""Radios on one clock have no CFO to resolve, so their probe is only this long."""
_DETECTION_SIGMAS = 6.5
"""A probe counts as heard from this many standard errors. Noise alone reaches about 4.5."""
MAX_TONES = 4
"""A node notches at most this many interfering tones."""
_TONE_OVER_TOOTH = 4.0
"""A bin holds an interfering tone once it has this many times a typical tooth's energy."""


@dataclass(frozen=True)
class Measurement:
    """Holds what one receiver measured of one probe."""

    level: float
    """The capture has this mean power, against full scale."""
    clipped: float
    """This share of the samples reached full scale."""
    noise_floor: float = 0.0
    """One symbol's energy is measured only when no node sends."""
    heard: bool = False
    gain: float = 0.0
    """The link gain Λ is summed over the senders."""
    offset_hz: float = 0.0
    """The CFO is the sender's carrier less the receiver's."""
    delay_samples: int = 0
    """The probe arrived this late. The delay is measured only on a shared clock."""
    tones_hz: tuple[float, ...] = ()
    """Narrow lines stand well above the probe's teeth here. The strongest comes first."""


class Sounder:
    """Makes and measures probes, at the same DAC scale as the waveform's frames."""

    def __init__(self, waveform: Waveform[Any]) -> None:
        settings, radio = waveform.settings, waveform.radio
        self._waveform = waveform
        self._aligned = settings.needs_timing and not settings.max_offset_ppm
        self.samples = _SHORT_SAMPLES if self._aligned else settings.buffer_samples
        self.bin_hz = radio.sample_rate_hz / self.samples
        self._low, high = usable_bins(self.samples, radio, settings.max_offset_ppm)
        # A tooth covers the Hann main lobe, and the stretch that sample-clock offset gives it.
        self._reach = 3 + round(2e-6 * settings.max_offset_ppm * high)
        self._teeth = 2 * min(128, (high - self._low) // (7 * (2 * self._reach + 1)))
        self._span = high - self._low
        self._window = tukey(self.samples, 1.0)
        self._comb = lru_cache(1)(self._match_comb)

    def probe(self, shared: SharedRound) -> IQ:
        """Return the probe, as one period of a cyclic buffer."""
        tones = np.zeros(self.samples, np.complex64)
        tones[self.teeth(shared)] = (
            shared.pilot(self._teeth) * self._waveform.rms / self._teeth**0.5
        )
        return np.asarray(scipy.fft.ifft(tones, norm="forward"), np.complex64)

    def measure(self, iq: IQ, shared: SharedRound | None) -> Measurement:
        """Measure a capture ``[samples]`` of a probe or, given None, of the quiet channel."""
        level, clipped = float(power(iq).mean()), int(count_clipped(iq[None])[0]) / len(iq)
        if shared is None:
            return Measurement(level, clipped, float(self._waveform.noise_floor(iq[None])[0]))
        bins, energies = self.teeth(shared), power(fft(iq, self._window))
        # No bin may count for more than a tooth does, so that no tone can sway the search.
        strongest = np.sort(np.partition(energies, -1 - self._teeth)[-1 - self._teeth :])
        ceiling, typical_tooth = strongest[0], strongest[-1 - self._teeth // 2]
        product = scipy.fft.rfft(np.minimum(energies, ceiling)) * self._comb(shared)
        lag = self._signed(int(scipy.fft.irfft(product).argmax()))
        tones_hz = self._find_tones(energies, typical_tooth) if self._waveform.notches else ()
        steps = np.arange(-self._reach, self._reach + 1)
        on = energies.take(bins[:, None] + lag + steps, mode="wrap").astype(float)
        # The bins beside a tooth hold as much interference as the tooth's own, on average.
        off = energies.take(bins[:, None] + lag + steps + len(steps), mode="wrap")
        excess = (on - off).sum(axis=1)
        kept = _inliers(excess)
        mean, spread = excess[kept].mean(), excess[kept].std()
        if not mean * kept.sum() ** 0.5 > _DETECTION_SIGMAS * spread:
            return Measurement(level, clipped, tones_hz=tones_hz)
        centre = lag + (on - off)[kept].mean(axis=0) @ steps / mean
        return Measurement(
            level,
            clipped,
            heard=True,
            gain=float(mean * self._teeth / self._waveform.rms**2),
            offset_hz=float(centre * self.bin_hz),
            delay_samples=self._delay(iq, shared) if self._aligned else 0,
            tones_hz=tones_hz,
        )

    def teeth(self, shared: SharedRound) -> Index:
        """Return the comb's bins. One lies in each part of the band, so they see its mean gain."""
        side = self._teeth // 2
        part = self._span / side
        jitter = shared.uniform("teeth", self._teeth).reshape(2, side)
        steps = self._low + part * np.arange(side) + jitter * (part - 4 * self._reach - 2)
        return np.concatenate([-steps[0], steps[1]]).astype(np.intp)

    def _match_comb(self, shared: SharedRound) -> IQ:
        """Return the filter that finds the shift, in bins, at which the teeth stand out most."""
        comb, bins = np.zeros(self.samples, np.float32), self.teeth(shared)
        comb[bins] = 1
        comb[bins - 1] = comb[bins + 1] = 0.5
        return np.asarray(scipy.fft.rfft(comb).conj(), np.complex64)

    def _find_tones(self, energies: Real, typical_tooth: float) -> tuple[float, ...]:
        strong = np.flatnonzero(energies > _TONE_OVER_TOOTH * typical_tooth)
        tones: list[int] = []
        for index in strong[np.argsort(-energies[strong])].tolist():
            signed = self._signed(index)
            is_dc = abs(signed) <= self._reach
            if not is_dc and all(abs(signed - tone) > 2 * self._reach for tone in tones):
                tones.append(signed)
        return tuple(tone * self.bin_hz for tone in tones[:MAX_TONES])

    def _delay(self, iq: IQ, shared: SharedRound) -> int:
        product = scipy.fft.fft(iq) * scipy.fft.fft(self.probe(shared)).conj()
        return self._signed(int(np.abs(scipy.fft.ifft(product)).argmax()))

    def _signed(self, lag: int) -> int:
        return (lag + self.samples // 2) % self.samples - self.samples // 2


def _inliers(values: Real) -> np.typing.NDArray[np.bool_]:
    """Mark the teeth that no narrowband interferer has hit. Multipath's ripple does not count."""
    deviations = np.abs(values - np.median(values))
    return np.asarray(deviations <= 10 * np.median(deviations))
