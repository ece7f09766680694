"""This module defines the scenario's [network], [channel], [impairments] and [jammer]."""

import re
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from sdr_ncota.common.sample_names import parse_sample_name
from sdr_ncota.common.settings import (
    ANY_CASE,
    AUTO,
    Decibels,
    Gain,
    Hertz,
    Metres,
    Number,
    OpenSection,
    PartsPerMillion,
    PieceName,
    Seconds,
    Section,
    Settings,
    Whole,
    parse_number,
)

MAX_NODES = 10_000
Coordinate = Annotated[Metres, Field(ge=-1e8, le=1e8)]
Position = tuple[Coordinate, Coordinate]
_LARGEST_TAP = 10


def _tap(value: object) -> float | complex:
    """Read an amplitude, or a complex tap that is written as ``"0.3-0.2j"`` or ``[0.3, -0.2]``."""
    try:
        if isinstance(value, list | tuple):
            real, imaginary = map(parse_number, value)
            tap: float | complex = complex(real, imaginary)
        elif isinstance(value, str) and re.search(r"[ij]\)?\s*$", value.lower()):
            tap = complex("".join(value.lower().replace("i", "j").replace("−", "-").split()))
        else:
            tap = value if isinstance(value, complex) else parse_number(value)
    except ValueError:
        raise ValueError('must be an amplitude like 0.5, or complex like "0.3-0.2j"') from None
    if isinstance(tap, float) and tap < 0:
        raise ValueError(f'is an amplitude, so at least 0; to give its phase, write "{tap:g}+0j"')
    if not abs(tap) <= _LARGEST_TAP:
        raise ValueError(f"must have a magnitude of at most {_LARGEST_TAP}")
    return tap


Tap = Annotated[
    float | complex,
    PlainValidator(_tap),
    PlainSerializer(lambda tap: str(tap).strip("()") if isinstance(tap, complex) else tap),
    WithJsonSchema({"type": "number"}),
]


class NetworkSettings(Section):
    """This section gives the nodes, and where the simulation puts them."""

    nodes: Whole = Field(default=10, ge=2, le=MAX_NODES)
    """The number of nodes N follows `[[radios]]`, `positions_m` or `link_gains` if one is given."""
    transmit_probability: Number = Field(default=0.34, gt=0, lt=1)
    """A node transmits in a round with this probability, p_tx. Otherwise it receives."""
    roles: Annotated[Annotated[Literal["private", "shared"], ANY_CASE] | None, AUTO] = None
    """Each node draws its own role, or the secret picks the senders. `auto` is the scheme's way."""
    layout: Annotated[Literal["circle", "disc"], ANY_CASE] = "circle"
    """The nodes lie evenly round a circle, or uniformly at random on a disc."""
    radius_m: Metres = Field(default=3.0, ge=0.01, le=1e6)
    """The circle or the disc has this radius."""
    positions_m: tuple[Position, ...] = Field(default=(), max_length=MAX_NODES)
    """These give each node's `[x, y]`, in place of the layout."""
    link_gains: tuple[tuple[Gain, ...], ...] = Field(default=(), max_length=MAX_NODES)
    """These gains Λ replace the path loss. A row is a receiver's, with `1e-6`, `"-60 dB"` or 0."""
    speed_m_per_s: Number = Field(default=0.0, ge=0, le=100)
    """Each node [walks](#your-own-geometry) from its place at this speed. People walk at 1.4."""
    room_m: Annotated[Annotated[Metres, Field(ge=0.01, le=1e8)] | None, AUTO] = None
    """The nodes walk in a square of this side. `auto` just holds their first places."""

    @property
    def extent_m(self) -> float:
        """This is the side of the smallest square that holds the layout."""
        sides = [max(axis) - min(axis) for axis in zip(*self.positions_m, strict=True)]
        return max(sides, default=2 * self.radius_m)

    @model_validator(mode="after")
    def _has_room_to_walk(self) -> Self:
        if self.speed_m_per_s and self.link_gains:
            raise ValueError("nodes that move get their gains from their places; drop link_gains")
        if self.speed_m_per_s and not 0 < (self.room_m or self.extent_m) >= self.extent_m:
            raise ValueError(
                f"the nodes start {self.extent_m:g} m across, and need a larger room_m"
            )
        return self

    @model_validator(mode="after")
    def _has_a_row_for_each_node(self) -> Self:
        sizes = {"positions_m": self.positions_m, "link_gains": self.link_gains}
        for key, rows in sizes.items():
            if rows and len(rows) != self.nodes:
                raise ValueError(
                    f"{key} has {len(rows)} rows, and there are {self.nodes} nodes. Give it a row "
                    f"for each, or let network.layout place them: --set 'network.{key}=[]', or in "
                    f'Python load_scenario(scenario, {{"network.{key}": []}})'
                )
        for index, row in enumerate(self.link_gains):
            if len(row) != self.nodes:
                raise ValueError(f"row {index} of link_gains has {len(row)} of {self.nodes} gains")
        return self


