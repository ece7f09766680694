"""Checkpoints, from which a run continues after its processes end. None holds the secret.

Models are stored as base64 of little-endian float32. Format 1 lacks the scalars and the nodes'
state, and format 2 the automatic step's shortening. These then start anew. Format 2 can also hold
the statistics of a frozen batch normalisation, which are dropped.
"""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError

from sdr_ncota.bench.protocol.messages import Count, Record, RunId, Scalars, unpack
from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.storage import write_atomically
from sdr_ncota.learning.metrics import Metrics
from sdr_ncota.learning.problem import Problem, migrated

FORMAT = 3


class _Checkpoint(Record):
    """A JSON file with a format version, which is written atomically."""

    format: Literal[1, 2, 3] = 3

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, self.model_dump_json().encode())

    @classmethod
    def load(cls, path: Path) -> Self | None:
        """Read a checkpoint, or return None if there is no such file."""
        try:
            raw = path.read_bytes()
            if json.loads(raw)["format"] > FORMAT:
                raise InputError(f"{path} is from a later release; upgrade sdr-ncota")
            return cls.model_validate_json(raw)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (json.JSONDecodeError, UnicodeError, ValidationError, TypeError, KeyError):
            raise InputError(
                f"the checkpoint {path} is damaged; move it away to start anew"
            ) from None


class NodeCheckpoint(_Checkpoint):
    """What one node needs to resume: its next round, its model and its state."""

    next_round: Count
    model: bytes
    state: dict[str, bytes] = Field(default_factory=dict)
    """The scheme's and the optimizer's arrays, as little-endian float64."""


class RunCheckpoint(_Checkpoint):
    """What the coordinator needs to resume."""

    run_id: RunId
    epoch: Count
    """Number of the coordinator's restarts. Each start has a secret of its own."""
    scenario: dict[str, Any]
    emulated: bool
    next_round: Count
    tick: Count
    probes: Count
    wall_s: float
    summed_gain: float
    step_shortening: float = Field(default=1.0, gt=0, le=1)
    noise_floor: list[float]
    missed: list[Count]
    clipped: list[Count]
    metrics: dict[int, Metrics]
    models: bytes
    """Latest models from telemetry, with NaN for a node that sent none."""
    scalars: Scalars = Field(default_factory=dict)
    absent_s: list[float] = Field(default_factory=list)
    restarts: list[Count] = Field(default_factory=list)
    skipped: list[Annotated[list[Count], Field(min_length=3, max_length=3)]] = Field(
        default_factory=list
    )
    past_scalars: dict[int, Scalars] = Field(default_factory=dict)
    landmarks: tuple[float, ...] = ()
    """Fingerprint of the problem, which shows whether its table or first weights have changed."""


def stored_models(raw: bytes, problem: Problem, rows: int = 1) -> Real | None:
    """Decode a checkpoint's models as ``[rows, d]``, or return None if their size is wrong."""
    if (values := unpack(raw, len(raw) // 4)) is None:
        return None
    values = migrated(problem, values, rows)
    return values.reshape(rows, -1) if values.size == rows * problem.dimension else None


def run_path(folder: Path) -> Path:
    """Return the path of the coordinator's checkpoint in a result folder."""
    return folder / "checkpoints" / "coordinator.json"


def node_path(folder: Path, run_id: str, name: str) -> Path:
    """Return the path of one node's checkpoint in a result folder."""
    return folder / "checkpoints" / run_id / f"{name}.json"
