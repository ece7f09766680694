"""The control messages. Each is one JSON object, and is validated on arrival."""

import json
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.settings import NodeName
from sdr_ncota.optimizer.steps import Steps
from sdr_ncota.phy.capture_check import CaptureFault
from sdr_ncota.phy.sounding.gauge import CombReading, QuietReading, ToneReading
from sdr_ncota.phy.sounding.sounder import Measurement
from sdr_ncota.radio.base import Identity, ReadBack
from sdr_ncota.radio.stopwatch import Latency
from sdr_ncota.scenario.bench import RadioEntry
from sdr_ncota.scheme.scalars import MAX_SCALARS, SCALAR_NAME

PROTOCOL = 4
MAX_MESSAGE_BYTES = 8 * 2**20
MAX_GAIN = 1e30
"""Largest pilot gain in a well-formed report."""

Count = Annotated[int, Field(ge=0, lt=2**62)]
SquaredLength = Annotated[float, Field(ge=0, le=1e100)]
RunId = Annotated[str, Field(pattern=r"^[0-9a-f]{16}$")]
Text = Annotated[
    str, AfterValidator(lambda text: "".join(c if c.isprintable() else " " for c in text[:1000]))
]
"""A peer's words, without the control characters that a terminal would act on."""
Scalars = Annotated[
    dict[Annotated[str, Field(pattern=SCALAR_NAME)], float], Field(max_length=MAX_SCALARS)
]


class Record(BaseModel):
    """A frozen record, which refuses unknown fields and writes its bytes as base64."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        ser_json_bytes="base64",
        val_json_bytes="base64",
        hide_input_in_errors=True,
    )


class Message(Record):
    """A message, with the protocol's version and a `kind` that names its class."""

    protocol: Literal[4] = 4

    def encode(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self, exclude_none=True)


class Hello(Message):
    """A node's request to join, with the shared settings of its own scenario file if it has one."""

    kind: Literal["hello"] = "hello"
    name: NodeName
    settings: dict[str, str] | None = None


class Ready(Message):
    """A node's notice that it has its data, and that its radio is open."""

    kind: Literal["ready"] = "ready"
    dimension: Count
    radius: float
    landmarks: tuple[float, ...] = Field(default=(), max_length=16)
    timed: bool
    next_round: int = Field(ge=0, le=10**9)
    serial: Text = ""
    """Serial number of the radio, if it has one."""
    emulated: bool = False
    """Whether the radio is one of our virtual devices."""


class Description(Record):
    """A node's software and radio, for the doctor's report."""

    versions: dict[str, str]
    identity: Identity
    read_back: ReadBack | None = None
    latencies: dict[str, Latency]


class Check(Record):
    """One of the doctor's tests, which a burst carries in place of a frame or a probe."""

    signal: Literal["quiet", "comb", "tone", "frame"]
    frequency: float = Field(default=0.0, ge=-0.5, le=0.5)
    """Frequency of the tone, in cycles a sample."""

    seed: int = Field(default=0, ge=0, lt=2**63)
    """Seed of the frozen models."""
    agree: bool = False
    """Whether all nodes hold the same frozen model."""


class Report(Message):
    """A node's answer to the order that has the same sequence number."""

    kind: Literal["report"] = "report"
    sequence: Count
    state: Literal["sending", "listening", "done", "lost"]
    was_late: bool | None = None
    """Whether the node's previous timed burst missed its start time."""
    level: float | None = None
    clipped: Count | None = None
    discounted: float | None = Field(default=None, ge=0, le=1)
    """Mean share of its frames that the node has excised for interference."""
    measurement: Measurement | None = None
    clock_ns: Count | None = None
    device_calls: Count | None = None
    skipped: CaptureFault | None = None
    pilot_gain: Annotated[float, Field(ge=-MAX_GAIN, le=MAX_GAIN)] | None = None
    moves: tuple[SquaredLength, SquaredLength] | None = None
    """Squared lengths of the node's consensus and learning moves, for the automatic step."""
    reports: Scalars | None = None
    """The scheme's reported values, once the node has finished its round."""
    model: bytes | None = None
    """The node's model, for telemetry, if the order asked for it."""
    reading: QuietReading | CombReading | ToneReading | None = None
    """What a `Check` measured."""
    disagreement: bytes | None = None
    read_back: ReadBack | None = None
    description: Description | None = None


