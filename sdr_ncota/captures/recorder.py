"""Saves the frames that a scenario's [recording] section chooses."""

import importlib
import re
from itertools import count
from pathlib import Path

from sdr_ncota.captures.frame import MAX_FRAME_SAMPLES, Frame, Role
from sdr_ncota.captures.writing import to_sigmf
from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.storage import write_atomically
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.baseband import Baseband, Corrections
from sdr_ncota.waveform.settings import RadioSettings

SUBFOLDER = "recordings"
MAX_RECORDED_BYTES = 100 * 10**9
_OUR_FILE = re.compile(r"round-\d{6,}-node-\d{3,}(-take-\d+)?\.sigmf-(meta|data)")


class Recorder:
    """Writes one recording for each chosen round and node. Many processes may share a folder."""

    def __init__(self, scenario: Scenario, baseband: Baseband, result_folder: Path | None) -> None:
        self._scenario, self._baseband = scenario, baseband
        self._names = scenario.node_names
        self._rounds = frozenset(scenario.recording.rounds)
        self._nodes = frozenset(scenario.recording.nodes or range(scenario.network.nodes))
        self._require_possible()
        if result_folder is None:
            raise InputError(
                "recording.rounds needs a result folder to save in; name one, or set "
                "recording.rounds = []"
            )
        self._folder = result_folder / SUBFOLDER
        # Loaded now, because in the middle of a round it could cost the node its deadline.
        importlib.import_module("sigmf")

    def __call__(
        self,
        round_index: int,
        role: Role,
        nodes: Index,
        iq: IQ,
        models: Real,
        shared: SharedRound,
        corrections: Corrections,
    ) -> None:
        if round_index not in self._rounds:
            return
        baseband = self._baseband
        for row, node in enumerate(nodes.tolist()):
            if node not in self._nodes:
                continue
            frame = Frame(
                round=round_index,
                role=role,
                node=node,
                node_name=self._names[node],
                round_key=shared.key.hex(),
                scheme=baseband.scheme,
                radius=baseband.radius,
                transmit_probability=baseband.transmit_probability,
                radio=self._radio(node),
                waveform=baseband.settings,
                offset_hz=float(corrections.offset_hz[row]),
                gain_factor=float(corrections.gain_factor[row]),
                noise_floor=float(corrections.noise_floor[row]),
                tones_hz=corrections.tones_hz[row] if corrections.tones_hz else (),
                model=models[row].tolist(),
            )
            data, meta = to_sigmf(frame, baseband, iq[row])
            path = self._claim(f"round-{round_index:06}-node-{node:03}")
            write_atomically(path, data)
            write_atomically(path.with_suffix(".sigmf-meta"), meta)

    def _require_possible(self) -> None:
        scenario, waveform = self._scenario, self._baseband.waveform
        if scenario.scheme == "ideal":
            raise InputError("scheme = ideal sends no IQ to record; set recording.rounds = []")
        if max(self._rounds) >= scenario.rounds:
            raise InputError(
                f"recording.rounds names {max(self._rounds)}, and the run's rounds are 0 to "
                f"{scenario.rounds - 1}"
            )
        samples = waveform.buffers * waveform.samples
        if samples > MAX_FRAME_SAMPLES:
            raise InputError(
                f"a frame of {samples:,} samples is past the {MAX_FRAME_SAMPLES:,} that a "
                "recording may hold; set recording.rounds = []"
            )
        size = 8 * samples * len(self._rounds) * len(self._nodes)
        if size > MAX_RECORDED_BYTES:
            raise InputError(
                f"the recordings would take {size / 1e9:.0f} GB, past the limit of "
                f"{MAX_RECORDED_BYTES / 1e9:.0f} GB; choose fewer recording.rounds or nodes"
            )

    def _radio(self, node: int) -> RadioSettings:
        """The settings with this node's own gains."""
        scenario = self._scenario
        if not scenario.radios:
            return scenario.radio
        tx_db, rx_db = scenario.gains_db(scenario.node_radios[node])
        return scenario.radio.model_copy(update={"tx_gain_db": tx_db, "rx_gain_db": rx_db})

    def _claim(self, stem: str) -> Path:
        """A new, empty data file. A round that a resumed run repeats becomes another take."""
        stems = (stem if take == 1 else f"{stem}-take-{take}" for take in count(1))
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            while True:
                path = self._folder / f"{next(stems)}.sigmf-data"
                if not path.with_suffix(".sigmf-meta").exists() and _create(path):
                    return path
        except OSError as error:
            raise InputError(f"cannot record in {self._folder}: {error.strerror}") from None


def _create(path: Path) -> bool:
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def discard_recordings(scenario: Scenario, result_folder: Path) -> None:
    """Delete the recordings of an earlier run, and no other file."""
    folder = result_folder / SUBFOLDER
    old = [path for path in folder.glob("round-*") if _OUR_FILE.fullmatch(path.name)]
    if scenario.jammer.kind == "recording":
        jammer = Path(scenario.jammer.file).resolve().with_suffix("")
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
