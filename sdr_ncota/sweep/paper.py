"""This module lists the runs of the paper's figure: both schemes, quiet and jammed."""

from collections.abc import Mapping
from dataclasses import replace

from sdr_ncota.common.errors import InputError
from sdr_ncota.scenario.files import load_scenario
from sdr_ncota.scheme.catalogue import scheme_label
from sdr_ncota.sweep.grid import Grid

_QUICK = {"optimizer.profile": "tuned", "rounds": 4000}
"""Under the paper's own profile the four curves are still alike after 10,000 rounds."""


def paper_grid(settings: Mapping[str, object], realizations: int | None, quick: bool) -> Grid:
    """Return the figure's grid. A ``jammer.kind`` in ``settings`` replaces the paper's jammer."""
    others = {**(_QUICK if quick else {}), **settings}
    jammer = load_scenario("paper", others).jammer.kind
    if "scheme" in settings or jammer == "none":
        raise InputError("the figure shows both schemes, quiet and jammed; for others use `sweep`")
    others.pop("jammer.kind", None)
    if realizations is None:
        realizations = 3 if quick else 20
    axes = {"jammer.kind": ["none", jammer], "scheme": ["ncota", "ir-ncota"]}
    grid = Grid.of("paper", others, axes, realizations)
    points = []
    for point in grid.points:
        air = "quiet" if point.scenario.jammer.kind == "none" else "jammed"
        points.append(replace(point, label=f"{scheme_label(point.scenario.scheme)}, {air}"))
    return replace(grid, points=tuple(points))
