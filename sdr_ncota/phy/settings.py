"""The scenario's [radio], [waveform] and [sounding] sections."""

import pkgutil
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from sdr_ncota.common.choices import RotationKind
from sdr_ncota.common.registry import nearest
from sdr_ncota.common.settings import (
    ANY_CASE,
    AUTO,
    Decibels,
    Hertz,
    Number,
    PartsPerMillion,
    Section,
    Whole,
)

if TYPE_CHECKING:
    from sdr_ncota.phy.waveform import Waveform

TxGain = Annotated[Decibels, Field(ge=-120, le=0)]
RxGain = Annotated[Decibels, Field(ge=-20, le=120)]
WAVEFORMS = {
    "direct": "sdr_ncota.phy.waveforms.direct.waveform:Direct",
    "ofdm": "sdr_ncota.phy.waveforms.ofdm.waveform:Ofdm",
    "slotted": "sdr_ncota.phy.waveforms.slotted.waveform:Slotted",
}
"""The class of each `waveform.kind`. It is imported on first use, so a typo is refused at once."""
BUDGET_BUFFERS = 4
"""Number of buffers a round that are offered to a scheme that can send part of a model."""
NARROWEST_SLOT_BINS = 3
"""Width of the narrowest slot: one bin for its tone, and a guard bin on each side."""
_WIDEST_SLOT_BINS = 4096
SlotBins = (
    Annotated[int, Field(ge=NARROWEST_SLOT_BINS, le=_WIDEST_SLOT_BINS)] | Literal["auto", "wide"]
)
_KEYS_OF_EVERY_RELEASE = {
    *("kind", "rotation", "pilot_length", "max_offset_ppm", "random_phase", "buffer_samples"),
    *("max_buffers", "tolerance_hz", "shuffle", "pilot", "subbands", "notch", "taper"),
}


def _slot_bins(value: object) -> object:
    word = str(value).strip().lower().removesuffix(".0")
    if word in ("auto", "wide"):
        return word
    if not (word.isdecimal() and NARROWEST_SLOT_BINS <= int(word[:9]) <= _WIDEST_SLOT_BINS):
        raise ValueError(
            'must be "auto", "wide", or a whole number '
            f"from {NARROWEST_SLOT_BINS} to {_WIDEST_SLOT_BINS}"
        )
    return int(word)


class RadioSettings(Section):
    """The tuning of all the radios."""

    carrier_hz: Hertz = Field(le=1e12)
    """Carrier frequency, which has no default."""
    sample_rate_hz: Hertz = Field(default=5e6, le=1e10)
    """Complex sample rate, the paper's bandwidth W."""
    tx_gain_db: TxGain = -30.0
    """Transmit gain, relative to the radio's highest."""
    rx_gain_db: RxGain = 40.0
    """Receive gain, fixed for the run."""

    @field_validator("carrier_hz")
    @classmethod
    def _is_a_carrier(cls, hertz: float) -> float:
        if hertz < 1e6:
            raise ValueError('a bare number is in Hz, and this is under 1 MHz; write "915 MHz"')
        return hertz

    @field_validator("sample_rate_hz")
    @classmethod
    def _is_a_rate(cls, hertz: float) -> float:
        if hertz < 1e4:
            raise ValueError('a bare number is in Hz, and this is under 10 kHz; write "5 MHz"')
        return hertz


