"""A capture's statistics, from one pass over every sample in constant memory."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft

from sdr_ncota.captures.capture import Capture
from sdr_ncota.common.arrays import FULL_SCALE, IQ, Real, floats

_TRACE_POINTS = 1024
_SEGMENT = 4096
"""Number of bins in the spectrum, unless the capture has fewer samples."""
_SPECTROGRAM_TIMES = 256
_LEVEL_SHIFT = 19
"""Shift of a float32's bits that leaves 16 levels in each octave."""


@dataclass(frozen=True, eq=False)
class Scan:
    """A capture's statistics. Powers are against a full scale of 1 on each of I and Q."""

    times_s: Real
    mean_powers: Real
    peak_powers: Real
    """Peak power of each stretch that begins at ``times_s``. Its mean is the field above."""
    frequencies_hz: Real
    spectrum: Real
    """Mean power in each bin."""
    spectrogram: Real
    """Mean power in each stretch of time and each bin, ``[times, bins]``."""
    levels: Real
    shares: Real
    """Share of samples whose I or Q reaches each of ``levels``."""
    mean: complex
    powers_iq: tuple[float, float]
    peak: float
    full_scale: float | None
    """The converter's limit, or None for floats in an unknown scale or with a jammer injected."""
    clipped_samples: int

    @property
    def power(self) -> float:
        return sum(self.powers_iq)


def scan(capture: Capture, progress: Callable[[int], None] | None = None) -> Scan:
    """Measure the capture. ``progress`` is called with the number of samples done."""
    trace, levels = _Trace(capture.samples), _Levels(capture)
    # A spectrogram's segment is near the square root of the length, to resolve both axes alike.
    fine = min(_SEGMENT, capture.samples)
    coarse = min(fine, 2 ** (capture.samples.bit_length() // 2))
    spectra = {size: _Welch(capture.samples, size) for size in (fine, coarse)}
    total, squares, done = 0j, np.zeros(2), 0
    for block in capture.blocks():
        sizes = np.abs(floats(block))
        levels.add(np.maximum(sizes[::2], sizes[1::2]))
        sizes *= sizes
        trace.add(done, sizes[::2] + sizes[1::2])
        squares += sizes[::2].sum(), sizes[1::2].sum()
        total += complex(block.sum())
        for each in spectra.values():
            each.add(block)
        done += len(block)
        if progress:
            progress(done)
    starts = np.arange(0, done, trace.width)
    return Scan(
        starts / capture.sample_rate_hz,
        trace.sums / np.diff(starts, append=done),
        trace.peaks,
        *spectra[fine].spectrum(capture.sample_rate_hz),
        spectra[coarse].spectrogram(),
        *levels.distribution(),
        total / done,
        (squares[0] / done, squares[1] / done),
        levels.peak,
        *levels.clipping(),
    )


class _Trace:
    """The summed and the peak power of each stretch of time."""

    def __init__(self, samples: int) -> None:
        self.width = -(-samples // _TRACE_POINTS)
        self.sums, self.peaks = np.zeros((2, -(-samples // self.width)))

    def add(self, first: int, powers: Real) -> None:
        points = np.arange(first // self.width, (first + len(powers) - 1) // self.width + 1)
        starts = np.maximum(points * self.width - first, 0)
        self.sums[points] += np.add.reduceat(powers, starts)
        self.peaks[points] = np.maximum(self.peaks[points], np.maximum.reduceat(powers, starts))


class _Welch:
    """Mean spectra of stretches of time, from Hann windows that overlap by half."""

    def __init__(self, samples: int, size: int) -> None:
        # A lone segment is not tapered: that would hide a direct frame's last symbol and pilot.
        window = np.sin(np.pi * np.arange(size) / size) ** 2 if samples > size else np.ones(size)
        self._window = (window / np.sqrt(size * np.sum(window**2))).astype(np.float32)
        self._hop = max(size // 2, 1)
        segments = (samples - size) // self._hop + 1
        stretches = min(segments, _SPECTROGRAM_TIMES)
        self._edges = np.arange(stretches + 1) * segments // stretches
        self._sums, self._done = np.zeros((stretches, size)), 0
        self._rest = np.empty(0, np.complex64)

    def add(self, block: IQ) -> None:
        self._rest = np.concatenate([self._rest, block])
        if len(self._rest) < len(self._window):
            return
        segments = np.lib.stride_tricks.sliding_window_view(self._rest, len(self._window))
        windowed = segments[:: self._hop] * self._window
        bins = floats(np.asarray(scipy.fft.fft(windowed, overwrite_x=True)))
        edges = (self._edges - self._done).clip(0, len(bins))
        for stretch in np.flatnonzero(np.diff(edges)):
            part = bins[edges[stretch] : edges[stretch + 1]]
            squares = np.einsum("ij,ij->j", part, part)
            self._sums[stretch] += squares[::2] + squares[1::2]
        self._done += len(bins)
        self._rest = self._rest[len(bins) * self._hop :]

    def spectrum(self, rate_hz: float) -> tuple[Real, Real]:
        """Return the bins' frequencies, and the mean power in each."""
        powers = self._sums.sum(axis=0) / self._done
        return np.fft.fftshift(np.fft.fftfreq(len(powers), 1 / rate_hz)), np.fft.fftshift(powers)

    def spectrogram(self) -> Real:
        """Return the mean power in each bin during each stretch, as ``[stretches, bins]``."""
        return np.fft.fftshift(self._sums / np.diff(self._edges)[:, None], axes=1)


class _Levels:
    """Counts of the levels of the larger of |I| and |Q|, and of the samples that clip.

    A narrow converter in a wide type, such as a Pluto's 12 bits in ci16 or unscaled in cf32,
    shows as a peak at exactly its highest code.
    """

    def __init__(self, capture: Capture) -> None:
        self._codes, self._ours = capture.sample_type.codes, capture.frame is not None
        self._injected = bool(capture.frame and capture.frame.injected_jammer)
        self._counts = np.zeros(2 ** (31 - _LEVEL_SHIFT), np.int64)
        self._at_limit: Counter[float] = Counter()
        self._thresholds = {1.0: min(FULL_SCALE, 1 - 1 / (self._codes or 2**31))}
        for codes in () if self._ours else (2**11, 2**13, 2**15):
            if codes < (self._codes or np.inf):
                self._thresholds[codes / (self._codes or 1)] = (codes - 1) / (self._codes or 1)
        self.peak = 0.0

    def add(self, levels: Real) -> None:
        self._counts += np.bincount(levels.view(np.int32) >> _LEVEL_SHIFT, None, len(self._counts))
        self.peak = max(self.peak, float(levels.max()))
        for limit, threshold in self._thresholds.items():
            if threshold <= self.peak and (self.peak <= limit or limit == 1):
                self._at_limit[limit] += int(np.count_nonzero(levels >= threshold))

    def distribution(self) -> tuple[Real, Real]:
        used = np.flatnonzero(self._counts[1:]) + 1
        levels = (used << _LEVEL_SHIFT).astype(np.int32).view(np.float32)
        return levels.astype(float), self._counts[::-1].cumsum()[::-1][used] / self._counts.sum()

    def clipping(self) -> tuple[float | None, int]:
        if self._injected:  # The jammer was added after the converter.
            return None, 0
        for limit, threshold in self._thresholds.items():
            # One or two samples can land on that code by chance.
            if threshold <= self.peak <= limit and self._at_limit[limit] > 2:
                return limit, self._at_limit[limit]
        return (1.0, self._at_limit[1.0]) if self.peak <= 1 or self._ours else (None, 0)
