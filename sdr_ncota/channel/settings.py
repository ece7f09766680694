"""The scenario's [network], [channel], [impairments] and [jammer] sections."""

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
    """The nodes, and where the simulation puts them."""

    nodes: Whole = Field(default=10, ge=2, le=MAX_NODES)
    """Number of nodes N. It follows `[[radios]]`, `positions_m` or `link_gains` if given."""
    transmit_probability: Number = Field(default=0.34, gt=0, lt=1)
    """Probability p_tx that a node transmits in a round. Otherwise it receives."""
    roles: Annotated[Annotated[Literal["private", "shared"], ANY_CASE] | None, AUTO] = None
    """Who picks the senders: each node, or the secret. `auto` is the scheme's way."""
    layout: Annotated[Literal["circle", "disc"], ANY_CASE] = "circle"
    """Placement of the nodes: evenly round a circle, or uniformly at random on a disc."""
    radius_m: Metres = Field(default=3.0, ge=0.01, le=1e6)
    """Radius of the circle or the disc."""
    positions_m: tuple[Position, ...] = Field(default=(), max_length=MAX_NODES)
    """Each node's `[x, y]`, in place of the layout."""
    link_gains: tuple[tuple[Gain, ...], ...] = Field(default=(), max_length=MAX_NODES)
    """Gains Λ in place of the path loss: a row for each receiver, of `1e-6`, `"-60 dB"` or 0."""
    speed_m_per_s: Number = Field(default=0.0, ge=0, le=100)
    """Speed at which each node [walks](#your-own-geometry). People walk at 1.4."""
    room_m: Annotated[Annotated[Metres, Field(ge=0.01, le=1e8)] | None, AUTO] = None
    """Side of the square that the nodes walk in. `auto` just holds their first places."""

    @property
    def extent_m(self) -> float:
        """Side of the smallest square that holds the layout."""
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
    """The built-in channel model's keys."""

    fading: Annotated[Literal["static", "rayleigh", "rician"], ANY_CASE] = "static"
    """Kind of taps: fixed and reciprocal, drawn anew for each link and buffer, or a mix."""
    k_factor_db: Decibels = Field(default=6.0, ge=-60, le=60)
    """Ratio of each tap's steady power to its scattered power, with `rician`."""
    taps: tuple[Tap, ...] = Field(default=(1.0,), min_length=1, max_length=64)
    """Delay profile, with taps one sample apart: amplitudes, or [complex](#fading-and-multipath).
    """

    @field_validator("taps")
    @classmethod
    def _carry_something(cls, taps: tuple[complex, ...]) -> tuple[complex, ...]:
        if not any(taps):
            raise ValueError("needs a tap above 0")
        return taps


class _AnyChannel(OpenSection):
    kind: PieceName = "multipath"
    """The channel model: `multipath`, or [your own](api.md#plug-ins)."""
    path_loss_exponent: Number = Field(default=2.0, ge=1, le=6)
    """The n in Λ = (λ/4π)²/dⁿ, with d in metres. Free space has 2."""
    tx_power_dbm: Decibels = Field(default=-5.0, ge=-60, le=60)
    """Power of a frame that spends its whole energy budget, at `tx_gain_db` = 0."""
    noise_dbm_per_hz: Decibels = Field(default=-169.0, ge=-300, le=-30)
    """Noise density N₀, including the receiver's noise figure."""


class ChannelSettings(MultipathSettings, _AnyChannel):
    """The simulated propagation."""

    model_config = OpenSection.model_config

    @property
    def is_rayleigh(self) -> bool:
        """Whether every tap is known to be zero-mean Gaussian, and new in each buffer."""
        return self.kind == "multipath" and self.fading == "rayleigh"