class WaveformSettings(Section):
    """The mapping of a model to IQ samples."""

    kind: Annotated[str, ANY_CASE] = "slotted"
    """`direct` (the paper's ideal model), `ofdm` (for timed radios) or `slotted` (for any)."""
    rotation: Annotated[RotationKind, ANY_CASE] = "sign-flip"
    """IR-NCOTA's shared rotation U. `dense` allows 4096 dimensions."""
    pilot_length: Annotated[Annotated[Whole, Field(ge=2, le=65536)] | None, AUTO] = None
    """The paper's n_P. `auto` is 10 samples on `direct`, 2 OFDM symbols, or 256 slots a buffer."""
    max_offset_ppm: PartsPerMillion = Field(default=25.0, ge=0, le=1000)
    """Largest error of a radio's oscillator. 0 declares a shared clock."""
    random_phase: Annotated[bool | None, AUTO] = None
    """A private phase for each `direct` frame. `auto` is off only on simulated Rayleigh links."""
    buffer_samples: Whole = Field(default=65536, ge=4096, le=2**20, multiple_of=4096)
    """Length of a `slotted` buffer."""
    max_buffers: Whole = Field(default=32, ge=1, le=1024)
    """Most buffers in a `slotted` frame."""
    tolerance_hz: Hertz = Field(default=300.0, ge=0, le=1e6)
    """Residual CFO that a slot's guard bins allow for."""
    slot_bins: Annotated[SlotBins, BeforeValidator(_slot_bins)] = "auto"
    """[Width of a slot](additions.md#narrow-slots) in FFT bins, or `"wide"`."""
    shuffle: bool = True
    """Fresh interleaving in each round, on `slotted` and `ofdm`."""
    pilot: Annotated[Literal["paired", "dft"], ANY_CASE] = "paired"
    """The `slotted` pilot: on and off slots, or the spectrum of e^{jφ}."""
    subbands: Whole = Field(default=8, ge=1, le=256)
    """Most parts of a `slotted` band with their own Λ̂."""
    notch: bool = True
    """Notching of the slots under a strong tone that sounding found."""
    discount: bool = True
    """[Interference excision](additions.md#defences) on `slotted` and `ofdm`."""
    taper: Number = Field(default=0.25, ge=0, le=1)
    """Tapered share of the `slotted` receiver's Tukey window."""
    revision: Whole = Field(default=2, ge=1, le=2)
    """Version of the frames and their receiver. 1 is that of releases up to 0.3."""

    @model_validator(mode="before")
    @classmethod
    def _keep_stored_frames(cls, data: object) -> object:
        """Keep an older run's frames. It stored all its keys, so any that it lacks are newer."""
        if isinstance(data, dict) and data.keys() >= _KEYS_OF_EVERY_RELEASE:
            return {"slot_bins": "wide", "revision": 1, **data}
        return data

    @field_validator("kind")
    @classmethod
    def _is_a_waveform(cls, kind: str) -> str:
        if kind not in WAVEFORMS:
            raise ValueError(f"must be one of {', '.join(WAVEFORMS)}{nearest(kind, WAVEFORMS)}")
        return kind

    @model_validator(mode="after")
    def _pilot_is_long_enough(self) -> Self:
        if self.pilot_length and self.pilot_length < (
            least := self.waveform_class.least_pilot_length
        ):
            raise ValueError(
                f"pilot_length must be at least {least} for the {self.kind} waveform, "
                f"not {self.pilot_length}"
            )
        return self

    @property
    def waveform_class(self) -> "type[Waveform[Any]]":
        """The class of the waveform that `kind` names."""
        found: type[Waveform[Any]] = pkgutil.resolve_name(WAVEFORMS[self.kind])
        return found

    @property
    def pilot_symbols(self) -> int:
        return self.pilot_length or self.waveform_class.default_pilot_length

    @property
    def needs_timing(self) -> bool:
        """Whether all the senders must start a burst at the same time."""
        return self.waveform_class.delay_limit_samples is not None


class SoundingSettings(Section):
    """The network's calibration of its links and radios."""

    repeats: Whole = Field(default=4, ge=1, le=1000)
    """Probes from each node before the run. Fading links need more."""
    interval_rounds: Whole = Field(default=25, ge=0)
    """Bursts between the probes that track the CFOs. 0 turns tracking off."""
    correct_gains: bool = True
    """Scaling of each receiver, to make the link gains symmetric."""

    def rounds_between_probes(self, buffers: int) -> int:
        """Return the tracking interval for frames of this many buffers, or 0 for no tracking."""
        return -(-self.interval_rounds // buffers)
