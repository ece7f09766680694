"""A sweep's folder, which holds each finished run in a file of its own."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdr_ncota.common.errors import InputError
from sdr_ncota.common.provenance import Provenance
from sdr_ncota.common.storage import claim_folder, write_atomically
from sdr_ncota.scenario.files import as_it_ran, from_tables, to_tables, with_frames_of
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.sweep.grid import Grid, Job, name_of
from sdr_ncota.sweep.record import Record

if TYPE_CHECKING:
    from sdr_ncota.bench.coordinator.standing import Access

FORMAT = 1
TABLE, FIGURE = "sweep.csv", "curves.png"
MANIFEST = "sweep.json"


class SweepFolder:
    """The folder of a sweep. It is new or empty, or holds runs of this grid, which then resumes."""

    def __init__(
        self, path: Path, grid: Grid, *, overwrite: bool = False, access: "Access | None" = None
    ) -> None:
        """Claim the folder. Its runs must have been made on the radios that ``access`` gives."""
        self._way = way_of(access is not None, access.emulate if access else None)
        self.path, self.grid = path, grid
        """The folder and its grid, which has the slots that any stored runs had."""
        is_sweep = (path / MANIFEST).is_file()
        claim_folder(path, overwrite=overwrite or is_sweep)
        stored = sorted(path.glob(f"runs/{'[0-9a-f]' * 16}.json"))
        self.records: dict[str, Record] = {}
        """Finished runs, by their job's name."""
        self.origins: dict[object, Provenance] = {}
        """Provenance of the earliest run with each version and each set of serial numbers."""
        self._stems: dict[str, str] = {}
        self.undefended = 0
        """Number of stored runs from a release with no excision and no noise guard."""
        self.damaged: list[Path] = []
        """Files that could not be read, whose runs will be done again."""
        self._to_discard = [*stored, path / TABLE, path / FIGURE] if overwrite else []
        if is_sweep and not overwrite:
            require_known_format(path / MANIFEST)
            self._keep_stored_frames(stored)
            self._load(stored)
        claim_folder(path / "runs", overwrite=True)
        if not (is_sweep and overwrite):
            self._write_manifest()

    @property
    def missing(self) -> list[Job]:
        """Jobs that have no finished run."""
        return [job for job in self.grid.jobs if job.name not in self.records]

    def keep(self, job: Job, record: Record) -> None:
        """Store a finished run.

        Old runs are overwritten only now, so a sweep that cannot run destroys nothing.
        """
        if (kind := next(iter(self.records.values()), record).radios) != record.radios:
            raise InputError(
                f"{self.path} holds runs on {kind} radios, and these are {record.radios}; name a "
                "new folder"
            )
        while self._to_discard:
            self._to_discard.pop().unlink(missing_ok=True)
        write_atomically(self.path / self._file(job), record.model_dump_json().encode())
        self.records[job.name] = record
        if self._note_origin(record) or len(self.records) == 1:
            self._write_manifest()

    def _note_origin(self, record: Record) -> bool:
        """Add a run's provenance to `origins`, and tell whether that changed them."""
        if (origin := record.provenance) is None:
            return False
        key = origin.version, *origin.serials.items()
        if is_new := key not in self.origins or origin.created < self.origins[key].created:
            self.origins[key] = origin
        return is_new

    def _file(self, job: Job) -> str:
        return f"runs/{self._stems.get(job.name, job.name)}.json"

    def _write_manifest(self) -> None:
        manifest = {
            "format": FORMAT,
            "provenance": [each.model_dump() for each in self.origins.values()],
            "keys": self.grid.keys,
            "seeds": list(self.grid.seeds),
            "runs": [
                {
                    "label": job.point.label,
                    "values": job.point.values,
                    "seed": job.seed,
                    "file": self._file(job),
                }
                for job in self.grid.jobs
            ],
        }
        write_atomically(self.path / MANIFEST, json.dumps(manifest, indent=1).encode())

    def _keep_stored_frames(self, files: list[Path]) -> None:
        if {"waveform.slot_bins", "waveform.revision"} & set(self.grid.keys):
            return
        for file in files:
            with suppress(ValueError):
                text = Record.model_validate_json(file.read_bytes()).scenario
                stored = from_tables(tomllib.loads(text), to_run=False)
                self.grid = self.grid.with_scenarios(partial(with_frames_of, stored))
                return

    def _load(self, files: list[Path]) -> None:
        names = {job.name for job in self.grid.jobs}
        for file in files:
            try:
                record = Record.model_validate_json(file.read_bytes())
                scenario = from_tables(tomllib.loads(record.scenario), to_run=False)
                then = from_tables(as_it_ran(tomllib.loads(record.scenario)), to_run=False)
            except ValueError:
                self.damaged += [file] * (file.stem in names)
                continue
            emulator = record.provenance.emulator if record.provenance else None
            if (way := way_of(record.radios != "simulated", emulator)) != self._way:
                raise InputError(
                    f"{self.path} holds runs that were made {way}, and these would be made "
                    f"{self._way}. Repeat that sweep's command to resume it, or name a new folder"
                )
            # Keys have been added since some runs were stored, and with them a new name.
            if (name := file.stem if file.stem in names else name_of(scenario)) not in names:
                raise InputError(
                    f"{self.path} holds a run that is not in this sweep: it has "
                    f"{self._difference(scenario)}. Repeat that sweep's command to resume it, name "
                    "a new folder, or pass --overwrite"
                )
            self.records[name], self._stems[name] = record, file.stem
            self.undefended += then != scenario
            self._note_origin(record)

    def _difference(self, scenario: Scenario) -> str:
        """Name the keys in which a stored run differs from the nearest point of the grid."""
        theirs = dict(_flat(to_tables(scenario)))
        seed = theirs.get("seed")
        seed = seed if isinstance(seed, int) and seed in self.grid.seeds else self.grid.seeds[0]
        differences = []
        for point in self.grid.points:
            ours = dict(_flat(tomllib.loads(Job(point, seed).text)))
            keys = [key for key in theirs | ours if theirs.get(key) != ours.get(key)]
            differences.append([f"{key} = {theirs.get(key, 'nothing')}" for key in keys])
        return ", ".join(min(differences, key=len)[:5]) or "another file name"


def way_of(on_bench: bool, emulator: str | None) -> str:
    """Say how runs were made, in the command's own flags."""
    if emulator:
        return f"with --emulate {emulator}"
    return "with --transmit" if on_bench else "in the simulator"


def require_known_format(file: Path) -> None:
    """Refuse a manifest that is damaged, or that a later release wrote."""
    try:
        version = json.loads(file.read_bytes())["format"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{file} is damaged or is not a sweep's; to resume, replace its content with "
            f'{{"format": {FORMAT}}}'
        ) from None
    if version != FORMAT:
        raise InputError(
            f"{file} has format {version!r}, and this release reads {FORMAT}; upgrade sdr-ncota"
        )


def _flat(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in tables.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
