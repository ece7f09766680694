"""The ``ncota`` extension of SigMF, which holds what is needed to decode a recorded frame again.

Each field of `Frame` is the key ``ncota:FIELD`` of SigMF's ``global``. A key that an earlier
version lacks takes its default. Each annotation has ``ncota:round``, ``ncota:role`` and
``ncota:part``, which is ``frame``, ``data``, ``pilot`` or, for one sideband of a slotted buffer,
``slots``.
"""

from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from sdr_ncota.captures.validation import validated
from sdr_ncota.channel.settings import MAX_NODES
from sdr_ncota.common.arrays import State
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.provenance import Provenance
from sdr_ncota.common.registry import NAME_PATTERN
from sdr_ncota.common.settings import NodeName, Settings
from sdr_ncota.learning.settings import MAX_DIMENSION
from sdr_ncota.phy.baseband import Baseband, scheme_terms
from sdr_ncota.phy.capture_check import CaptureFault
from sdr_ncota.phy.settings import RadioSettings, WaveformSettings
from sdr_ncota.phy.spectrum import Corrections
from sdr_ncota.phy.transceivers import Role
from sdr_ncota.scheme.catalogue import SCHEMES
from sdr_ncota.scheme.codebook import require_in_ball
from sdr_ncota.scheme.interface import Round, Scheme
from sdr_ncota.scheme.shared import SharedRound

NAMESPACE = "ncota"
VERSION = "4.0.0"
"""Version of the extension, whose first number rises if an older release would misread it."""
DATATYPE = "cf32_le"
MAX_FRAME_SAMPLES = 2**25
"""Most samples in a recorded frame, since decoding holds it in memory."""


class Frame(BaseModel):
    """One node's frame in one round. Each field is a key of SigMF's ``global``."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    round: int = Field(ge=0, lt=2**63)
    role: Role
    node: int = Field(ge=0, lt=2**63)
    node_name: NodeName
    round_key: str = Field(pattern="^[0-9a-f]{64}$", repr=False)
    """Key of the round's shared randomness. It reveals no other round's."""
    scheme: str = Field(pattern=NAME_PATTERN)
    scheme_settings: dict[str, Any] = {}
    nodes: int = Field(default=2, ge=2, le=MAX_NODES)
    senders: tuple[Annotated[int, Field(ge=0, lt=MAX_NODES)], ...] | None = None
    """Nodes that sent in the round, or None where each node tossed a private coin."""
    duty: float | None = Field(default=None, ge=1e-12, le=1)
    """Chance that one node sends while another listens. None means p_tx·(1 − p_tx)."""
    scalars: dict[str, Annotated[float, Field(ge=-1e30, le=1e30)]] = {}
    state: dict[str, list[float]] = Field(default={}, repr=False)
    """State of the scheme and the interference stage as the round began, in flat arrays."""
    radius: float = Field(ge=1e-30, le=1e30)
    transmit_probability: float = Field(gt=0, lt=1)
    radio: RadioSettings
    waveform: WaveformSettings
    offset_hz: float = Field(ge=-1e10, le=1e10)
    gain_factor: float = Field(gt=0, le=1e30)
    noise_floor: float = Field(ge=0, le=1e30)
    tones_hz: tuple[Annotated[float, Field(ge=-1e10, le=1e10)], ...] = Field(
        default=(), max_length=64
    )
    """Strong tones that sounding found, which `waveform.notch` drops."""
    injected_jammer: str = Field(default="", max_length=10_000)
    """The jammers that the node added to these samples, such as ``gaussian at +5 dB``."""
    checked: bool = False
    """Whether the node checked its captures for faults."""
    skipped: CaptureFault | None = None
    """The fault for which the node skipped this capture, if it did."""
    provenance: Provenance | None = None
    """When and on what radio the frame was recorded. Releases up to 0.3 stored none."""
    model: tuple[Annotated[float, Field(ge=-1e30, le=1e30)], ...] = Field(
        min_length=1, max_length=MAX_DIMENSION, repr=False, fail_fast=True
    )
    """The node's own model as the round began."""

    @property
    def scheme_class(self) -> type[Scheme]:
        """The class of the frame's scheme. A subclass may read the frame in another way."""
        kind = SCHEMES[self.scheme]
        if not issubclass(kind, Scheme):
            raise InputError(f"its scheme, {self.scheme}, sends no IQ")
        return kind

    @cached_property
    def baseband(self) -> Baseband:
        """The transmit and receive chains, rebuilt from the recorded settings."""
        kind = self.scheme_class
        if kind.bounded:
            require_in_ball(np.array(self.model), self.radius)
        settings = validated(kind.Settings, self.scheme_settings, f"{NAMESPACE}:scheme_settings.")
        return self.baseband_of(kind, settings, self.waveform)

    def baseband_of(
        self, kind: type[Scheme], settings: Settings, waveform: WaveformSettings
    ) -> Baseband:
        """Return the chains of a scheme and a waveform, for this frame's sizes and radio."""
        terms = scheme_terms(self.nodes, len(self.model), self.radius, self.radio, waveform, kind)
        return Baseband(kind(settings, terms), self.radio, waveform)

    def as_round(self) -> Round:
        """Return the round as this node saw it."""
        scheme, p = self.baseband.scheme, self.transmit_probability
        state = self.stored(scheme.initial_state(np.array([self.model], np.float32)))
        if missing := scheme.initial_scalars().keys() - self.scalars.keys():
            raise InputError(f"its metadata has no {NAMESPACE}:scalars.{min(missing)}")
        senders = None if self.senders is None else np.array(self.senders, np.intp)
        duty, nodes = self.duty or p * (1 - p), np.array([self.node])
        return Round(self.round, self.shared, duty, nodes, senders, self.scalars, state)

    def stored(self, initial: State) -> State:
        """Return the recorded arrays that have the names and the shapes of ``initial``."""
        state = {}
        for name, first in initial.items():
            if len(self.state.get(name, ())) != first.size:
                raise InputError(f"its metadata has no {NAMESPACE}:state.{name} of the right size")
            state[name] = np.array(self.state[name], first.dtype).reshape(first.shape)
        return state

    @property
    def shared(self) -> SharedRound:
        """The round's shared randomness."""
        return SharedRound(bytes.fromhex(self.round_key))

    @property
    def corrections(self) -> Corrections:
        """What sounding had told the node of its own radio."""
        return Corrections.single(self.offset_hz, self.gain_factor, self.noise_floor, self.tones_hz)

    @property
    def label(self) -> str:
        """The round, the role and the node, in words."""
        verb = "sent" if self.role == "transmit" else "received"
        injected = ", with an injected jammer" * bool(self.injected_jammer)
        return f"round {self.round}, {verb} by {self.node_name}{injected}"