class MultipathSettings(Settings):
    """These keys belong to the built-in channel model."""

    fading: Annotated[Literal["static", "rayleigh", "rician"], ANY_CASE] = "static"
    """Taps stay fixed and reciprocal, are drawn anew for each link and buffer, or mix the two."""
    k_factor_db: Decibels = Field(default=6.0, ge=-60, le=60)
    """With `rician`, each tap's steady power is this far above its scattered power."""
    taps: tuple[Tap, ...] = Field(default=(1.0,), min_length=1, max_length=64)
    """Taps lie one sample apart. They are amplitudes, or [complex](#fading-and-multipath)."""

    @field_validator("taps")
    @classmethod
    def _carry_something(cls, taps: tuple[complex, ...]) -> tuple[complex, ...]:
        if not any(taps):
            raise ValueError("needs a tap above 0")
        return taps


class _AnyChannel(OpenSection):
    kind: PieceName = "multipath"
    """The channel model is `multipath`, or [your own](api.md#plug-ins)."""
    path_loss_exponent: Number = Field(default=2.0, ge=1, le=6)
    """This is n in Λ = (λ/4π)²/dⁿ, with d in metres. Free space has 2."""
    tx_power_dbm: Decibels = Field(default=-5.0, ge=-60, le=60)
    """A frame that spends its whole energy budget has this power at `tx_gain_db` = 0."""
    noise_dbm_per_hz: Decibels = Field(default=-169.0, ge=-300, le=-30)
    """The noise density N₀ includes the receiver's noise figure."""


class ChannelSettings(MultipathSettings, _AnyChannel):
    """This section sets the simulated propagation."""

    model_config = OpenSection.model_config

    @property
    def is_rayleigh(self) -> bool:
        """It is true if every tap is known to be zero-mean Gaussian, and new in each buffer."""
        return self.kind == "multipath" and self.fading == "rayleigh"


class ImpairmentSettings(Section):
    """This section sets the radios' simulated faults. Each draws its own within ± the level."""

    typical: Annotated[bool | None, AUTO] = Field(default=None, exclude=True)
    """Levels that are left out are a typical radio's. `auto` is on for emulated `[[radios]]`."""
    oscillator_ppm: PartsPerMillion = Field(default=0.0, ge=0, le=1000)
    """One crystal with this offset sets both the carrier and the sample clock."""
    drift_ppm_per_s: Number = Field(default=0.0, ge=0, le=1)
    """The crystal drifts this fast at switch-on."""
    warm_up_s: Seconds = Field(default=120.0, gt=0, le=1000)
    """The drift dies away with this time constant."""
    burst_period_s: Seconds = Field(default=0.06, gt=0, le=100)
    """Bursts are this far apart, while crystals drift and nodes move."""
    start_spread_s: Seconds = Field(default=0.0, ge=0, le=10)
    """Each transmitter starts up to this late, anew for each buffer and not on a whole sample."""
    linewidth_hz: Hertz = Field(default=0.0, ge=0, le=1e6)
    """Phase noise gives each oscillator this 3 dB linewidth."""
    gain_mismatch_db: Decibels = Field(default=0.0, ge=0, le=40)
    """The transmit gain and the receive gain each have this error."""
    dc_offset: Number = Field(default=0.0, ge=0, le=0.5)
    """The carrier leak and the receiver's DC reach this share of full scale, on I and on Q."""
    iq_gain_db: Decibels = Field(default=0.0, ge=0, le=6)
    """I and Q differ in gain by this much, in the transmitter and in the receiver."""
    iq_phase_deg: Number = Field(default=0.0, ge=0, le=45)
    """I and Q are this far from quadrature, in the transmitter and in the receiver."""
    converter_bits: Whole = Field(default=0, ge=0, le=24)
    """The DAC and the ADC have this many bits, and clip at full scale. 0 is ideal."""
    radio_filters: bool = False
    """Each link passes through a USRP B2xx's interpolation and decimation filters."""
    timing_error_samples: Number = Field(default=0.0, ge=0, le=64)
    """Each radio transmits and, separately, receives early or late by a fixed time."""
    lost_tail_samples: Whole = Field(default=0, ge=0, le=4096)
    """Each burst loses its last samples. Listed `[[radios]]` first pad it with 64 zeros."""
    stale_probability: Number = Field(default=0.0, ge=0, le=1)
    """A capture holds the previous burst with this probability."""
    silent_probability: Number = Field(default=0.0, ge=0, le=1)
    """A capture is all zeros with this probability."""
    gap_probability: Number = Field(default=0.0, ge=0, le=1)
    """A capture loses up to a quarter of its samples with this probability."""
    drop_probability: Number = Field(default=0.0, ge=0, le=1)
    """A transmit buffer is never sent with this probability."""

    @property
    def adds_taps(self) -> bool:
        """It is true if the radios themselves give every link more than one tap."""
        return self.radio_filters or self.timing_error_samples > 0


