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
"""Buffers a round whose symbols are offered to a scheme that can send part of a model."""
NARROWEST_SLOT_BINS = 3
"""The narrowest slot has one bin for its tone, and a guard bin on each side."""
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
    """This section tunes all the radios."""

    carrier_hz: Hertz = Field(le=1e12)
    """The carrier frequency has no default."""
    sample_rate_hz: Hertz = Field(default=5e6, le=1e10)
    """The complex sample rate is the paper's bandwidth W."""
    tx_gain_db: TxGain = -30.0
    """The transmit gain is relative to the radio's highest."""
    rx_gain_db: RxGain = 40.0
    """The receive gain is fixed for the run."""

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
    """This section says how a model becomes IQ."""

    kind: Annotated[str, ANY_CASE] = "slotted"
    """`direct` is the paper's ideal model, `ofdm` suits timed radios, and `slotted` any radios."""
    rotation: Annotated[RotationKind, ANY_CASE] = "sign-flip"
    """This is IR-NCOTA's shared rotation U. `dense` allows 4096 dimensions."""
    pilot_length: Annotated[Annotated[Whole, Field(ge=2, le=65536)] | None, AUTO] = None
    """This is n_P. `auto` is 10 samples on `direct`, 2 OFDM symbols, or 256 slots a buffer."""
    max_offset_ppm: PartsPerMillion = Field(default=25.0, ge=0, le=1000)
    """A radio's oscillator may be this far off. 0 declares a shared clock."""
    random_phase: Annotated[bool | None, AUTO] = None
    """Each `direct` frame gets a private phase. `auto` is off only on simulated Rayleigh links."""
    buffer_samples: Whole = Field(default=65536, ge=4096, le=2**20, multiple_of=4096)
    """A `slotted` buffer has this length."""
    max_buffers: Whole = Field(default=32, ge=1, le=1024)
    """A `slotted` frame has at most this many buffers."""
    tolerance_hz: Hertz = Field(default=300.0, ge=0, le=1e6)
    """A slot's guard bins allow for this residual CFO."""
    slot_bins: Annotated[SlotBins, BeforeValidator(_slot_bins)] = "auto"
    """A slot has [this many FFT bins](additions.md#narrow-slots), or is `"wide"`."""
    shuffle: bool = True
    """`slotted` and `ofdm` interleave the symbols anew in each round."""
    pilot: Annotated[Literal["paired", "dft"], ANY_CASE] = "paired"
    """The `slotted` pilot has slots that are on or off, or is the spectrum of e^{jφ}."""
    subbands: Whole = Field(default=8, ge=1, le=256)
    """Up to this many parts of a `slotted` band have a Λ̂ of their own."""
    notch: bool = True
    """A receiver ignores the slots under a strong tone that sounding found."""
    discount: bool = True
    """A receiver [excises interference](additions.md#defences) on `slotted` and `ofdm`."""
    taper: Number = Field(default=0.25, ge=0, le=1)
    """The `slotted` receiver's Tukey window tapers over this share."""
    revision: Whole = Field(default=2, ge=1, le=2)
    """Version of the frames and their receiver. 1 is that of releases up to 0.3."""

    @model_validator(mode="before")
    @classmethod
    def _keep_stored_frames(cls, data: object) -> object:
        """A stored run spells out all its keys, so one that it lacks came after its release."""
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
    """This section says how the network calibrates itself."""

    repeats: Whole = Field(default=4, ge=1, le=1000)
    """Each node sends this many probes before the run. Fading links need more."""
    interval_rounds: Whole = Field(default=25, ge=0)
    """Probes track the CFOs once in this many rounds. 0 turns tracking off."""
    correct_gains: bool = True
    """Each receiver is scaled so that the link gains are symmetric."""
