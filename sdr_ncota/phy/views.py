"""The measurements of one frame that `inspect` draws."""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Real

_DETECTION_SIGMAS = 6.0
"""Height, in standard deviations, from which the pilot's best match counts as a detection."""


@dataclass(frozen=True, eq=False)
class SlotView:
    """The spectrum of a slotted frame. Frequencies are relative to the node's own carrier."""

    bin_hz: float
    powers: Real
    """Power spectrum of the first buffer, ``[bins]``, from the lowest frequency."""
    starts_hz: Real
    """Lower edge of each slot, ``[slots]``."""
    width_hz: float
    pilot_slots: Index
    """Indices of the first buffer's slots that carry the pilot."""
    last_symbol_hz: float | None
    """Lower edge of the last symbol's slot, if there are no pilot slots. NCOTA's is the strongest.
    """
    match: Real | None
    """The pilot's fit at each trial offset, ``[bins]``, in standard deviations."""

    @property
    def frequencies_hz(self) -> Real:
        """Frequencies of ``powers``, which are also the trial offsets of ``match``."""
        return (np.arange(len(self.powers)) - len(self.powers) // 2) * self.bin_hz

    @property
    def residual_offset_hz(self) -> float | None:
        """The senders' carrier less this node's, after correction, or None if no pilot shows."""
        if self.match is None or self.match.max() < _DETECTION_SIGMAS:
            return None
        # The peak is flat while every tone stays in its slot, so take the middle of its top.
        return float(np.median(self.frequencies_hz[self.match >= 0.98 * self.match.max()]))

    def strays_past(self, tolerance_hz: float) -> bool:
        """Return whether the pilot fits clearly worse at every offset within the tolerance."""
        within = np.abs(self.frequencies_hz) <= tolerance_hz + self.bin_hz
        return self.match is not None and bool(self.match[within].max() < 0.95 * self.match.max())


@dataclass(frozen=True, eq=False)
class FrameView:
    """The views of a frame. A waveform gives those that apply to it."""

    slots: SlotView | None = None
    pilot_gains: tuple[Real, Real] | None = None
    """Frequencies in Hz, and the pilot's Λ̂ at each."""
    pilot_samples: IQ | None = None
    """The received pilot, divided by the one sent."""
