"""The test signals with which the bench report measures a link, and its radios' impairments.

Frequencies are in cycles a sample, and powers are relative to full scale.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from sdr_ncota.common.arrays import IQ, Complex, Real
from sdr_ncota.kernels.levels import power
from sdr_ncota.phy.band import DRIFT_MARGIN, PASSBAND
from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.phy.sounding.levels import converter_bits
from sdr_ncota.phy.sounding.sounder import Sounder
from sdr_ncota.phy.window import tukey
from sdr_ncota.scheme.shared import SharedRound

ECHOES = 7
"""Longest delay, in samples, at which echoes are looked for."""
_LOBE = np.arange(-3, 4)
"""The bins about a spectral line that hold its power, under a Hann window."""
_NEARBY = np.arange(-100, 101)
_TONE_OVER_FLOOR = 100.0
_WIDEST_SEARCH = 0.1
_PHASE_BLOCKS = 128
_SHORT_OF_ONE = 1 - 1e-6
"""A factor that keeps the imbalance of a receiver with a dead I or Q finite."""


@dataclass(frozen=True)
class QuietReading:
    """What a receiver measures while no node transmits."""

    level: float
    noise: float
    """Power of white noise that has the passband's density."""
    dc: tuple[float, float]


@dataclass(frozen=True)
class CombReading:
    """What a receiver measures of one sender's sounding comb."""

    gain: float
    offset_hz: float
    start_samples: int
    """Sample of the capture at which the cyclic buffer begins."""
    ripple: tuple[float, ...]
    """|r_k|² less its noise, for lags k of 1 to `ECHOES` of the taps' autocorrelation r."""
    bits: int
    """The result of `converter_bits`."""


@dataclass(frozen=True)
class ToneReading:
    """What a receiver measures of one tone. Powers are relative to it, and may be negative."""

    floor: float
    """Standard error of `tx_image` and of `carrier_leak`."""
    apart: bool
    """Whether the carriers differ enough to tell the sender's faults from the receiver's."""
    tx_image: float
    carrier_leak: float
    rx_imbalance: tuple[float, float]
    """Gain in dB and phase in degrees by which the receiver's Q differs from its I."""
    linewidth_hz: float
    """Sum of the two oscillators' linewidths."""


