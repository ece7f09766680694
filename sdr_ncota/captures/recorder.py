"""The saving of the frames that a scenario's [recording] section chooses, and their names."""

import importlib
import math
import re
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from sdr_ncota.captures.frame import MAX_FRAME_SAMPLES, Frame
from sdr_ncota.captures.writing import to_sigmf
from sdr_ncota.common.arrays import IQ, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.provenance import Provenance
from sdr_ncota.common.storage import write_atomically
from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.phy.capture_check import CaptureFault
from sdr_ncota.phy.settings import RadioSettings
from sdr_ncota.phy.spectrum import Corrections
from sdr_ncota.phy.transceivers import Role
from sdr_ncota.scheme.interface import Round

SUBFOLDER = "recordings"
_LATEST = "latest"
MAX_RECORDED_BYTES = 100 * 10**9
_METADATA_BYTES = 4096, 32
"""About the size of a frame's metadata: a fixed part, and each number of its model and state."""
_OUR_FILE = re.compile(r"round-(\d{6,})-node-(\d{3,})(?:-take-(\d+))?\.sigmf-(?:meta|data)")


class Recorder:
    """The writer of a file pair for each chosen round and node. Processes may share a folder."""

    def __init__(
        self,
        result_folder: Path | None,
        rounds: Collection[int],
        nodes: Mapping[int, tuple[str, RadioSettings]],
        baseband: Baseband,
        transmit_probability: float,
        latest_s: float = 0.0,
        injected_jammer: str = "",
        provenance: Callable[[], Provenance] = Provenance,
        checks_captures: bool = False,
    ) -> None:
        """Refuse a choice that cannot be met, and touch no file yet.

        ``nodes`` gives each chosen node's name, and its radio's settings. With ``latest_s``, each
        of them also keeps one received frame, and replaces it that often. ``provenance`` is called
        for each frame, since a node may reopen its radio.
        """
        self._rounds = rounds if isinstance(rounds, range) else frozenset(rounds)
        self._nodes, self._baseband = nodes, baseband
        self._transmit_probability, self._injected = transmit_probability, injected_jammer
        self._provenance, self._checks_captures = provenance, checks_captures
        self._latest_s, self._due_s = latest_s, dict.fromkeys(nodes, 0 if latest_s else math.inf)
        self._require_possible()
        if result_folder is None:
            raise InputError(
                "recording needs a result folder to save in; name one, or set "
                + ("recording.rounds = []" if rounds else "recording.latest_s = 0")
            )
        self._folder = result_folder / SUBFOLDER
        # Loaded now, because in the middle of a round it could cost the node its deadline.
        importlib.import_module("sigmf")

    def __call__(
        self,
        round: Round,
        role: Role,
        iq: IQ,
        models: Real,
        corrections: Corrections,
        skipped: Mapping[int, CaptureFault],
    ) -> None:
        chosen, now_s = round.index in self._rounds, time.monotonic()
        baseband, scheme = self._baseband, self._baseband.scheme
        for row, node in enumerate(round.nodes.tolist()):
            due = role == "receive" and now_s >= self._due_s.get(node, math.inf)
            if node not in self._nodes or not (chosen or due):
                continue
            name, radio = self._nodes[node]
            frame = Frame(
                round=round.index,
                role=role,
                node=node,
                node_name=name,
                round_key=round.shared.key.hex(),
                scheme=scheme.name,
                scheme_settings=scheme.settings.model_dump(mode="json"),
                nodes=scheme.terms.nodes,
                senders=None if round.senders is None else round.senders.tolist(),
                duty=round.duty,
                scalars=dict(round.scalars),
                state={key: rows[row].ravel().tolist() for key, rows in round.state.items()},
                radius=scheme.terms.radius,
                transmit_probability=self._transmit_probability,
                radio=radio,
                waveform=baseband.settings,
                offset_hz=float(corrections.offset_hz[row]),
                gain_factor=float(corrections.gain_factor[row]),
                noise_floor=float(corrections.noise_floor[row]),
                tones_hz=corrections.tones_hz[row] if corrections.tones_hz else (),
                injected_jammer=self._injected if role == "receive" else "",
                checked=self._checks_captures,
                skipped=skipped.get(row),
                provenance=self._provenance(),
                model=models[row].tolist(),
            )
            data, meta = to_sigmf(frame, baseband, iq[row])
            stem = f"round-{round.index:06}-node-{node:03}"
            if chosen:
                _write_pair(_claim(self._folder, stem), data, meta)
            if due:
                self._replace_latest(node, stem, data, meta)
                self._due_s[node] = now_s + self._latest_s

    def _replace_latest(self, node: int, stem: str, data: bytes, meta: bytes) -> None:
        """Write a new pair before deleting the old, so that a reader never finds a mixed one."""
        folder = self._folder / _LATEST
        old = [*folder.glob(f"round-*-node-{node:03}[.-]*")]
        _write_pair(_claim(folder, stem), data, meta)
        for path in filter(lambda path: _OUR_FILE.fullmatch(path.name), old):
            with suppress(OSError):  # Windows refuses while a reader has it open.
                path.unlink()

    def _require_possible(self) -> None:
        waveform = self._baseband.waveform
        samples = waveform.buffers * waveform.samples
        if samples > MAX_FRAME_SAMPLES:
            raise InputError(
                f"a frame of {samples:,} samples is past the {MAX_FRAME_SAMPLES:,} that a "
                "recording may hold; unset recording.rounds and recording.latest_s"
            )
        numbers = self._baseband.scheme.terms.dimension
        numbers += sum(each.size for each in waveform.initial_state(1).values())
        size = 8 * samples + _METADATA_BYTES[0] + _METADATA_BYTES[1] * numbers
        size *= (len(self._rounds) + bool(self._latest_s)) * len(self._nodes)
        if size > MAX_RECORDED_BYTES:
            raise InputError(
                f"the recordings would take {size / 1e9:,.0f} GB, past the limit of "
                f"{MAX_RECORDED_BYTES / 1e9:.0f} GB; choose fewer recording.rounds or nodes"
            )