class ImpairmentSettings(Section):
    """The radios' simulated faults. Each radio draws its own within ± the level."""

    typical: Annotated[bool | None, AUTO] = Field(default=None, exclude=True)
    """Whether omitted levels are a typical radio's. `auto` is on for emulated `[[radios]]`."""
    oscillator_ppm: PartsPerMillion = Field(default=0.0, ge=0, le=1000)
    """Offset of the one crystal that sets both the carrier and the sample clock."""
    drift_ppm_per_s: Number = Field(default=0.0, ge=0, le=1)
    """The crystal's drift at switch-on."""
    warm_up_s: Seconds = Field(default=120.0, gt=0, le=1000)
    """Time constant with which the drift dies away."""
    burst_period_s: Seconds = Field(default=0.06, gt=0, le=100)
    """Time between bursts, in which crystals drift and nodes move."""
    start_spread_s: Seconds = Field(default=0.0, ge=0, le=10)
    """Longest delay of a transmitter's start. It is new for each buffer, and not whole samples."""
    linewidth_hz: Hertz = Field(default=0.0, ge=0, le=1e6)
    """The 3 dB linewidth of each oscillator's phase noise."""
    gain_mismatch_db: Decibels = Field(default=0.0, ge=0, le=40)
    """Error of the transmit gain, and of the receive gain."""
    dc_offset: Number = Field(default=0.0, ge=0, le=0.5)
    """Carrier leak and receiver DC, as a share of full scale on I and on Q."""
    iq_gain_db: Decibels = Field(default=0.0, ge=0, le=6)
    """Gain imbalance of I and Q, in the transmitter and in the receiver."""
    iq_phase_deg: Number = Field(default=0.0, ge=0, le=45)
    """Quadrature error of I and Q, in the transmitter and in the receiver."""
    converter_bits: Whole = Field(default=0, ge=0, le=24)
    """Resolution of the DAC and the ADC, which clip at full scale. 0 is ideal."""
    radio_filters: bool = False
    """Whether each link passes through a USRP B2xx's interpolation and decimation filters."""
    timing_error_samples: Number = Field(default=0.0, ge=0, le=64)
    """Fixed error of each radio's transmit timing and, separately, of its receive timing."""
    lost_tail_samples: Whole = Field(default=0, ge=0, le=4096)
    """Samples lost from each burst's end. Listed `[[radios]]` first pad it with 64 zeros."""
    amplifier_rise_s: Seconds = Field(default=0.0, ge=0, le=1)
    """Time constant of the amplifier, which is switched on 400 µs before a timed burst."""
    gain_sag_db: Decibels = Field(default=0.0, ge=0, le=20)
    """Fall of the transmit gain during each timed burst, the same in all radios."""
    stale_probability: Number = Field(default=0.0, ge=0, le=1)
    """Probability that a capture holds the previous burst."""
    silent_probability: Number = Field(default=0.0, ge=0, le=1)
    """Probability that a capture is all zeros."""
    gap_probability: Number = Field(default=0.0, ge=0, le=1)
    """Probability that a capture loses up to a quarter of its samples."""
    drop_probability: Number = Field(default=0.0, ge=0, le=1)
    """Probability that a transmit buffer is never sent."""

    @property
    def adds_taps(self) -> bool:
        """Whether the radios themselves give every link more than one tap."""
        return self.radio_filters or self.timing_error_samples > 0


class ToneSettings(Settings):
    tone_hz: Annotated[Hertz | None, AUTO] = None
    """Offset of a tone or a packet from the carrier. `auto` is 0.1234 of the sample rate."""


class BurstSettings(Settings):
    duty: Number = Field(default=0.1, ge=0.001, le=1)
    """Share of the time for which a pulsed or packet jammer sends."""


class PacketSettings(BurstSettings, ToneSettings):
    bandwidth_hz: Annotated[Annotated[Hertz, Field(ge=100, le=1e10)] | None, AUTO] = None
    """Bandwidth of the packets. `auto` is the usual one for their kind."""


class PlaybackSettings(Settings):
    file: str = ""
    """[The capture](recordings.md#files-it-opens) that the `recording` jammer plays."""
    file_format: Annotated[str | None, AUTO] = None
    """A raw capture's sample type, as for `--format`. `auto` goes by its name."""
    file_rate_hz: Annotated[Annotated[Hertz, Field(ge=1e3, le=1e10)] | None, AUTO] = None
    """The capture's sample rate. `auto` takes it from the file or its name."""
    file_select: str = Field(default="", coerce_numbers_to_str=True)
    """Array or recording to play, if the file holds several."""
    file_channel: Whole = Field(default=0, ge=0)
    """Channel of the file to play, counted from 0."""

    @field_validator("file_format")
    @classmethod
    def _names_a_sample_type(cls, name: str | None) -> str | None:
        if name is None:
            return None
        parse_sample_name(name)
        return name.strip().lower()


class _AnyJammer(OpenSection):
    kind: PieceName = "none"
    """The jammer: `none`, [a built-in kind](#jammers) or [your own](api.md#plug-ins)."""
    relative_power_db: Decibels = Field(default=0.0, ge=-200, le=60)
    """Mean power over one node's transmit power or, if injected, over each receiver's mean link."""
    inject: bool = False
    """Whether each receiver [adds it to its own captures](#jammers), so that nothing radiates."""
    start: Annotated[Literal["first-transmission", "always"], ANY_CASE] = "first-transmission"
    """Its start: when a node first sends, after NCOTA measured its noise floor, or always on."""
    position_m: Position = (0.0, 0.0)
    """Its `[x, y]`. The built-in layouts have their centre at the origin."""
    link_gains: tuple[Gain, ...] = Field(default=(), max_length=MAX_NODES)
    """Its gains to the nodes, in place of the path loss."""


class JammerSettings(PlaybackSettings, PacketSettings, _AnyJammer):
    """An interferer. Each `[[jammers]]` entry adds one more, with these keys."""

    model_config = OpenSection.model_config

    @property
    def is_injected(self) -> bool:
        """Whether there is a jammer, and the receivers add it."""
        return self.inject and self.kind != "none"

    @property
    def is_radiated(self) -> bool:
        """Whether there is a jammer, and it crosses the channel."""
        return not self.inject and self.kind != "none"
