"""The probe that one node sends so that the others can measure their link to it.

It is a comb of tones on secret bins. Like the slotted waveform it is read from the power
spectrum, so it needs no timing, and an interferer cannot aim at its teeth.
"""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.fft

from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.kernels.fourier import fft
from sdr_ncota.kernels.levels import count_clipped, power
from sdr_ncota.phy.band import usable_bins
from sdr_ncota.phy.sounding.levels import Envelope, envelope
from sdr_ncota.phy.sounding.timing import Echo, EchoFinder, main_delay
from sdr_ncota.phy.waveform import Waveform
from sdr_ncota.phy.window import tukey
from sdr_ncota.scheme.shared import SharedRound

_SHORT_SAMPLES = 4096
"""Length of the probe on radios that share a clock, and so have no CFO to resolve."""
_DETECTION_SIGMAS = 6.5
"""Standard errors from which a probe counts as heard. Noise alone reaches about 4.5."""
MAX_TONES = 4
"""Most interfering tones that a node notches."""
_TONE_OVER_TOOTH = 4.0
"""Least energy of an interfering tone, as a multiple of a typical tooth's."""


@dataclass(frozen=True)
class Measurement:
    """What one receiver measured of one probe."""

    level: float
    """Mean power of the capture, against full scale."""
    clipped: float
    """Share of the samples that reached full scale."""
    envelope: Envelope = field(default_factory=Envelope)
    noise_floor: float = 0.0
    """One symbol's energy. It is measured only when no node sends."""
    heard: bool = False
    gain: float = 0.0
    """The link gain Λ, summed over the senders."""
    offset_hz: float = 0.0
    """The sender's carrier less the receiver's."""
    delay_samples: int = 0
    """Delay of the strongest path. It is measured only if the waveform needs timed radios."""
    echo: Echo = field(default_factory=Echo)
    """What arrives too late for such a waveform. It is measured only on a shared clock."""
    tones_hz: tuple[float, ...] = ()
    """Narrow lines that stand well above the probe's teeth, the strongest first."""


class Sounder:
    """The maker and the meter of probes, which have the same DAC scale as the frames."""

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
        self._sent = lru_cache(1)(lambda shared: scipy.fft.fft(self.probe(shared)))
        self._echoes = lru_cache(1)(self._echo_finder)

    @property
    def weakest_probe(self) -> float:
        """About the least power at which a probe is heard, against white interference."""
        # Under a Hann window, a sum of n bins has the variance of 1.94·n independent ones.
        deviation = math.sqrt(2 * 1.94 * (2 * self._reach + 1))
        return _DETECTION_SIGMAS * deviation * math.sqrt(self._teeth) / self.samples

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
        seen = Measurement(level, clipped, envelope(iq))
        if shared is None:
            return replace(seen, noise_floor=float(self._waveform.noise_floor(iq[None])[0]))
        bins, spectrum = self.teeth(shared), fft(iq, self._window)
        energies = power(spectrum)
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
            return replace(seen, tones_hz=tones_hz)
        centre = lag + (on - off)[kept].mean(axis=0) @ steps / mean
        delay, echo = 0, Echo()
        if self._waveform.settings.needs_timing:
            delay = main_delay(iq, self._sent(shared), centre / self.samples)
        if self._aligned and not lag:
            response = spectrum[bins] * np.exp(-1j * np.angle(self._sent(shared)[bins]))
            echo = self._echoes(shared).find(response, off.mean(axis=1))
        return replace(
            seen,
            heard=True,
            gain=float(mean * self._teeth / self._waveform.rms**2),
            offset_hz=float(centre * self.bin_hz),
            delay_samples=delay,
            echo=echo,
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

    def _echo_finder(self, shared: SharedRound) -> EchoFinder:
        limit = 0 if self._waveform.ideal else self._waveform.delay_limit_samples or 0
        return EchoFinder(self.teeth(shared), self.samples, np.arange(-limit, limit + 1))

    def _signed(self, lag: int) -> int:
        return (lag + self.samples // 2) % self.samples - self.samples // 2


def _inliers(values: Real) -> np.typing.NDArray[np.bool_]:
    """Mark the teeth that no narrowband interferer has hit. Multipath's ripple does not count."""
    deviations = np.abs(values - np.median(values))
    return np.asarray(deviations <= 10 * np.median(deviations))
