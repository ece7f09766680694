"""A run's result, and the folder that stores it."""

import csv
import io
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from sdr_ncota.common.against import Against
from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.provenance import Provenance, figure_note
from sdr_ncota.common.storage import claim_folder, write_atomically
from sdr_ncota.common.versioned import reading
from sdr_ncota.common.widths import Width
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
"""The columns that every release has stored."""
_LINK_GAINS = "link_gains.npy"
SHARED = "shared_"
"""Prefix of the columns that hold the scheme's shared scalars."""


@dataclass(frozen=True)
class NodeSummary:
    """One node's corrections from sounding and its counters, at the end of a run."""

    name: str
    offset_hz: float
    """Carrier frequency offset that the node corrected."""
    gain_factor: float
    """Factor on its received energies, which makes the links symmetric."""
    clipped_samples: int
    missed_rounds: int = 0
    device_calls: int = 0
    """Number of requests to its radio, sounding included, since the coordinator last started."""
    reports: dict[str, float] = field(default_factory=dict)
    """The last values that it reported to the scheme."""
    absent_s: float = 0.0
    """Time for which it was dead, starting, late or without its radio."""
    restarts: int = 0
    """Number of times that ``launch`` restarted its process."""
    discounted: float = 0.0
    """Mean share of a received frame that it excised for interference."""
    skipped_captures: dict[str, int] = field(default_factory=dict)
    """Number of captures skipped for each fault: ``silent``, ``gapped`` and ``stale``."""
    snr_db: float | None = None
    """Its summed links over its noise, in sounding. It is None if no link was sounded."""
    jammer_to_signal_db: float | None = None
    """All interference at this node over its mean link, likewise. −20 means that or less."""


class Summary(BaseModel):
    """The content of ``summary.json``: how the run ended, and the values that it used."""

    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    provenance: Provenance | None = None
    """When and on what radios the run was made. Releases up to 0.3 stored none."""
    injected_jammer: str = ""
    """The jammers that the receivers added to their own captures, in words."""
    scheme: str
    rounds: int
    """Number of completed rounds."""
    interrupted: bool
    """Whether fewer rounds were completed than the scenario asked for."""
    airtime_s: float
    """Total duration of the rounds' frames."""
    sounding_airtime_s: float
    wall_s: float
    final: Metrics
    optimum: Optimum
    radius: float
    steps: Steps
    scalars: dict[Annotated[str, Field(pattern=SCALAR_NAME)], float] = {}
    """The scheme's shared scalars after the last round."""
    nodes: list[NodeSummary]
    notes: list[str] = []
    """Sentences on what was dropped, filled in or assumed in reading the data."""
    warnings: list[str] = []
    """What sounding found wrong with the bench, before the first round."""
    diagnosis: list[str] = []
    """Sentences on why the run failed to learn or to agree. A sound run has none."""


