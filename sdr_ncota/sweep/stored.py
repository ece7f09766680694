"""A sweep's folder as Python opens it, with the figure of its mean curves."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from sdr_ncota.common.against import Against
from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.provenance import Provenance
from sdr_ncota.common.widths import Width
from sdr_ncota.experiment.results import COLUMNS
from sdr_ncota.scheme.catalogue import scheme_label
from sdr_ncota.sweep import comparison
from sdr_ncota.sweep.averages import Average
from sdr_ncota.sweep.folder import MANIFEST, require_known_format
from sdr_ncota.sweep.grid import label_of
from sdr_ncota.sweep.outputs import plot_averages
from sdr_ncota.sweep.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Model = TypeVar("_Model", bound=BaseModel)


class _Run(BaseModel):
    values: list[Any]
    seed: int
    label: str = ""
    file: str = Field(pattern=r"^runs/[0-9a-f]{16}\.json$")


class _Manifest(BaseModel):
    keys: list[str]
    runs: list[_Run]


@dataclass(frozen=True, eq=False)
class Sweep:
    """The finished runs of ``sdr-ncota sweep``, ``compare`` or ``paper``.

    `run_sweep`, `run_paper` and `load_sweep` return one.

    Attributes:
        keys: The scenario keys that were varied.
        table: The columns of ``sweep.csv``, with a row for each measurement of each run: the keys,
            ``seed``, ``round``, ``airtime_s`` and the metrics. ``pandas.DataFrame`` takes it.
        provenance: For each run that stored them: the time it was ``created``, the ``version``,
            whether its ``radios`` were simulated, emulated or physical, and their ``serials``.

    Example:
        >>> import subprocess, sys, tempfile
        >>> command = "sweep pluto-desk --rounds 2 --set task.kind=consensus --vary scheme=ideal"
        >>> with tempfile.TemporaryDirectory() as out:
        ...     arguments = [sys.executable, "-m", "sdr_ncota", *command.split(), "--out", out]
        ...     _ = subprocess.run(arguments, capture_output=True, check=True)
        ...     sweep = load_sweep(out)
        >>> sweep.table["round"], sweep.plot(width="column").axes[0].get_ylabel()
        ([0, 1, 2], 'Normalized error')
    """

    keys: tuple[str, ...]
    table: dict[str, list[Any]] = field(repr=False)
    provenance: list[Provenance] = field(repr=False)
    _averages: list[Average] = field(repr=False)
    _legend: dict[str, str] = field(repr=False)
    """Label of each curve in the folder's own figure, where the manifest stores it."""
    _log_x: bool = field(repr=False)

    @property
    def means(self) -> dict[str, dict[str, Real]]:
        """Each curve's ``airtime_s`` and its metrics' means over the seeds, by its label."""
        return {each.label: each.mean for each in self._averages}

    def plot(
        self,
        title: str | None = None,
        *,
        labels: Sequence[str] = (),
        metrics: Sequence[str] = (),
        width: Width = None,
        against: Against = "airtime",
    ) -> "Figure":
        """Draw the first 28 mean curves, each shaded from the 10th to the 90th percentile.

        Args:
            title: Your own title, or ``""`` for none. The default says what the shading is.
            labels: Your own label for each curve, in the order of `means`.
            metrics: The metrics to draw, a panel for each, such as ``["test_error"]``.
            width: The printed width: ``"column"`` (3.5 in), ``"page"`` (7.16 in) or a number of
                inches. The default is a size for the screen.
            against: The x axis: ``"airtime"`` or ``"rounds"``.

        Returns:
            A Matplotlib figure. Its ``savefig`` embeds TrueType fonts in a PDF or an SVG.

        Raises:
            InputError: The labels do not match the curves in number, a metric was not measured,
                or the width is not valid.
        """
        curves = [replace(c, label=self._legend.get(c.label) or c.label) for c in self._averages]
        return plot_averages(curves, title, self._log_x, against, labels, metrics, width)


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """Open the folder of a sweep, which may be unfinished or still running.

    Args:
        folder: The ``--out`` of ``sdr-ncota sweep``, ``compare`` or ``paper``.

    Returns:
        The `Sweep` of the runs that have finished.

    Raises:
        InputError: The folder is not a sweep's, has no finished run, or has a damaged file.

    Example:
        >>> import subprocess, sys, tempfile
        >>> command = "sweep paper --rounds 2 --set task.kind=consensus --vary network.nodes=4,8"
        >>> with tempfile.TemporaryDirectory() as out:
        ...     arguments = [sys.executable, "-m", "sdr_ncota", *command.split(), "--out", out]
        ...     _ = subprocess.run([*arguments, "--workers=1"], capture_output=True, check=True)
        ...     sweep = load_sweep(out)
        >>> list(sweep.means)
        ['network.nodes=4', 'network.nodes=8']
    """
    path = Path(folder).expanduser()
    if not (path / MANIFEST).is_file():
        raise InputError(f"{path} is not a sweep's folder: it has no {MANIFEST}")
    require_known_format(path / MANIFEST)
    manifest = _read(_Manifest, path / MANIFEST)
    table: dict[str, list[Any]] = {name: [] for name in (*manifest.keys, "seed", *COLUMNS)}
    points: dict[str, list[Record]] = {}
    legend: dict[str, str] = {}
    for run in manifest.runs:
        values = dict(zip(manifest.keys, run.values, strict=False))
        texts = {key: _as_typed(value) for key, value in values.items()}
        records = points.setdefault(label_of(texts), [])
        legend[label_of(texts)] = run.label
        if not (path / run.file).exists():
            continue
        records.append(record := _read(Record, path / run.file))
        for key, value in (values | {"seed": run.seed}).items():
            table[key] += [value] * len(record.column("round"))
        for name in COLUMNS:
            table[name] += np.array(record.column(name), int if name == "round" else float).tolist()
    averages = [
        Average.of(label or scheme_label(runs[0].scheme), runs)
        for label, runs in points.items()
        if runs
    ]
    if not averages:
        raise InputError(f"no run of the sweep in {path} has finished")
    origins = [run.provenance for runs in points.values() for run in runs if run.provenance]
    is_comparison = (path / comparison.TABLE).exists()
    return Sweep(tuple(manifest.keys), table, origins, averages, legend, is_comparison)


def _read(model: type[_Model], file: Path) -> _Model:
    try:
        return model.model_validate_json(file.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    except ValidationError:
        raise InputError(f"{file} is damaged; repeat the sweep's command to mend it") from None


def _as_typed(value: object) -> str:
    if isinstance(value, str):
        return value
    return str(value).removesuffix(".0") if isinstance(value, float) else json.dumps(value)