class Fault(Message):
    """A notice that the node has no radio until its next `Ready` or, if ``final``, is leaving."""

    kind: Literal["fault"] = "fault"
    reason: Text
    final: bool


class Heartbeat(Message):
    """A sign of life, from either side. The coordinator's says which order is current."""

    kind: Literal["heartbeat"] = "heartbeat"
    sequence: Count = 0


class Refused(Message):
    """The coordinator's reason for refusing or dismissing a node."""

    kind: Literal["refused"] = "refused"
    reason: Text


class Unknown(Message):
    """The coordinator's answer to a sender unknown to it, which should say `Hello` again."""

    kind: Literal["unknown"] = "unknown"


class Welcome(Message):
    """The admission of a node, with the run's scenario."""

    kind: Literal["welcome"] = "welcome"
    run_id: RunId
    scenario: dict[str, Any]
    emulated_radio: RadioEntry | None = None
    standing: bool = False
    """Whether the run is one of many. It then has no checkpoints, and nodes outlive its faults."""


class Secret(Message):
    """The shared secret, which goes to each node that is ready and never to a jammer."""

    kind: Literal["secret"] = "secret"
    secret: bytes = Field(repr=False, min_length=32, max_length=32)


class Restore(Message):
    """The coordinator's copy of a node's own model, for a node that has lost its checkpoint."""

    kind: Literal["restore"] = "restore"
    model: bytes


class Tune(Message):
    """A node's corrections from sounding, and the step sizes."""

    kind: Literal["tune"] = "tune"
    offset_hz: float
    gain_factor: float
    noise_floor: float
    tones_hz: tuple[float, ...]
    mean_link: float = Field(default=0.0, ge=0, le=MAX_GAIN)
    """Mean gain of the node's sounded links, which sets the level of an injected jammer."""
    steps: Steps


class Arm(Message):
    """An order to stop the last burst and start this one. Timed listeners capture at once."""

    kind: Literal["arm"] = "arm"
    sequence: Count
    tick: Count
    round_index: Count | None = None
    buffer: Count = 0
    absent: list[int] | None = None
    """Nodes that take no part in this round."""
    scalars: Scalars | None = None
    weights: dict[int, float] | None = None
    """Weight of the next frame at each node that makes up for skipped captures."""
    probe_senders: list[int] | None = None
    """Senders of a sounding probe, or None if the burst is part of a round."""
    tracks: bool | None = None
    """Whether the probe comes between rounds, and so holds any injected jammer."""
    check: Check | None = None
    start_ns: Count | None = None
    jam: bool = False
    want_model: bool = False


class Capture(Message):
    """An order to capture now, since every transmitter of the burst is sending."""

    kind: Literal["capture"] = "capture"
    sequence: Count


class Quiet(Message):
    """An order to stop transmitting, and to report the clock."""

    kind: Literal["quiet"] = "quiet"
    sequence: Count
    want_model: bool = False
    want_description: bool = False
    final: bool = False
    """Whether the run is over."""
    stay: bool = False
    """Whether the node should then ask for another run, with its radio open and silent."""


ToCoordinator = Hello | Ready | Report | Fault | Heartbeat
ToNode = Refused | Unknown | Welcome | Secret | Restore | Tune | Arm | Capture | Quiet | Heartbeat
_ANY: TypeAdapter[ToCoordinator | ToNode] = TypeAdapter(
    Annotated[ToCoordinator | ToNode, Field(discriminator="kind")]
)


class OtherProtocolError(Exception):
    """A message of another version. Every version keeps the fields `protocol` and `kind`."""

    def __init__(self, version: int) -> None:
        super().__init__(version)
        self.version = version


def decode(raw: bytes) -> ToCoordinator | ToNode | None:
    """Return the message, or None if it is malformed. Another version raises an error."""
    try:
        return _ANY.validate_json(raw)
    except ValidationError:
        try:
            version = json.loads(raw)["protocol"]
        except (ValueError, TypeError, KeyError, RecursionError):
            return None
        if type(version) is int and version != PROTOCOL:
            raise OtherProtocolError(version) from None
        return None


def pack(values: Real) -> bytes:
    """Encode an array as little-endian float32."""
    return values.astype("<f4").tobytes()


def unpack(raw: bytes, count: int) -> Real | None:
    """Decode ``count`` values that `pack` encoded, or return None if the size is wrong."""
    return np.frombuffer(raw, "<f4").astype(np.float32) if len(raw) == 4 * count else None
