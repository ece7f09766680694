"""Detection of an earlier burst's pilot in a capture of the `ofdm` waveform."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sdr_ncota.common.arrays import IQ, Mask, Real
from sdr_ncota.kernels.compiler import compiled
from sdr_ncota.phy.evidence import PILOT_LEAKAGE, KnownBurst
from sdr_ncota.phy.pilot import correlate_pilot
from sdr_ncota.phy.waveforms.ofdm.grid import SUBCARRIERS
from sdr_ncota.phy.waveforms.ofdm.loops import remove_pilot

if TYPE_CHECKING:
    from sdr_ncota.phy.waveforms.ofdm.waveform import Ofdm, OfdmSpectrum


@dataclass(frozen=True)
class OfdmEvidence:
    """A test for stale captures, which needs a high SNR. A timed radio reports its own gaps."""

    waveform: "Ofdm"
    matching_share: float = 0.8
    """Share of the subcarriers on which the earlier pilot's Λ̂ must be positive.

    For any other signal each has an even chance at best, so that share is reached less than once in
    10⁹ captures.
    """
    noise_margin: float = 3.0
    """Multiple of the noise energy that the earlier pilot may leave unexplained."""

    def judge(
        self, spectrum: "OfdmSpectrum", buffer: int, noise: Real, earlier: Sequence[KnownBurst]
    ) -> tuple[Mask, Mask]:
        waveform, width = self.waveform, len(SUBCARRIERS)
        stale = np.zeros(len(noise), bool)
        for burst in earlier:
            if burst.buffer is None:
                continue
            received, pilot = waveform.pilots(spectrum.bins, burst.shared)
            for row in _matching(received, pilot, self.matching_share * width):
                # If a jammer replayed the burst, this burst's pilot would be left unexplained.
                old = waveform.measure_pilot(replace(spectrum, shared=burst.shared))
                floor = self.noise_margin * waveform.shares * spectrum.noise_floor[row, 0]
                stale[row] |= old.noise[row].mean() < floor + PILOT_LEAKAGE * old.gains[row].mean()
        return stale, np.zeros_like(stale)


@compiled
def _matching(received: IQ, pilot: IQ, least: float) -> list[int]:
    """Return the nodes at which this pilot's Λ̂ is positive on ``least`` subcarriers or more."""
    rows, _ = remove_pilot(received, pilot)
    gains = correlate_pilot(rows, np.ones(len(pilot), np.complex64)).reshape(-1, pilot.shape[1])
    return [node for node in range(len(received)) if (gains[node] > 0).sum() >= least]