class ToneSettings(Settings):
    tone_hz: Annotated[Hertz | None, AUTO] = None
    """A tone or a packet lies this far from the carrier. `auto` is 0.1234 of the sample rate."""


class BurstSettings(Settings):
    duty: Number = Field(default=0.1, ge=0.001, le=1)
    """A pulsed or packet jammer sends for this share of the time."""


class PacketSettings(BurstSettings, ToneSettings):
    bandwidth_hz: Annotated[Annotated[Hertz, Field(ge=100, le=1e10)] | None, AUTO] = None
    """Packets have this bandwidth. `auto` is the usual one for their kind."""


class PlaybackSettings(Settings):
    file: str = ""
    """The `recording` jammer plays [this capture](recordings.md#files-it-opens)."""
    file_format: Annotated[str | None, AUTO] = None
    """A raw capture has this sample type, as for `--format`. `auto` goes by its name."""
    file_rate_hz: Annotated[Annotated[Hertz, Field(ge=1e3, le=1e10)] | None, AUTO] = None
    """The capture has this sample rate. `auto` takes it from the file or its name."""
    file_select: str = Field(default="", coerce_numbers_to_str=True)
    """This array or recording is played, if the file holds several."""
    file_channel: Whole = Field(default=0, ge=0)
    """This channel of the file is played, counted from 0."""

    @field_validator("file_format")
    @classmethod
    def _names_a_sample_type(cls, name: str | None) -> str | None:
        if name is None:
            return None
        parse_sample_name(name)
        return name.strip().lower()


class _AnyJammer(OpenSection):
    kind: PieceName = "none"
    """The jammer is `none`, [a built-in kind](#jammers) or [your own](api.md#plug-ins)."""
    relative_power_db: Decibels = Field(default=0.0, ge=-200, le=60)
    """Mean power over one node's transmit power or, if injected, over each receiver's mean link."""
    inject: bool = False
    """Whether each receiver [adds it to its own captures](#jammers), so that nothing radiates."""
    start: Annotated[Literal["first-transmission", "always"], ANY_CASE] = "first-transmission"
    """It wakes when a node first sends, after NCOTA measured its noise floor, or is always on."""
    position_m: Position = (0.0, 0.0)
    """It stands at this `[x, y]`. The built-in layouts have their centre at the origin."""
    link_gains: tuple[Gain, ...] = Field(default=(), max_length=MAX_NODES)
    """It has these gains to the nodes, in place of the path loss."""


class JammerSettings(PlaybackSettings, PacketSettings, _AnyJammer):
    """This section sets an interferer. Each `[[jammers]]` entry adds one more, with these keys."""

    model_config = OpenSection.model_config

    @property
    def is_injected(self) -> bool:
        """Whether there is a jammer, and the receivers add it."""
        return self.inject and self.kind != "none"

    @property
    def is_radiated(self) -> bool:
        """Whether there is a jammer, and it crosses the channel."""
        return not self.inject and self.kind != "none"
