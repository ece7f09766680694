"""Frame acquisition on the `direct` waveform, by correlation with the pilot e^{jφ}."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sdr_ncota.phy.acquisition import MIXED_SHARE, Acquisition, Search, evidence_needed

if TYPE_CHECKING:
    from sdr_ncota.phy.waveforms.direct.waveform import Direct


@dataclass(frozen=True)
class DirectFinder:
    """A search for the start and the offset at which the normalised correlation is highest."""

    waveform: "Direct"
    trials_a_cycle: int = 8
    """Oversampling of the trial offsets, relative to one cycle over the pilot's length."""
    best_fit: float = 0.99
    """Best squared correlation to be expected. A pilot that needs more is too short to check."""
    mistuned_fit: float = 0.9
    """Share of the best squared correlation under which the expected offset counts as wrong."""

    def find(self, search: Search) -> Acquisition:
        """Return where the round's pilot fits best."""
        rate_hz, length = self.waveform.radio.sample_rate_hz, self.waveform.pilot_length
        heard = search.capture[0, self.waveform.data_samples :].astype(complex)
        energies = np.convolve(np.abs(heard) ** 2, np.ones(length), "valid")
        pilot, turns = search.shared.pilot(length), 2j * np.pi * np.arange(length) / rate_hz

        def best_start(offset_hz: float) -> tuple[float, int, float]:
            sums = np.correlate(heard, pilot * np.exp(offset_hz * turns), "valid")
            fits = np.abs(sums) ** 2 / np.maximum(length * energies, 1e-300)
            return float(fits.max()), int(fits.argmax()), offset_hz

        offsets_hz = search.offsets_hz(rate_hz / (self.trials_a_cycle * length))
        fit, start, offset_hz = max(map(best_start, offsets_hz.tolist()))
        needed = evidence_needed(len(energies) * len(offsets_hz))
        if _evidence(fit, length) <= needed:
            provable = _evidence(self.best_fit, length) > needed
            return Acquisition(start, search.expected_hz, False if provable else None)
        # With the pilot's phases and that offset removed, the slope of the phase is what remains.
        tone, lag = heard[start : start + length] / (pilot * np.exp(offset_hz * turns)), length // 2
        offset_hz += float(np.angle(np.vdot(tone[:-lag], tone[lag:]))) / turns[lag].imag
        left = np.sinc((offset_hz - search.expected_hz) * length / rate_hz) ** 2
        # A sender on another carrier is a second line in that tone's spectrum.
        tone = heard[start : start + length] / (pilot * np.exp(offset_hz * turns))
        rest = tone - tone.mean()
        second = np.abs(np.fft.fft(rest, self.trials_a_cycle * length) / length).max() ** 2
        certain = _evidence(second / max(rest.var(), 1e-300), length) > needed
        mixed = certain and second > MIXED_SHARE * abs(tone.mean()) ** 2
        return Acquisition(
            start, float(offset_hz), True, bool(left < self.mistuned_fit), bool(mixed)
        )


def _evidence(fit: float, length: int) -> float:
    """Return −ln of the chance of this squared correlation ρ between the pilot and other samples.

    For Gaussian noise the chance is (1 − ρ)^(n−1). Samples of constant envelope, such as another
    round's pilot, fit closely more often: about ((1 − ρ)/2)^((n−1)/2).
    """
    misfit = max(1 - fit, 1e-12)
    return -(length - 1) * math.log(max(misfit, math.sqrt(misfit / 2)))
