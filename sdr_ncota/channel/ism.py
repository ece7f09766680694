"""Interferers like those of the ISM bands, which are narrow, bursty or both."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np
import scipy.fft
from numpy.random import Generator

from sdr_ncota.channel.interferer import Band, Interferer
from sdr_ncota.channel.jammers import tone_frequency
from sdr_ncota.channel.settings import PacketSettings
from sdr_ncota.common.arrays import Complex, Real


class Packets(Interferer):
    """An interferer that sends packets for `jammer.duty` of the time, at random moments."""

    Settings = PacketSettings
    packet_s: ClassVar[float]
    bandwidth_hz: ClassVar[float]
    """Bandwidth of the packets, unless the scenario gives another."""

    def __init__(self, settings: PacketSettings, band: Band) -> None:
        super().__init__(settings, band)
        self.centre = tone_frequency(settings.tone_hz, band.sample_rate_hz)
        self.width = min((settings.bandwidth_hz or self.bandwidth_hz) / band.sample_rate_hz, 1)
        """Bandwidth in cycles a sample, like the centre."""
        self.length = max(1, round(self.packet_s * band.sample_rate_hz))

    def emit(self, tick: int, samples: int) -> Complex | None:
        rng, duty = self.band.rng(tick), self.settings.duty
        period = round(self.length / duty)
        # Each packet has a period to itself, and starts anywhere in it.
        starts = np.arange(0, samples + period, period) - rng.integers(period)
        starts += rng.integers(period - self.length + 1, size=len(starts))
        iq = np.zeros(samples, np.complex64)
        for start in starts:
            if len(part := iq[max(start, 0) : max(start + self.length, 0)]):
                part[:] = self.packet(rng, len(part)) / math.sqrt(duty)
        return iq if iq.any() else None

    @abstractmethod
    def packet(self, rng: Generator, samples: int) -> Complex:
        """Return this many samples of one packet, at a power of 1."""

    @property
    def crest_db(self) -> float:
        return -10 * math.log10(self.settings.duty)


class Ook(Packets):
    """A sensor or a remote control that keys its carrier on and off."""

    name, packet_s, bandwidth_hz = "ook", 0.02, 20e3

    def packet(self, rng: Generator, samples: int) -> Complex:
        bits = _symbols(rng, 2, self.width / 2, samples)
        return math.sqrt(2) * bits * _carrier(rng, np.full(samples, self.centre))


class Fsk(Packets):
    """A telemetry link that sends packets of binary frequency-shift keying."""

    name, packet_s, bandwidth_hz = "fsk", 0.01, 100e3

    def packet(self, rng: Generator, samples: int) -> Complex:
        return _keyed(rng, self.centre, self.width, samples)


class Hopper(Packets):
    """An interferer that sends FSK packets, each at a random frequency in the band."""

    name, packet_s, bandwidth_hz = "hopper", 0.002, 200e3

    def packet(self, rng: Generator, samples: int) -> Complex:
        return _keyed(rng, rng.uniform(-0.5, 0.5) * (1 - self.width), self.width, samples)


class Chirp(Packets):
    """Packets like LoRa's at a spreading factor of 7: up-chirps from one of 128 starts."""

    name, packet_s, bandwidth_hz = "chirp", 0.05, 125e3

    def packet(self, rng: Generator, samples: int) -> Complex:
        rate = self.width / 128
        sweep = (_symbols(rng, 128, rate, samples) / 128 + rate * np.arange(samples)) % 1
        return _carrier(rng, self.centre + self.width * (sweep - 0.5))


class Wifi(Packets):
    """Short OFDM packets, which look like noise across their band."""

    name, packet_s, bandwidth_hz = "wifi", 0.0003, 20e6

    def packet(self, rng: Generator, samples: int) -> Complex:
        apart = (scipy.fft.fftfreq(samples) - self.centre + 0.5) % 1 - 0.5
        used = np.abs(apart) <= max(self.width, 1 / samples) / 2
        subcarriers = used * 1j ** rng.integers(4, size=samples) / math.sqrt(max(used.sum(), 1))
        return np.asarray(scipy.fft.ifft(subcarriers, norm="forward"))


def _symbols(rng: Generator, choices: int, rate: float, samples: int) -> Real:
    """Return random whole numbers, each held for 1/rate samples."""
    held = (rate * np.arange(samples)).astype(np.intp)
    return np.asarray(rng.integers(choices, size=held[-1] + 1)[held], float)


def _carrier(rng: Generator, frequencies: Real) -> Complex:
    turns = (rng.random() + np.cumsum(frequencies)) % 1
    return np.asarray(np.exp(2j * np.pi * turns.astype(np.float32)))


def _keyed(rng: Generator, centre: float, width: float, samples: int) -> Complex:
    """Return FSK that fills ``width`` by Carson's rule, at a bit rate of half that width."""
    return _carrier(rng, centre + width / 2 * (_symbols(rng, 2, width / 2, samples) - 0.5))
