"""The grid and the table of ``compare``, which runs every scheme for the same airtime."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdr_ncota.common.errors import InputError
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.catalogue import SCHEMES
from sdr_ncota.scheme.interface import Scheme
from sdr_ncota.simulation.network import Simulation
from sdr_ncota.sweep.averages import Average, airtime_to
from sdr_ncota.sweep.grid import Grid

TABLE = "compare.csv"
MOST_ROUNDS_OVER = 100
"""Most rounds for a scheme with short ones, as a multiple of the scenario's rounds."""
_ROWS = 1000


def comparison_grid(
    base: Scenario, schemes: Sequence[str], seeds: int, warn: Callable[[str], None]
) -> Grid:
    """Return a grid that gives each scheme the airtime of the scenario's own scheme.

    If ``schemes`` is empty, the grid has every scheme that can run the scenario.
    """
    grid = Grid.of(base, {}, {"scheme": list(schemes or SCHEMES.all())}, seeds)
    airtime_s, points = base.rounds * _round_s(base, grid.seeds)[base.seed], []
    most = min(MOST_ROUNDS_OVER * base.rounds, 10**9)
    for point in grid.points:
        try:
            round_s = _round_s(point.scenario, grid.seeds)
        except InputError as error:
            if schemes:
                raise
            warn(f"{point.scenario.scheme} is left out: {error}")
            continue
        by_seed = {}
        for seed, each_s in round_s.items():
            rounds = min(max(round(airtime_s / each_s), 1), most)
            # A scheme that has many more rounds may be done early, so it is measured more often.
            every = base.metrics_every if rounds <= 2 * base.rounds else -(-rounds // _ROWS)
            by_seed[seed] = {"rounds": rounds, "metrics_every": every}
        points.append(replace(point, by_seed=by_seed))
    return replace(grid, points=tuple(points))


def _round_s(scenario: Scenario, seeds: range) -> dict[int, float]:
    """Return a round's airtime for each seed. A scheduled scheme's depends on the seed's links."""
    setup = Setup.of(scenario)
    if isinstance(setup.scheme, Scheme):
        return dict.fromkeys(seeds, setup.baseband.frame_s)
    seeded = {seed: scenario.model_copy(update={"seed": seed}) for seed in seeds}
    return {s: Simulation(replace(setup, scenario=each)).round_s for s, each in seeded.items()}


@dataclass(frozen=True)
class Standing:
    """One scheme's row. Each triple is the median, the best and the worst of its runs."""

    scheme: str
    label: str
    runs: int
    airtime_s: float
    error: tuple[float, ...]
    airtime_to_s: tuple[float, ...]
    """Airtime to the target error, which is infinite for a run that ended above it."""


def standings(averages: Sequence[Average], error: float) -> tuple[str, list[Standing]]:
    """Return the name of the first metric that the problem supplies, and a row for each scheme."""
    metrics = "normalized_error", "test_error", "training_loss", "consensus_error"
    known = (m for m in metrics if any(np.isfinite(each.mean[m][-1]) for each in averages))
    metric, rows = next(known, metrics[0]), []
    for each in averages:
        runs = [np.array([r.column("airtime_s"), r.column(metric)], float) for r in each.records]
        times = [airtime_to(error, *run) for run in runs]
        rows.append(
            Standing(
                each.records[0].scheme,
                each.label,
                len(runs),
                float(np.median([run[0, -1] for run in runs])),
                _spread([run[1, -1] for run in runs]),
                _spread([np.inf if time is None else time for time in times]),
            )
        )
    return metric, rows


def _spread(values: Sequence[float]) -> tuple[float, ...]:
    return float(np.median(values)), float(np.min(values)), float(np.max(values))