class Gauge:
    """The maker of the test tone, and the meter of it, of a comb and of a quiet channel."""

    def __init__(self, baseband: Baseband, sounder: Sounder) -> None:
        self._sounder, self._radio = sounder, baseband.radio
        self._rms, self.samples = baseband.waveform.rms, sounder.samples
        self._window = tukey(self.samples, 1.0)
        apart_hz = 2e-6 * DRIFT_MARGIN * baseband.settings.max_offset_ppm * self._radio.carrier_hz
        reach = (apart_hz + 2 * baseband.settings.tolerance_hz) / self._radio.sample_rate_hz
        self._search = math.ceil(min(reach, _WIDEST_SEARCH) * self.samples)

    def tone(self, frequency: float) -> IQ:
        """Return one cyclic buffer of a tone that is as strong as a frame."""
        turns = round(frequency * self.samples) * np.arange(self.samples) / self.samples
        return np.asarray(self._rms * np.exp(2j * np.pi * turns), np.complex64)

    def read_quiet(self, iq: IQ) -> QuietReading:
        """Measure a capture made while no node sent."""
        passband = np.abs(scipy.fft.fftfreq(self.samples)) < PASSBAND
        # The median ignores spurs. It is ln 2 of the mean for noise.
        density = np.median(np.abs(self._spectrum(iq)[passband]) ** 2) / math.log(2)
        dc, level = complex(iq.mean()), float(power(iq).mean())
        return QuietReading(level, float(density * self.samples), (dc.real, dc.imag))

    def read_comb(self, iq: IQ, shared: SharedRound) -> CombReading | None:
        """Measure a capture of the sounding probe, or return None if it is not heard."""
        seen = self._sounder.measure(iq, shared)
        if not seen.heard:
            return None
        sent = scipy.fft.fft(self._sounder.probe(shared))
        is_tooth = np.abs(sent) > np.abs(sent).max() / 2
        teeth = scipy.fft.fftfreq(self.samples)[is_tooth]
        shift = seen.offset_hz / self._radio.sample_rate_hz
        # One crystal sets both the carrier and the sample clock.
        arrived = teeth * (1 + seen.offset_hz / self._radio.carrier_hz) + shift
        bins = np.rint(arrived * self.samples).astype(np.intp)[:, None] + _LOBE
        energies = np.abs(self._spectrum(iq)) ** 2
        excess = energies.take(bins, mode="wrap") - energies.take(bins + len(_LOBE), mode="wrap")
        response = excess.sum(axis=1) * len(teeth) / self._rms**2
        steering = np.exp(2j * np.pi * np.outer(teeth, np.arange(-ECHOES, ECHOES + 1)))
        solver = np.linalg.pinv(steering)
        fit = solver @ response
        noise = np.sum(np.abs(response - steering @ fit) ** 2) / (len(teeth) - len(fit))
        ripple = (np.abs(fit) ** 2 - noise * np.sum(np.abs(solver) ** 2, axis=1))[ECHOES + 1 :]
        tuned = iq * np.exp(-2j * np.pi * shift * np.arange(self.samples))
        start = int(np.abs(scipy.fft.ifft(scipy.fft.fft(tuned) * sent.conj())).argmax())
        bits = converter_bits(iq)
        return CombReading(seen.gain, seen.offset_hz, start, tuple(ripple.tolist()), bits)

    def read_tone(self, iq: IQ, frequency: float) -> ToneReading | None:
        """Measure a capture of the tone, or return None if it is not heard.

        A tone sent on bin b arrives on b + Δ. The sender's image is then on −b + Δ and its carrier
        on Δ, and the receiver's image on −b − Δ.
        """
        spectrum, sent = self._spectrum(iq), round(frequency * self.samples)
        energies = np.abs(spectrum) ** 2

        def near(centre: float, steps: np.ndarray = _LOBE) -> Real:
            return np.asarray(energies.take(round(centre) + steps, mode="wrap"))

        def floor(centre: float) -> float:
            return float(np.median(near(centre, _NEARBY))) / math.log(2) * len(_LOBE)

        search = np.arange(-self._search, self._search + 1)
        peak = sent + int(search[near(sent, search).argmax()])
        if not (strength := float(near(peak).sum())) > _TONE_OVER_FLOOR * floor(peak):
            return None
        centre = peak + float(near(peak) @ _LOBE) / strength
        stretch = sent * self._radio.sample_rate_hz / self._radio.carrier_hz / self.samples
        carrier = (centre - sent) / (1 + stretch)
        image, leak = (
            (float(near(at).sum()) - floor(at)) / strength for at in (2 * carrier - centre, carrier)
        )
        # With y = αx + βx*, the product of a bin and its mirror gives β/α* = (1 − z)/(1 + z).
        line, mirror = (spectrum.take(side * (peak + _LOBE), mode="wrap") for side in (1, -1))
        ratio = _SHORT_OF_ONE * complex(line @ mirror) / strength
        z = (1 - ratio) / (1 + ratio)
        return ToneReading(
            floor=floor(2 * carrier - centre) / math.sqrt(len(_LOBE) / 2) / strength,
            apart=abs(carrier) > len(_LOBE),
            tx_image=image,
            carrier_leak=leak,
            rx_imbalance=(20 * math.log10(abs(z)), -math.degrees(math.atan2(z.imag, z.real))),
            linewidth_hz=self._linewidth_hz(iq, centre / self.samples),
        )

    def _linewidth_hz(self, iq: IQ, frequency: float) -> float:
        """Return Δν from the phase's variance 2π·Δν·t at two lags, to which noise adds alike."""
        still = iq * np.exp(-2j * np.pi * frequency * np.arange(self.samples))
        phase = np.unwrap(np.angle(still.reshape(_PHASE_BLOCKS, -1).mean(axis=1)))
        short, long = (np.var(phase[lag:] - phase[:-lag]) for lag in (1, 3))
        block_s = self.samples / _PHASE_BLOCKS / self._radio.sample_rate_hz
        return float((long - short) / (2 * np.pi * 2 * block_s))

    def _spectrum(self, iq: IQ) -> Complex:
        return np.asarray(scipy.fft.fft(iq.astype(complex) * self._window))
