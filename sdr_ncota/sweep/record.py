"""One run of a sweep, from a scenario's text to the text of its record."""

import math
import re
import time
import tomllib
from collections.abc import Callable
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, model_validator

from sdr_ncota.common import plugins
from sdr_ncota.common.errors import InputError, NcotaError
from sdr_ncota.common.provenance import Provenance, Radios
from sdr_ncota.experiment.results import COLUMNS, FIRST_COLUMNS, Result, Summary
from sdr_ncota.learning.metrics import Optimum
from sdr_ncota.scenario.files import from_tables
from sdr_ncota.simulation.run import simulate


class Record(BaseModel):
    """A finished run, as it is stored in ``runs/NAME.json``."""

    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    scenario: str
    wall_s: float
    clipped_samples: int
    optimum: Optimum
    metrics: dict[str, list[float | None]]
    provenance: Provenance | None = None
    """When and on what radios the run was made. Releases up to 0.3 stored none."""
    summary: Summary | None = None
    """Summary of a run on a bench, with each node's counters."""

    @classmethod
    def of(cls, scenario: str, result: Result, *, with_summary: bool = False) -> Self:
        """Return the record of a result, whose scenario has this TOML text."""
        return cls(
            scenario=scenario,
            wall_s=result.summary.wall_s,
            clipped_samples=sum(node.clipped_samples for node in result.summary.nodes),
            optimum=result.summary.optimum,
            metrics={
                name: [value if math.isfinite(value) else None for value in column.tolist()]
                for name, column in result.metrics.items()
            },
            provenance=result.summary.provenance,
            summary=result.summary if with_summary else None,
        )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        names = [name for name in COLUMNS if name in FIRST_COLUMNS or name in self.metrics]
        lengths = {len(self.metrics.get(name, [])) for name in names}
        if len(lengths) > 1 or 0 in lengths:
            raise ValueError("its columns are missing or differ in length")
        return self

    @property
    def scheme(self) -> str:
        """Name of the run's scheme, which need not be loaded."""
        found = re.search(r'^scheme = "(.*)"$', self.scenario, re.M)
        return found[1] if found else "unknown"

    @property
    def radios(self) -> Radios:
        """Kind of the run's radios. The releases that stored no provenance only simulated."""
        return self.provenance.radios if self.provenance else "simulated"

    def column(self, name: str) -> list[float | None]:
        """Return a metric's values, which are None if the run's release did not measure it."""
        return self.metrics.get(name) or [None] * len(self.metrics["round"])


class Reply(BaseModel):
    """A worker's word on a run: its progress, its record, or the reason that it failed."""

    rounds: int = 0
    record: Record | None = None
    error: str = ""
    bad_input: bool = False


def perform(scenario: str, progress: Callable[[int], None]) -> str:
    """Run a scenario's TOML, and return the last `Reply` as JSON.

    Call it off the main thread, where no signal can end the run early.
    """
    try:
        result = simulate(from_tables(tomllib.loads(scenario)), progress=progress, threads=1)
    except (NcotaError, OSError, MemoryError) as error:
        cause = "out of memory" if isinstance(error, MemoryError) else str(error)
        return Reply(error=cause, bad_input=isinstance(error, InputError)).model_dump_json()
    except Exception as error:
        if blamed := plugins.blame(error):
            return Reply(error=blamed, bad_input=True).model_dump_json()
        raise
    return Reply(record=Record.of(scenario, result)).model_dump_json()


def every(seconds: float, action: Callable[[int], None]) -> Callable[[int], None]:
    """Return a progress function that calls ``action`` at most once in so many seconds."""
    due = time.monotonic() + seconds

    def progress(rounds: int) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + seconds
            action(rounds)

    return progress
