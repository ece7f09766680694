"""What a recording says about its frame: the ``ncota`` extension of SigMF."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from sdr_ncota.learning.settings import MAX_DIMENSION
from sdr_ncota.scenario.bench import NodeName
from sdr_ncota.scheme.codebook import require_in_ball
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.baseband import Baseband, Corrections
from sdr_ncota.waveform.settings import RadioSettings, WaveformSettings

NAMESPACE = "ncota"
VERSION = "1.0.0"
"""The first number rises only when an older release would decode a recording wrongly."""
DATATYPE = "cf32_le"
MAX_FRAME_SAMPLES = 2**25
"""Decoding holds one frame in memory."""

Role = Literal["transmit", "receive"]


class Frame(BaseModel):
    """One node's frame of one round. Each field is a key of the recording's ``global`` object."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    round: int = Field(ge=0, lt=2**63)
    role: Role
    node: int = Field(ge=0, lt=2**63)
    node_name: NodeName
    round_key: str = Field(pattern="^[0-9a-f]{64}$", repr=False)
    """It reveals neither the secret nor another round's key."""
    scheme: Literal["ir-ncota", "ncota"]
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
    model: tuple[Annotated[float, Field(ge=-1e30, le=1e30)], ...] = Field(
        min_length=1, max_length=MAX_DIMENSION, repr=False, fail_fast=True
    )
    """The node's own, as the round began."""

    @model_validator(mode="after")
    def _model_is_in_its_ball(self) -> Self:
        require_in_ball(np.array(self.model), self.radius)
        return self

    @cached_property
    def baseband(self) -> Baseband:
        return Baseband(
            self.scheme,
            len(self.model),
            self.radius,
            self.transmit_probability,
            self.radio,
            self.waveform,
        )

    @property
    def shared(self) -> SharedRound:
        return SharedRound(bytes.fromhex(self.round_key))

    @property
    def corrections(self) -> Corrections:
        return Corrections.single(self.offset_hz, self.gain_factor, self.noise_floor, self.tones_hz)

    @property
    def label(self) -> str:
        verb = "sent" if self.role == "transmit" else "received"
        return f"round {self.round}, {verb} by {self.node_name}"
