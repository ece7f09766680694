"""The interface of a waveform, which knows nothing of codebooks.

It is private. A new waveform is a folder in `waveforms`, and a line in `settings.WAVEFORMS`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Real, State
from sdr_ncota.phy.acquisition import Acquisition, Search
from sdr_ncota.phy.evidence import PilotEvidence
from sdr_ncota.phy.settings import RadioSettings, WaveformSettings
from sdr_ncota.phy.spectrum import Corrections, Spectrum
from sdr_ncota.phy.views import FrameView
from sdr_ncota.scheme.interface import Reading, Symbols
from sdr_ncota.scheme.private import PrivateDraws
from sdr_ncota.scheme.shared import SharedRound

NOISE_LIKE_RMS = 0.25
"""RMS level of a sum of many tones. At 12 dB below full scale, about 3 samples in 10⁸ clip."""
TONE_PEAK = 0.7
"""Largest amplitude of a single tone, which leaves room for the others beside it."""
NEEDS_ONE_TAP = (
    "waveform.kind = direct needs a channel of one tap, and a radio's filters, its fractional "
    'delay and any echo all add more. Set waveform.kind = "ofdm" and pilot_length = "auto", which '
    "sends the same symbols and pilot on subcarriers"
)
"""The cause and the cure that warnings give for an `ideal` waveform on real radios."""

_Spectrum = TypeVar("_Spectrum", bound=Spectrum)


@dataclass(frozen=True)
class Senders:
    """The nodes whose frames are being made. Every array has an entry for each."""

    private: PrivateDraws
    offsets_hz: Real
    ranks: Index
    """Each node's rank among those that may send in this round, counted from 0."""
    count: int
    """Number of nodes that may send in this round."""


@dataclass(frozen=True)
class Part:
    """A part of a frame, for a recording's annotations."""

    name: Literal["data", "pilot", "slots"]
    start: int
    samples: int
    edges_hz: tuple[float, float] | None = None
    """Lower and upper edge from the network's carrier, or None for the whole band."""


class Waveform(ABC, Generic[_Spectrum]):
    """A way to carry a frame of symbol powers, and a pilot, to the receivers.

    Args:
        symbols: What the scheme sends in a frame.
        radio: The carrier and the sample rate.
        settings: The scenario's `[waveform]`.
        may_narrow: Whether the scheme tolerates symbols that leak into their neighbours.
    """

    default_pilot_length: ClassVar[int]
    least_pilot_length: ClassVar[int] = 2
    delay_limit_samples: ClassVar[int | None] = None
    """Largest tolerated timing error of a path, or None if the senders need no common timing."""
    ideal: ClassVar[bool] = False
    """Whether this is the paper's own signal model, which holds only on a channel of one tap."""

    buffers = 1
    """Number of buffers in a frame. Each is sent in a burst of its own."""
    samples: int
    """Number of samples in a buffer."""
    data_samples: int
    """Number of a buffer's samples that carry data."""
    first_sample = 0
    """Index of the first sample of a buffer that a receiver reads."""
    tail_samples = 0
    """Number of silent samples at the end of a buffer."""
    rms: float
    """The paper's √E, relative to the DAC's full scale."""
    slot_bins: int | None = None
    """Width of a slot in FFT bins, or None if the symbols lie in no slots."""
    guard_hz: float | None = None
    """Tolerated carrier offset, if it is so small that drift must be predicted, or else None."""
    notches = False
    """Whether the receiver can notch tones. Sounding then finds them, for recordings too."""

    def __init__(
        self, symbols: Symbols, radio: RadioSettings, settings: WaveformSettings, may_narrow: bool
    ) -> None:
        self.symbols, self.radio, self.settings = symbols, radio, settings
        self.pilot_length = settings.pilot_symbols if symbols.pilot else 0

    @classmethod
    def room(
        cls, radio: RadioSettings, settings: WaveformSettings, may_narrow: bool
    ) -> tuple[int, bool]:
        """Return about how many symbols a buffer holds, and whether that takes narrow slots."""
        return settings.buffer_samples, False

    @abstractmethod
    def modulate(self, powers: Real, shared: SharedRound, senders: Senders) -> IQ:
        """Turn ``powers[nodes, M]`` into ``[nodes, buffers, samples]``, correcting each CFO."""

    @abstractmethod
    def analyse(
        self, iq: IQ, shared: SharedRound, corrections: Corrections, scale: Real
    ) -> _Spectrum:
        """Measure the energies in ``iq[nodes, buffers, samples]``, times ``scale[nodes, 1]``."""

    @abstractmethod
    def read(self, spectrum: _Spectrum) -> Reading:
        """Put the symbols' energies in the scheme's order, and estimate Λ̂ from the pilot."""

    @abstractmethod
    def noise_floor(self, iq: IQ) -> Real:
        """Return a symbol's mean energy in each capture ``[nodes, samples]`` of a quiet channel."""

    def initial_state(self, nodes: int) -> State:
        """Return what `defend` remembers before the first frame, with a row for each node."""
        return {}

    def defend(self, spectrum: _Spectrum, state: State) -> tuple[Reading, State]:
        """Read a spectrum through the defences against interference, and return their next state.

        By default there are none, as in the paper's receiver.
        """
        return self.read(spectrum), state

    def find(self, search: Search) -> Acquisition:
        """Return where the round's pilot fits best. By default a frame begins its capture."""
        return Acquisition(0, search.expected_hz, None)

    def pilot_check(self) -> PilotEvidence[Any] | None:
        """Return the test that recognises a stale or gapped capture by its pilot, if any."""
        return None

    def parts(self, shared: SharedRound) -> Iterator[Part]:
        """Yield the parts of a round's frame. By default the data comes first, then any pilot."""
        yield Part("data", 0, self.data_samples)
        if self.pilot_length:
            rest = self.samples - self.data_samples - self.tail_samples
            yield Part("pilot", self.data_samples, rest)

    def view(self, spectrum: _Spectrum) -> FrameView:
        """Return what `inspect` can draw of the first node's frame."""
        return FrameView()

    def frequencies(self) -> Real:
        """Return the frequencies at which a frame's energy lies, in cycles a sample."""
        return np.fft.fftfreq(64)