@dataclass(frozen=True, eq=False)
class Result:
    """A run's final models, its learning curves and its summary.

    `simulate`, `coordinate` and `load_result` return one.

    Attributes:
        scenario: The `Scenario` that was run.
        summary: How the run ended. ``summary.final`` has the last metrics, ``summary.nodes`` each
            node's counters, and ``summary.diagnosis`` what is known of why a run failed.
        metrics: The columns of ``metrics.csv`` by name, such as ``"round"``, ``"airtime_s"`` and
            ``"normalized_error"``. A value that the problem cannot supply is NaN.
        models: The models after the last round, as ``[nodes, d]``. An unknown model is NaN.
        readout: What `predict` and `state_dict` use, or None if the model predicts nothing.
        link_gains: The sounded gains Λ after correction, as ``[receiver, sender]``. Their sum over
            a round's senders, divided by the round's duty, is the mean of that frame's Λ̂. It is
            None if the links were not sounded one by one, and in results of releases up to 0.3.

    Example:
        >>> import sdr_ncota as ncota
        >>> scenario = ncota.load_scenario("pluto-desk", {"scheme": "ideal", "rounds": 50})
        >>> x = np.linspace(-1, 1, 30)[:, None]
        >>> labels = np.where(x[:, 0] > 0, "high", "low")
        >>> result = ncota.simulate(scenario, ncota.classification(x, labels, nodes=3))
        >>> result.models.shape, result.summary.rounds
        ((3, 1), 50)
        >>> result.predict([[-0.5], [0.5]]).tolist()
        ['low', 'high']
    """

    scenario: Scenario
    summary: Summary
    metrics: dict[str, Real]
    models: Real
    readout: Readout | None = field(default=None, repr=False)
    link_gains: Real | None = field(default=None, repr=False)

    def model(self, node: int | str | None = None) -> Real:
        """Return one node's final model, or the mean of all the known models.

        Args:
            node: A node's number or name. None gives the mean.

        Returns:
            The model, as ``[d]``.

        Raises:
            InputError: There is no such node, or its model is not known.
        """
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
        """Apply the learned model to new rows.

        A missing cell or an unseen category is filled in as in training, with a warning.

        Args:
            rows: The inputs, in the form of the training data. For a table, pass a DataFrame, a
                dictionary of columns or the path of a file.
            node: The number or name of the node whose model to use. None uses the mean model.
            probabilities: Return each class's probability instead of the likeliest class.

        Returns:
            A class or a value for each row, in the names and units of the training data. With
                ``probabilities``, the array is ``[rows, classes]``.

        Raises:
            InputError: The problem makes no predictions, or the rows do not fit it. A network that
                `load_result` read has no code, so use `state_dict` for it.
        """
        notes: list[str] = []
        predictions = required(self.readout).predict(self.model(node), rows, probabilities, notes)
        warn(notes)
        return predictions

    def state_dict(self, node: int | str | None = None) -> dict[str, Any]:
        """Return a PyTorch network's weights, for its module's ``load_state_dict``.

        Args:
            node: The number or name of the node whose model to use. None uses the mean model.

        Raises:
            InputError: The problem was not a PyTorch network.
        """
        return required(self.readout).state_dict(self.model(node))

    @property
    def label(self) -> str:
        """The scheme and the jammer in words, for a plot's legend."""
        name = self.scenario.scheme
        if not SCHEMES.all().get(name, Consensus).hears_jammer:
            return scheme_label(name)
        jammers = [jammer for jammer in self.scenario.all_jammers if jammer.kind != "none"]
        injected, air = sum(jammer.inject for jammer in jammers), "quiet"
        if len(jammers) == 1:
            air = f"{'injected ' * injected}{jammers[0].kind} jammer"
        elif jammers:
            air = f"{len(jammers)} jammers" + f" ({injected} injected)" * bool(injected)
        return f"{scheme_label(name)}, {air}"

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the result folder, which `load_result` reads back.

        ``summary.json`` is written last, so it marks the result as whole.

        Args:
            folder: The folder to write, which must be new or empty.
            overwrite: Allow a folder that is not empty, and replace the result in it.

        Raises:
            InputError: The folder is not empty, or cannot be written.
        """
        from sdr_ncota.plots.style import png

        path = claim_folder(Path(folder), overwrite=overwrite)
        for name in ("summary.json", _LINK_GAINS, DESCRIPTION, WEIGHTS):
            (path / name).unlink(missing_ok=True)
        write_atomically(path / "scenario.toml", to_toml(self.scenario).encode())
        write_atomically(path / "metrics.csv", self._csv().encode())
        for name, array in (("models.npy", self.models), (_LINK_GAINS, self.link_gains)):
            if array is not None:
                np.save(stored := io.BytesIO(), array)
                write_atomically(path / name, stored.getvalue())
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


def plot_results(
    results: Sequence[Result],
    title: str = "",
    *,
    labels: Sequence[str] = (),
    metrics: Sequence[str] = (),
    width: Width = None,
    against: Against = "airtime",
) -> "Figure":
    """Draw the learning curves of some runs together.

    A scheme has the same colour in every figure, and a jammed run's curve is dashed.

    Args:
        results: The runs, from `simulate` or `load_result`.
        title: The figure's title.
        labels: Your own label for each run. The default is `Result.label`.
        metrics: The metrics to draw, a panel for each, such as ``["test_error"]``. The default is
            the first three that were measured.
        width: The printed width: ``"column"`` (3.5 in), ``"page"`` (7.16 in) or a number of
            inches. The default is a size for the screen.
        against: The x axis: ``"airtime"`` or ``"rounds"``.

    Returns:
        A Matplotlib figure. Its ``savefig`` embeds TrueType fonts in a PDF or an SVG.

    Raises:
        InputError: There are no results, the labels do not match them in number, a metric was not
            measured, or the width is not valid.

    Example:
        >>> from sdr_ncota import load_scenario, simulate
        >>> small = {"network.nodes": 4, "task.kind": "consensus", "scheme": "ideal", "rounds": 50}
        >>> result = simulate(load_scenario("paper", small))
        >>> figure = plot_results([result], metrics=["normalized_error"], width="column")
        >>> figure.axes[0].get_ylabel()
        'Normalized error'
    """
    from sdr_ncota.plots.curves import Curve, plot_curves

    if not results:
        raise InputError("there are no results to plot")
    origins = [result.summary.provenance for result in results]
    kinds = {origin.radios for origin in origins if origin}
    curves = [
        Curve(
            f"{run.label} ({origin.radios})" if origin and len(kinds) > 1 else run.label,
            run.metrics,
            scheme=run.scenario.scheme,
            jammed=run.scenario.is_jammed,
        )
        for run, origin in zip(results, origins, strict=True)
    ]
    note = figure_note(kinds, any(result.scenario.injected_jammers for result in results))
    optimum = results[0].summary.optimum.test_error
    return plot_curves(
        curves,
        optimum,
        title,
        labels=labels,
        metrics=metrics,
        width=width,
        note=note,
        against=against,
    )


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read a result folder that this or an earlier release wrote.

    It needs neither the run's data nor its plug-ins.

    Args:
        folder: The result folder, which holds ``summary.json``.

    Returns:
        The stored `Result`.

    Raises:
        InputError: The folder is missing, damaged or from a later release.

    Example:
        >>> import tempfile
        >>> import sdr_ncota as ncota
        >>> short = {"task.kind": "consensus", "scheme": "ideal", "rounds": 5}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ncota.simulate(ncota.load_scenario("pluto-desk", short)).save(folder)
        ...     load_result(folder).summary.rounds
        5
    """
    path = Path(folder)
    with reading(path / "summary.json", FORMAT, f"the result in {path}") as stored:
        summary = Summary.model_validate(stored)
        with (path / "metrics.csv").open(newline="", encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        names = [*COLUMNS, *(SHARED + name for name in summary.scalars)]
        later = dict.fromkeys(COLUMNS[len(FIRST_COLUMNS) :], "")
        rows = [later | row for row in rows]
        metrics = {name: np.array([float(row[name] or "nan") for row in rows]) for name in names}
        models = np.load(path / "models.npy")
        link_gains = np.load(path / _LINK_GAINS) if (path / _LINK_GAINS).exists() else None
    tables, origin = read_tables(path / "scenario.toml")
    scenario = from_tables(as_it_ran(tables), origin, to_run=False)
    return Result(scenario, summary, metrics, models, load_readout(path), link_gains)
