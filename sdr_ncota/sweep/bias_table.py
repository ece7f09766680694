"""The table of bias measurements against some keys, with its folder and its figure."""

import csv
import io
import math
import os
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel, ValidationError, model_validator

from sdr_ncota.bench.coordinator.standing import Access
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.provenance import Provenance, figure_note
from sdr_ncota.common.storage import claim_folder, write_atomically
from sdr_ncota.common.widths import Width
from sdr_ncota.experiment.bias import Bias, TrialCounts
from sdr_ncota.scenario.files import from_tables, to_toml
from sdr_ncota.scheme.catalogue import scheme_label
from sdr_ncota.sweep.folder import require_known_format, way_of
from sdr_ncota.sweep.grid import Grid, Point, label_of, name_of
from sdr_ncota.sweep.outputs import cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MANIFEST, TABLE, FIGURE = "bias.json", "bias.csv", "bias.png"
SENDERS = "senders"
"""Name under which the number of senders is varied. It is no key of a scenario."""
FIGURES = (
    *("relative_bias", "relative_stderr", "max_z", "excess_bias", "trials"),
    *("nmse", "nmse_stderr", "pull", "pull_stderr", "pull_trials", SENDERS),
)
"""Attributes of a `Bias` that go in a table."""
_AXIS_LABELS = {
    SENDERS: "Number of senders",
    "network.nodes": "Number of nodes",
    "jammer.relative_power_db": "Jammer's power over a node's (dB)",
    "jammer.kind": "Jammer",
    "scheme": "Scheme",
}


def figures_of(found: Bias) -> dict[str, Any]:
    """Return a measurement's numbers by name, with None for those that are unknown."""
    values = {name: getattr(found, name) for name in FIGURES}
    return {name: value if math.isfinite(value) else None for name, value in values.items()}


class _Row(BaseModel):
    values: list[Any]
    scenario: str
    figures: dict[str, int | float | None]
    injected_jammer: str
    provenance: Provenance


class _Manifest(BaseModel):
    format: int = 1
    keys: list[str]
    points: list[_Row]

    @model_validator(mode="after")
    def _is_a_table(self) -> "_Manifest":
        if not self.keys or any(len(row.values) != len(self.keys) for row in self.points):
            raise ValueError("a point lacks a value for each key")
        return self


@dataclass(frozen=True, eq=False)
class BiasSweep:
    """Bias measurements against some keys, from `sweep_bias` or `load_bias_sweep`.

    Attributes:
        keys: The keys that were varied.

    Example:
        >>> import sdr_ncota as ncota
        >>> small = ncota.load_scenario("pluto-desk", {"task.kind": "consensus"})
        >>> sweep = ncota.sweep_bias(small, {"senders": [1, 2]}, trials=10)
        >>> sweep.table["senders"], sweep.plot(metrics=["nmse"]).axes[0].get_xlabel()
        ([1, 2], 'Number of senders')
    """

    keys: tuple[str, ...]
    _rows: list[_Row] = field(repr=False)

    @property
    def table(self) -> dict[str, list[Any]]:
        """The columns of ``bias.csv``: the keys, the numbers of a `Bias`, and the kind of radios.

        It has a row for each point, and ``pandas.DataFrame`` takes it. None means not measured.
        """
        rows = self._rows
        table = {key: [row.values[at] for row in rows] for at, key in enumerate(self.keys)}
        for name in FIGURES:
            table.setdefault(name, [row.figures.get(name) for row in rows])
        table["injected_jammer"] = [row.injected_jammer for row in rows]
        return table | {"radios": [row.provenance.radios for row in rows]}

    @property
    def provenance(self) -> list[Provenance]:
        """When and on what radios each point was measured."""
        return [row.provenance for row in self._rows]

    def plot(
        self,
        title: str = "",
        *,
        labels: Sequence[str] = (),
        metrics: Sequence[str] = (),
        width: Width = None,
    ) -> "Figure":
        """Draw the measurements against the first key whose values are numbers, or else the first.

        Each combination of the other keys' values has a curve.

        Args:
            title: The figure's title.
            labels: Your own label for each curve.
            metrics: A panel for each of ``"bias"``, ``"nmse"`` and ``"pull"`` that is named. The
                default is the first two.
            width: The printed width: ``"column"``, ``"page"`` or a number of inches.

        Returns:
            A Matplotlib figure. Its ``savefig`` embeds TrueType fonts in a PDF or an SVG.

        Raises:
            InputError: A metric, the number of labels or the width is not valid.
        """
        from sdr_ncota.plots.bias import plot_bias_curves
        from sdr_ncota.plots.curves import Curve

        table, rows = self.table, self._rows
        if not rows:
            raise InputError("no point has been measured, so there is nothing to draw")
        numeric = [key for key in self.keys if all(type(v) in (int, float) for v in table[key])]
        across = (numeric or self.keys)[0]
        ticks = [] if numeric else list(dict.fromkeys(map(value_text, table[across])))
        x = np.array(
            table[across] if numeric else [ticks.index(value_text(v)) for v in table[across]]
        )
        scenarios = [from_tables(tomllib.loads(row.scenario), to_run=False) for row in rows]
        members: dict[str, list[int]] = {}
        for row in range(len(rows)):
            others = {key: value_text(table[key][row]) for key in self.keys if key != across}
            alone = "Measured" if across == "scheme" else scheme_label(scenarios[row].scheme)
            members.setdefault(label_of(others) or alone, []).append(row)
        columns = {"x": x} | {name: np.array(table[name], float) for name in FIGURES}
        curves = []
        for label, own in members.items():
            order = np.array(own)[x[own].argsort()]
            points = {name: each[order] for name, each in columns.items()}
            scheme = "" if across == "scheme" else scenarios[own[0]].scheme
            jammed = any(scenarios[row].is_jammed for row in own)
            curves.append(Curve(label, points, None, scheme, jammed))
        xlabel, injected = _AXIS_LABELS.get(across, across), table["injected_jammer"]
        all_injected = any(injected) and all(scenario.jammer.inject for scenario in scenarios)
        if across == "jammer.relative_power_db" and all_injected:
            xlabel = "Jammer-to-signal ratio (dB)"
        ticks = [*map(scheme_label, ticks)] if across == "scheme" else ticks
        note = figure_note(table["radios"], any(injected))
        return plot_bias_curves(curves, xlabel, ticks, title, labels, metrics, width, note)


