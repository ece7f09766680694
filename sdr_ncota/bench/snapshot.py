"""The learning curve and the latest frame of a bench that may be running."""

import os
import shutil
import tempfile
import weakref
from contextlib import ExitStack, suppress
from dataclasses import astuple, dataclass, field
from pathlib import Path

import numpy as np

from sdr_ncota.bench.checkpoints import RunCheckpoint, run_path
from sdr_ncota.captures.capture import Capture, open_capture
from sdr_ncota.captures.recorder import latest_frames
from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.experiment.results import METRICS
from sdr_ncota.learning.problem import count

_ATTEMPTS = 3
"""Number of tries at copying a frame, which its node may replace meanwhile."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """How far a bench had come when `load_snapshot` read its folder.

    Attributes:
        rounds: The rounds completed at the last checkpoint, or 0 before the first.
        metrics: The learning curves up to then: ``"round"``, and the metrics of `Result.metrics`.
        capture: The latest frame that a node received, or None if none has been kept. It stays
            readable after the bench has replaced that frame.

    Example:
        >>> snapshot = load_snapshot("results/not-started")
        >>> snapshot.rounds, snapshot.metrics["test_error"].size, snapshot.capture
        (0, 0, None)
    """

    rounds: int
    metrics: dict[str, Real] = field(repr=False)
    capture: Capture | None = field(repr=False)


def load_snapshot(folder: str | os.PathLike[str], *, node: int | None = None) -> Snapshot:
    """Read the learning curve and the latest frame of a bench, without disturbing it.

    The curve grows every `control.checkpoint_rounds` rounds. There is a frame only if the bench
    runs with `recording.latest_s`, and only from the nodes that write in this folder.

    Args:
        folder: The ``--out`` of ``launch``, ``coordinator`` or ``node``. It need not exist yet.
        node: The number of the node whose frame to take. The default is the newest of any node's.

    Returns:
        The `Snapshot`, which is empty until the bench has begun its rounds.

    Raises:
        InputError: A file in the folder is damaged, or is from a later release.

    Example:
        >>> import sdr_ncota as ncota
        >>> keys = {"task.kind": "consensus", "rounds": 3, "recording.latest_s": 1}
        >>> with tempfile.TemporaryDirectory() as out:
        ...     _ = ncota.simulate(ncota.load_scenario("pluto-desk", keys), out=out)
        ...     load_snapshot(out).capture.frame.role
        'receive'
    """
    path = Path(folder).expanduser()
    node = None if node is None else count("node", node, 0, 10**6)
    try:
        stored = RunCheckpoint.load(run_path(path))
        capture = _copy_of_latest(path, node)
    except OSError as error:
        raise InputError(f"cannot read {error.filename or path}: {error.strerror}") from None
    rows = [(k, *astuple(row)) for k, row in sorted(stored.metrics.items())] if stored else []
    names = ("round", *METRICS)
    columns = np.array(rows, float).reshape(-1, len(names)).T
    metrics = dict(zip(names, columns, strict=True))
    return Snapshot(stored.next_round if stored else 0, metrics, capture)


def _copy_of_latest(folder: Path, node: int | None) -> Capture | None:
    """Open a copy of the newest frame. The copy is deleted once nothing refers to it."""
    with ExitStack() as stack:
        scratch = tempfile.mkdtemp(prefix="sdr-ncota-")
        stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        for _ in range(_ATTEMPTS):
            with suppress(FileNotFoundError):
                if not (frames := latest_frames(folder, node)):
                    break
                newest = max(frames, key=lambda meta: meta.stat().st_mtime_ns)
                shutil.copy(newest.with_suffix(".sigmf-data"), scratch)
                capture = open_capture(shutil.copy(newest, scratch))
                weakref.finalize(capture, stack.pop_all().close)
                return capture
    return None
