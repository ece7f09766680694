"""Playback of a user's capture as the jammer's signal.

Each burst takes the next stretch of the loop. The capture's rate may be up to 100 times higher or
10,000 times lower than the run's. The resampling ratio is exact for the usual rates, and otherwise
within 100 ppm.
"""

from fractions import Fraction
from typing import Any, Self, cast

import numpy as np
import scipy.fft
from pydantic import model_validator

from sdr_ncota.captures.capture import BLOCK_SAMPLES, open_capture
from sdr_ncota.captures.contents import UnchosenError, UndescribedError
from sdr_ncota.channel.impairments import cyclic
from sdr_ncota.channel.interferer import Band, Interferer
from sdr_ncota.channel.settings import PlaybackSettings
from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.errors import InputError

MAX_DECIMATION = 100
MAX_INTERPOLATION = 10_000
_HALF_LENGTH = 16
"""Reach of the resampling filter to each side, in samples of the slower rate."""
_LEAST_IN_BAND = 1e-3
"""Least share of a capture's power that must lie in the simulated band."""


class RecordedSettings(PlaybackSettings):
    """The jammer's settings, with ``file`` required."""

    @model_validator(mode="after")
    def _has_a_file(self) -> Self:
        if not self.file:
            raise ValueError('kind = "recording" needs jammer.file')
        return self


class RecordedJammer(Interferer):
    """A capture that plays in a loop, centred on the carrier. Burst k is its k-th stretch.

    The mean power is 1 over the whole loop, once resampled, so bursts stay bursts.
    """

    name, Settings = "recording", RecordedSettings

    def __init__(self, settings: PlaybackSettings, band: Band) -> None:
        super().__init__(settings, band)
        try:
            self._capture = capture = open_capture(
                settings.file,
                sample_rate_hz=settings.file_rate_hz,
                sample_type=settings.file_format,
                channel=settings.file_channel,
                select=settings.file_select,
            )
            self._up, self._down = _ratio(capture.sample_rate_hz, band.sample_rate_hz)
            self._filter = _low_pass(max(self._up, self._down))
            self._scale = self._mean_power() ** -0.5
        except UnchosenError as error:
            raise InputError(f"{error} (see jammer.file_select)") from None
        except UndescribedError as error:
            raise InputError(f"{error} (see jammer.file_format and jammer.file_rate_hz)") from None
        except InputError as error:
            raise InputError(f"jammer.file: {error}") from None
        self._whole = capture.read() if capture.samples <= BLOCK_SAMPLES else None

    def emit(self, tick: int, samples: int) -> IQ:
        up, down, first = self._up, self._down, int(tick) * samples
        if up == down:
            return self._looped(first, samples) * np.float32(self._scale)
        from scipy.signal import resample_poly

        # Both rates have a sample at each multiple of `down` in and `up` out.
        margin = -(-_HALF_LENGTH // min(up, down))
        begin, end = first // up - margin, -(-(first + samples) // up) + margin
        stretch = self._looped(begin * down, (end - begin) * down)
        # The stubs leave out that `window` may be the filter itself.
        resampled = resample_poly(stretch, up, down, window=cast(Any, self._filter))
        return np.asarray(resampled[first - begin * up :][:samples] * self._scale, np.complex64)

    def _looped(self, first: int, count: int) -> IQ:
        if self._whole is not None:
            return cyclic(self._whole, first, count)
        parts = []
        while count:
            first %= self._capture.samples
            parts.append(self._capture.read(first, min(count, self._capture.samples - first)))
            first, count = first + len(parts[-1]), count - len(parts[-1])
        return np.concatenate(parts)

    def _mean_power(self) -> float:
        """Return the resampled loop's power, from each block's spectrum and the filter."""
        taps = self._filter.astype(float)
        lags = np.arange(-((len(taps) - 1) // self._up), (len(taps) - 1) // self._up + 1)
        # The filter's autocorrelation at the input's spacing counts the images that it lets by.
        response = np.abs(scipy.fft.rfft(taps, 2 * len(taps))) ** 2
        correlation = self._up * scipy.fft.irfft(response)[lags * self._up]
        total = passed = 0.0
        weights = np.empty(0)
        for block in self._capture.blocks():
            if len(weights) != len(block):
                folded = np.bincount(lags % len(block), correlation, len(block))
                weights = scipy.fft.fft(folded).real
            energies = np.abs(scipy.fft.fft(block, norm="ortho")).astype(float) ** 2
            total += energies.sum()
            passed += energies @ weights
        if not total:
            raise InputError(f"{self._capture.path} is silent: every sample is 0")
        if passed < _LEAST_IN_BAND * total:
            raise InputError(
                f"over {1 - _LEAST_IN_BAND:.1%} of the power of {self._capture.path} lies outside "
                "the band of radio.sample_rate_hz; shift the signal to the capture's centre"
            )
        return passed / self._capture.samples


def _ratio(from_hz: float, to_hz: float) -> tuple[int, int]:
    """Return the resampler's up and down factors, exact for usual rates and else within 100 ppm."""
    if not 1 / MAX_DECIMATION <= to_hz / from_hz <= MAX_INTERPOLATION:
        raise InputError(
            f"its rate of {from_hz:g} Hz is too far from radio.sample_rate_hz, {to_hz:g} Hz: it "
            f"may be up to {MAX_DECIMATION} times higher or {MAX_INTERPOLATION:,} times lower"
        )
    slow_hz, fast_hz = sorted((from_hz, to_hz))
    fast, slow = (1 / Fraction(slow_hz / fast_hz).limit_denominator(10_000)).as_integer_ratio()
    return (fast, slow) if to_hz > from_hz else (slow, fast)


def _low_pass(factor: int) -> np.typing.NDArray[np.float32]:
    """Design a filter that is flat to 0.42 of the slower rate, and 75 dB down from 0.58 of it."""
    if factor == 1:
        return np.ones(1, np.float32)
    from scipy.signal import firwin

    taps = firwin(2 * _HALF_LENGTH * factor + 1, 1 / factor, window=("kaiser", 7.5))
    return np.asarray(taps, np.float32)
