"""The runs of the paper's figure: both schemes, quiet and jammed."""

from collections.abc import Mapping
from dataclasses import replace

from sdr_ncota.common.errors import InputError
from sdr_ncota.scenario.files import ScenarioLike, load_scenario
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.catalogue import scheme_label
from sdr_ncota.sweep.grid import Grid

_QUICK = {"optimizer.profile": "tuned", "rounds": 4000}
"""Keys of ``--quick``. Under the paper's own profile the curves are alike for 10,000 rounds."""
_UNTIMED_SHARE, _TIMED_SHARE = 0.04, 0.02
"""Consensus shares at which both schemes learn on three quiet Plutos, and on three timed USRPs.

The automatic share would differ between the schemes, and between the quiet and the jammed runs.
"""


def paper_grid(
    settings: Mapping[str, object],
    realizations: int | None,
    quick: bool,
    source: ScenarioLike | None = None,
) -> Grid:
    """Return the figure's grid, on the paper's own scenario unless a ``source`` is given.

    The jammed runs have the scenario's jammer, or a Gaussian one if its file has none.
    """
    if quick and source is not None:
        raise InputError("--quick shortens the paper's own scenario; shorten yours with --rounds")
    others = {**(_QUICK if quick else {}), **settings}
    base = load_scenario("paper" if source is None else source, others)
    jammer = base.jammer.kind
    if "scheme" in settings or (jammer == "none" and "jammer.kind" in settings):
        raise InputError("the figure shows both schemes, quiet and jammed; for others use `sweep`")
    if realizations is None:
        realizations = 20 if source is None and not quick else 3
    kinds = ["none", "gaussian" if jammer == "none" else jammer]
    axes = {"jammer.kind": kinds, "scheme": ["ncota", "ir-ncota"]}
    grid = Grid.of(base, {} if source is None else _alike(base, settings), axes, realizations)
    points = []
    for point in grid.points:
        air = "quiet" if point.scenario.jammer.kind == "none" else "jammed"
        points.append(replace(point, label=f"{scheme_label(point.scenario.scheme)}, {air}"))
    return replace(grid, points=tuple(points), base=base)


def _alike(base: Scenario, settings: Mapping[str, object]) -> dict[str, object]:
    """Return the keys that give both schemes the same steps and the same defences.

    Excision, the notch, the noise guard and gain following all need a pilot, which NCOTA lacks.
    A step or guard that the scenario states is left as it is, and so is any key of ``settings``.
    """
    own = base.optimizer
    alike: dict[str, object] = {"noise_guard": False, "follow_gains": False}
    if own.consensus_step is None and not base.waveform.waveform_class.ideal:
        alike["consensus_share"] = _TIMED_SHARE if base.waveform.needs_timing else _UNTIMED_SHARE
    keys = {f"optimizer.{key}": value for key, value in alike.items() if getattr(own, key) is None}
    return keys | {
        key: False for key in ("waveform.discount", "waveform.notch") if key not in settings
    }


def paper_title(grid: Grid) -> str:
    """Return the title of the figure that this grid draws."""
    jammed = grid.points[-1].scenario
    level_db = jammed.jammer.relative_power_db
    return (
        f"{jammed.network.nodes} nodes, {jammed.rounds:,} rounds, "
        f"profile {jammed.optimizer.profile}, {jammed.jammer.kind} jammer"
        + (f" at {level_db:+g} dB" if level_db else "")
    )