def latest_frames(result_folder: Path, node: int | None) -> list[Path]:
    """Return the metadata files of the latest frames that one node, or every node, has kept."""
    which = "*" if node is None else f"{node:03}[.-]*"
    return [*(result_folder / SUBFOLDER / _LATEST).glob(f"round-*-node-{which}sigmf-meta")]


def recorded_takes(result_folder: Path) -> list[dict[int, list[Path]]]:
    """Return, for each recorded round in order, each node's metadata files in the order made."""
    found = []
    for path in (result_folder / SUBFOLDER).glob("round-*.sigmf-meta"):
        if name := _OUR_FILE.fullmatch(path.name):
            found.append((int(name[1]), int(name[2]), int(name[3] or 1), path))
    rounds: dict[int, dict[int, list[Path]]] = {}
    for round_index, node, _, path in sorted(found):
        rounds.setdefault(round_index, {}).setdefault(node, []).append(path)
    return [*rounds.values()]


def _write_pair(path: Path, data: bytes, meta: bytes) -> None:
    """Write the metadata last, so that it marks the pair as whole."""
    write_atomically(path, data)
    write_atomically(path.with_suffix(".sigmf-meta"), meta)


def _claim(folder: Path, stem: str) -> Path:
    """Create a new, empty data file. A round that a resumed run repeats becomes another take."""
    stems = (stem if take == 1 else f"{stem}-take-{take}" for take in count(1))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        while True:
            path = folder / f"{next(stems)}.sigmf-data"
            if not path.with_suffix(".sigmf-meta").exists() and _create(path):
                return path
    except OSError as error:
        raise InputError(f"cannot record in {folder}: {error.strerror}") from None


def _create(path: Path) -> bool:
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def discard_recordings(result_folder: Path, played: Iterable[Path]) -> None:
    """Delete an earlier run's recordings and no other file.

    Refuse if a jammer plays one of them.
    """
    folder = result_folder / SUBFOLDER
    found = [*folder.glob("round-*"), *folder.glob(f"{_LATEST}/round-*")]
    old = [path for path in found if _OUR_FILE.fullmatch(path.name)]
    for jammer in (file.resolve().with_suffix("") for file in played):
        if any(path.resolve().with_suffix("") == jammer for path in old):
            raise InputError(
                f"overwriting {result_folder} would delete jammer.file; move that recording, or "
                "name another result folder"
            )
    try:
        for path in old:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot delete {error.filename}: {error.strerror}") from None
