"""The paper's jammers, and others that test the method's guarantee."""

import math

import numpy as np
import scipy.fft

from sdr_ncota.channel.impairments import cyclic, phase_noise, shift_carrier
from sdr_ncota.channel.interferer import Band, Interferer, normalised
from sdr_ncota.channel.settings import BurstSettings, ToneSettings
from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.errors import InputError
from sdr_ncota.kernels import draws
from sdr_ncota.scheme.shared import SharedRound

_DEFAULT_TONE = 0.1234


def tone_frequency(tone_hz: float | None, sample_rate_hz: float) -> float:
    """Return `jammer.tone_hz` in cycles a sample, or refuse it if it lies outside the band."""
    if tone_hz is not None and abs(tone_hz) > sample_rate_hz / 2:
        raise InputError(
            "jammer.tone_hz is the distance from the carrier, so within "
            f"±{sample_rate_hz / 2:g} Hz, not {tone_hz:g}"
        )
    return _DEFAULT_TONE if tone_hz is None else tone_hz / sample_rate_hz


class Silence(Interferer):
    """An interferer that sends nothing."""

    name = "none"

    def emit(self, tick: int, samples: int) -> None:
        return None


class Gaussian(Interferer):
    """A jammer of white Gaussian noise."""

    name = "gaussian"

    def emit(self, tick: int, samples: int) -> IQ:
        return np.ravel(draws.normal(self.band.key, tick, samples))


class FirstSample(Interferer):
    """A jammer that spends all its energy on the first symbol, as in the paper's Example 1."""

    name = "first-sample"

    def emit(self, tick: int, samples: int) -> IQ:
        iq = np.zeros(samples, np.complex64)
        iq[self.band.first_sample] = math.sqrt(self.band.data_samples)
        return iq

    @property
    def crest_db(self) -> float:
        return 10 * math.log10(self.band.data_samples)


class Tone(Interferer):
    """An unmodulated carrier."""

    name, Settings = "tone", ToneSettings

    def __init__(self, settings: ToneSettings, band: Band) -> None:
        super().__init__(settings, band)
        self._frequency = tone_frequency(settings.tone_hz, band.sample_rate_hz)

    def emit(self, tick: int, samples: int) -> IQ:
        phase = phase_noise(self.band.key, tick, 0, samples)[0]
        return shift_carrier(np.ones(samples, np.complex64), self._frequency, phase)


class Pulsed(Interferer):
    """One pulse of Gaussian noise in each buffer, at a random moment."""

    name, Settings = "pulsed", BurstSettings

    def emit(self, tick: int, samples: int) -> IQ:
        key, width = self.band.key, max(1, round(self.settings.duty * samples))
        iq = np.zeros(samples, np.complex64)
        iq[:width] = draws.normal(key, tick, width)[0] * math.sqrt(samples / width)
        return cyclic(iq, int(draws.uniform(~key, tick, 1)[0, 0] * samples), samples)

    @property
    def crest_db(self) -> float:
        return -10 * math.log10(self.settings.duty)


class Replay(Interferer):
    """A jammer that repeats what it heard in the previous burst."""

    name, listens = "replay", True

    def emit(self, tick: int, samples: int) -> IQ | None:
        heard = None if self.heard is None else normalised(self.heard)
        return None if heard is None else cyclic(heard, 0, samples)


class Adaptive(Interferer):
    """A jammer that sends a valid frame for the negated mean model, under a guessed secret."""

    name, spies = "adaptive", True

    def emit(self, tick: int, samples: int) -> IQ | None:
        target = -self.insider.models.mean(axis=0)
        guess = SharedRound.derive(b"the jammer's guess", tick)
        frame = self.insider.forge(target, guess, self.band.key, tick)
        return normalised(cyclic(frame[tick % len(frame)], 0, samples))


class Evasive(Adaptive):
    """An adaptive jammer that tries to evade excision, by using only part of the band and time.

    The parts change with each burst, so its groups and time blocks fall on both sides of any
    threshold.
    """

    name = "evasive"

    def emit(self, tick: int, samples: int) -> IQ | None:
        if (frame := super().emit(tick, samples)) is None:
            return None
        rng, places = self.band.rng(tick), np.arange(samples) / samples
        band, time = (places + rng.random((2, 1))) % 1 < rng.uniform(0.15, 1, (2, 1))
        return normalised(np.asarray(scipy.fft.ifft(scipy.fft.fft(frame) * band) * time))
