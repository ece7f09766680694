"""What a waveform shows of one frame, for `inspect` to draw."""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Real

_DETECTION_SIGMAS = 6.0
"""The pilot counts as found when its best match is this many standard deviations high."""


@dataclass(frozen=True, eq=False)
class SlotView:
    """This is a slotted frame's spectrum. Frequencies count from the node's own carrier."""

    bin_hz: float
    powers: Real
    """``[bins]``: this is the first buffer's power spectrum, from the lowest frequency."""
    starts_hz: Real
    """``[slots]``: these are the slots' lower edges."""
    width_hz: float
    pilot_slots: Index
    """These slots of the first buffer carry the pilot."""
    last_symbol_hz: float | None
    """In a frame with no pilot, the last symbol's slot starts here. NCOTA's is the strongest."""
    match: Real | None
    """``[bins]``: this is the pilot's fit at each trial offset, in standard deviations."""

    @property
    def frequencies_hz(self) -> Real:
        """These are the frequencies of ``powers``, and the trial offsets of ``match``."""
        return (np.arange(len(self.powers)) - len(self.powers) // 2) * self.bin_hz

    @property
    def residual_offset_hz(self) -> float | None:
        """This is the senders' carrier less this node's, after correction, if a pilot shows."""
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