def value_text(value: object) -> str:
    """Spell a key's value for a label."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else cell(value)


def load_bias_sweep(folder: str | os.PathLike[str]) -> BiasSweep:
    """Open the folder that ``sdr-ncota bias --vary`` or `sweep_bias` wrote.

    Args:
        folder: The folder, which holds ``bias.json``.

    Returns:
        The `BiasSweep`, with the points that were finished.

    Raises:
        InputError: The folder holds no such measurements, or a later release wrote them.

    Example:
        >>> load_bias_sweep("mse").plot(width="column").savefig("mse.pdf")  # doctest: +SKIP
    """
    file = Path(folder).expanduser() / MANIFEST
    if not file.is_file():
        raise InputError(f"{folder} has no {MANIFEST}, so it is not a folder of bias --vary")
    try:
        manifest = _Manifest.model_validate_json(file.read_bytes())
        for row in manifest.points:
            tables = tomllib.loads(row.scenario)
            str(tables["scheme"]), tables["jammer"]["inject"]
    except (ValidationError, ValueError, KeyError, TypeError):
        manifest = None
    if manifest is None or manifest.format != 1:
        require_known_format(file)
        raise InputError(f"{file} is damaged; to measure again, pass --overwrite")
    return BiasSweep(tuple(manifest.keys), manifest.points)


class BiasFolder:
    """The finished points of a grid. A folder that holds some of them already is resumed.

    With no path, they are kept only in memory.
    """

    def __init__(
        self,
        path: Path | None,
        grid: Grid,
        counts: TrialCounts,
        access: Access | None,
        overwrite: bool,
    ) -> None:
        self._path, self.grid, self._rows = path, grid, dict[str, _Row]()
        self._names = [name_of(point.scenario) for point in grid.points]
        if path is None:
            return
        resumes = (path / MANIFEST).is_file() and not overwrite
        claim_folder(path, overwrite=overwrite or resumes)
        way = way_of(access is not None, access.emulate if access else None)
        for row in load_bias_sweep(path)._rows if resumes else ():
            name = name_of(from_tables(tomllib.loads(row.scenario), to_run=False))
            was = way_of(row.provenance.radios != "simulated", row.provenance.emulator)
            trials = row.figures.get("trials"), row.figures.get("pull_trials")
            if name not in self._names or was != way or trials != (counts.bias, counts.pull):
                raise InputError(
                    f"{path} holds a point that is not among these: {row.values}, measured {was} "
                    f"over {trials[0]} + {trials[1]} rounds. Repeat that command to resume it, "
                    "name a new folder, or pass --overwrite"
                )
            self._rows[name] = row

    @property
    def missing(self) -> list[Point]:
        """The points that have yet to be measured."""
        named = zip(self._names, self.grid.points, strict=True)
        return [point for name, point in named if name not in self._rows]

    @property
    def sweep(self) -> BiasSweep:
        """The finished points, in the grid's order."""
        rows = [
            self._rows[name].model_copy(update={"values": list(point.values)})
            for name, point in zip(self._names, self.grid.points, strict=True)
            if name in self._rows
        ]
        return BiasSweep(self.grid.keys, rows)

    def keep(self, point: Point, found: Bias) -> None:
        """Store a point and renew the table. Only now is anything overwritten."""
        origin = found.provenance or Provenance()
        self._rows[name_of(point.scenario)] = _Row(
            values=list(point.values),
            scenario=to_toml(point.scenario),
            figures=figures_of(found),
            injected_jammer=found.injected_jammer,
            provenance=origin,
        )
        if self._path:
            sweep, text = self.sweep, io.StringIO()
            manifest = _Manifest(keys=list(sweep.keys), points=sweep._rows)
            write_atomically(self._path / MANIFEST, manifest.model_dump_json(indent=1).encode())
            table, writer = sweep.table, csv.writer(text, lineterminator="\n")
            writer.writerow(table)
            for row in zip(*table.values(), strict=True):
                writer.writerow("" if value is None else cell(value) for value in row)
            write_atomically(self._path / TABLE, text.getvalue().encode())

    def draw(self) -> None:
        """Write the figure of the finished points, if there are any."""
        from sdr_ncota.plots.style import png

        if self._path and self._rows:
            write_atomically(self._path / FIGURE, png(self.sweep.plot()))
