"""What a run leaves behind, and the result folder that holds it."""

import csv
import io
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.storage import claim_folder, write_atomically
from sdr_ncota.learning.metrics import Metrics, Optimum
from sdr_ncota.learning.problem import warn
from sdr_ncota.learning.readout import DESCRIPTION, WEIGHTS, Readout, required
from sdr_ncota.learning.stored import load_readout
from sdr_ncota.optimizer.steps import Steps
from sdr_ncota.scenario.files import as_it_ran, from_tables, read_tables, to_toml
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.catalogue import SCHEMES, scheme_label
from sdr_ncota.scheme.interface import Consensus
from sdr_ncota.scheme.scalars import SCALAR_NAME

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
METRICS = tuple(each.name for each in fields(Metrics))
COLUMNS = ("round", "airtime_s", *METRICS)
FIRST_COLUMNS = COLUMNS[:6]
"""Those that every release has stored."""
SHARED = "shared_"
"""Begins the name of a further column, which holds one of the scheme's scalars."""


@dataclass(frozen=True)
class NodeSummary:
    name: str
    offset_hz: float
    gain_factor: float
    clipped_samples: int
    missed_rounds: int = 0
    device_calls: int = 0
    """Requests made of its radio, sounding included, since the coordinator last started."""
    reports: dict[str, float] = field(default_factory=dict)
    """The scheme's numbers that it sent last."""
    absent_s: float = 0.0
    """How long it could not take part: dead, starting again, late or without its radio."""
    restarts: int = 0
    """How often ``launch`` started its process again."""
    discounted: float = 0.0
    """The mean share of its received frames that it set aside for interference."""
    skipped_captures: dict[str, int] = field(default_factory=dict)
    """The frames that it did not learn from, as ``silent``, ``gapped`` and ``stale``."""


class Summary(BaseModel):
    """The content of ``summary.json``."""

    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    scheme: str
    rounds: int
    """Those completed."""
    interrupted: bool
    airtime_s: float
    """Of the rounds' frames."""
    sounding_airtime_s: float
    wall_s: float
    final: Metrics
    optimum: Optimum
    radius: float
    steps: Steps
    scalars: dict[Annotated[str, Field(pattern=SCALAR_NAME)], float] = {}
    """The scheme's, after the last round."""
    nodes: list[NodeSummary]
    notes: list[str] = []
    """What was dropped, filled in or assumed in reading the data."""
    diagnosis: list[str] = []
    """Empty, unless the run failed to learn or to agree."""


@dataclass(frozen=True, eq=False)
class Result:
    scenario: Scenario
    summary: Summary
    metrics: dict[str, Real]
    """The columns of ``metrics.csv``, with NaN where the problem cannot supply one."""
    models: Real
    """``[nodes, d]`` after the last round."""
    readout: Readout | None = field(default=None, repr=False)

    def model(self, node: int | str | None = None) -> Real:
        """That of the node with this number or name, or else the mean of those that are known."""
        known, names = ~np.isnan(self.models[:, 0]), self.scenario.node_names
        if node is not None:
            places = {str(place): place for place in range(len(names))}
            places |= {name: place for place, name in enumerate(names) if name == node}
            if str(node) not in places:
                raise InputError(
                    f"there is no node {node!r}; the first are {', '.join(names[:12])}"
                )
            known &= np.arange(len(names)) == places[str(node)]
        if not known.any():
            raise InputError("the result does not hold that model: its node sent no telemetry")
        return np.asarray(self.models[known].mean(axis=0, dtype=float))

    def predict(
        self, rows: Any, *, node: int | str | None = None, probabilities: bool = False
    ) -> NDArray[Any]:
        """What `model` says of new rows, in the units and class names of the training data."""
        notes: list[str] = []
        predictions = required(self.readout).predict(self.model(node), rows, probabilities, notes)
        warn(notes)
        return predictions

    def state_dict(self, node: int | str | None = None) -> dict[str, Any]:
        """A network's `model`, for its module's ``load_state_dict``."""
        return required(self.readout).state_dict(self.model(node))

    @property
    def label(self) -> str:
        """The scheme and the jammer, in words."""
        name = self.scenario.scheme
        if not SCHEMES.all().get(name, Consensus).hears_jammer:
            return scheme_label(name)
        kinds = [jammer.kind for jammer in self.scenario.all_jammers if jammer.kind != "none"]
        air = f"{kinds[0]} jammer" if len(kinds) == 1 else f"{len(kinds)} jammers"
        return f"{scheme_label(name)}, {air if kinds else 'quiet'}"

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the result folder. ``summary.json`` comes last, and marks it whole."""
        from sdr_ncota.plots.style import png

        path = claim_folder(Path(folder), overwrite=overwrite)
        for name in ("summary.json", DESCRIPTION, WEIGHTS):
            (path / name).unlink(missing_ok=True)
        write_atomically(path / "scenario.toml", to_toml(self.scenario).encode())
        write_atomically(path / "metrics.csv", self._csv().encode())
        models = io.BytesIO()
        np.save(models, self.models)
        write_atomically(path / "models.npy", models.getvalue())
        if self.readout and not np.isnan(self.models[:, 0]).all():
            for name, content in self.readout.files(self.model()).items():
                write_atomically(path / name, content)
        write_atomically(path / "curves.png", png(plot_results([self])))
        write_atomically(path / "summary.json", self.summary.model_dump_json(indent=2).encode())

    def _csv(self) -> str:
        lines = [",".join(self.metrics)]
        for round_index, *values in zip(*self.metrics.values(), strict=True):
            cells = ("" if np.isnan(value) else repr(float(value)) for value in values)
            lines.append(",".join([str(int(round_index)), *cells]))
        return "\n".join(lines) + "\n"


def plot_results(results: Sequence[Result], title: str = "") -> "Figure":
    """The learning curves of some results, drawn together against airtime."""
    from sdr_ncota.plots.curves import Curve, plot_curves

    if not results:
        raise InputError("there are no results to plot")
    curves = [Curve(result.label, result.metrics) for result in results]
    return plot_curves(curves, results[0].summary.optimum.test_error, title)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read a result folder back."""
    path = Path(folder)
    try:
        stored = json.loads((path / "summary.json").read_bytes())
        if stored["format"] > FORMAT:
            raise ValueError(f"it has format {stored['format']}; upgrade sdr-ncota")
        summary = Summary.model_validate(stored)
        with (path / "metrics.csv").open(newline="", encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        names = [*COLUMNS, *(SHARED + name for name in summary.scalars)]
        later = dict.fromkeys(COLUMNS[len(FIRST_COLUMNS) :], "")
        rows = [later | row for row in rows]
        metrics = {name: np.array([float(row[name] or "nan") for row in rows]) for name in names}
        models = np.load(path / "models.npy")
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{path}/summary.json has no valid {key}") from None
    except KeyError as error:
        raise InputError(f"cannot read the result in {path}: it has no {error}") from None
    except (OSError, ValueError, TypeError, EOFError) as error:
        raise InputError(f"cannot read the result in {path}: {error}") from None
    tables, origin = read_tables(path / "scenario.toml")
    scenario = from_tables(as_it_ran(tables), origin, to_run=False)
    return Result(scenario, summary, metrics, models, load_readout(path))
