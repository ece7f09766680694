"""The ``sweep`` and ``paper`` commands as Python functions."""

import logging
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from sdr_ncota.bench.coordinator.standing import Access
from sdr_ncota.bench.radios import Emulation
from sdr_ncota.scenario.files import ScenarioLike
from sdr_ncota.sweep.grid import Grid, as_texts
from sdr_ncota.sweep.paper import paper_grid, paper_title
from sdr_ncota.sweep.runner import run_missing
from sdr_ncota.sweep.stored import Sweep, load_sweep
from sdr_ncota.sweep.venue import Venue

logger = logging.getLogger(__name__)


def run_sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[object]] | None = None,
    *,
    out: str | os.PathLike[str],
    seeds: int = 1,
    transmit: bool = False,
    emulate: Emulation | None = None,
    bind: str | None = None,
    keys: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> Sweep:
    """Run every combination of some keys' values with several seeds, and save each run.

    This is the ``sdr-ncota sweep`` command. It simulates, unless ``transmit`` or ``emulate`` is
    given. Ctrl-C keeps the finished runs, and then raises `KeyboardInterrupt`.

    Args:
        scenario: A `Scenario`, a scenario file or a built-in name.
        vary: The values to try, by dotted key.
        out: The sweep's folder. If it holds runs of this sweep, only the others are done.
        seeds: The number of runs of each combination. They count up from the scenario's seed.
        transmit: Run on the scenario's radios, one run after another.
        emulate: ``"loopback"``, ``"pluto"`` or ``"soapy"`` rehearses that on emulated radios.
        bind: The address at which nodes join, as for `coordinate`. By default they are launched on
            this host.
        keys: The folder that ``sdr-ncota keygen`` made, for nodes on other hosts.
        workers: The number of processes that simulate. The default is one for each core.
        overwrite: Discard the runs in ``out``, instead of resuming.

    Returns:
        The `Sweep`, with its table and its mean curves.

    Raises:
        InputError: A combination, an argument or the folder cannot be used.
        NcotaError: Some runs failed. The others are in ``out``, and `load_sweep` opens them.

    Example:
        >>> import tempfile
        >>> import sdr_ncota as ncota
        >>> short = ncota.load_scenario("pluto-desk", {"task.kind": "consensus", "rounds": 2})
        >>> with tempfile.TemporaryDirectory() as out:
        ...     sweep = run_sweep(short, {"radio.tx_gain_db": [-40, -30]}, out=out, workers=1)
        >>> list(sweep.means), sweep.provenance[0].radios
        (['radio.tx_gain_db=-40', 'radio.tx_gain_db=-30'], 'simulated')
    """
    axes = {key: as_texts(key, values) for key, values in (vary or {}).items()}
    venue = Venue(workers, None, Access.asked_for(transmit, emulate, bind, keys))
    title = Path(scenario).stem if isinstance(scenario, str | os.PathLike) else ""
    return _run(Grid.of(scenario, {}, axes, seeds), title, Path(out), venue, overwrite)


def run_paper(
    scenario: ScenarioLike | None = None,
    *,
    out: str | os.PathLike[str],
    realizations: int | None = None,
    transmit: bool = False,
    emulate: Emulation | None = None,
    bind: str | None = None,
    keys: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> Sweep:
    """Run the four curves of the paper's figure: NCOTA and IR-NCOTA, quiet and jammed.

    This is the ``sdr-ncota paper`` command. ``out``, ``transmit``, ``emulate``, ``bind``, ``keys``,
    ``workers`` and ``overwrite`` are those of `run_sweep`.

    Args:
        scenario: A bench file or any other scenario, on which both schemes get the same steps and
            the same defences. None is the paper's own 200 nodes.
        realizations: The number of runs of each curve. The default is 3, or 20 with no scenario.

    Returns:
        The `Sweep`, with its table and its mean curves.

    Raises:
        InputError: The scenario, an argument or the folder cannot be used.
        NcotaError: Some runs failed. The others are in ``out``, and `load_sweep` opens them.

    Example:
        >>> sweep = run_paper("plutos-paper.toml", out="figure", emulate="pluto")  # doctest: +SKIP
        >>> sweep.plot(width="column").savefig("figure.pdf")  # doctest: +SKIP
    """
    venue = Venue(workers, None, Access.asked_for(transmit, emulate, bind, keys))
    grid = paper_grid({}, realizations, False, scenario)
    return _run(grid, paper_title(grid), Path(out), venue, overwrite)


def _run(grid: Grid, title: str, out: Path, venue: Venue, overwrite: bool) -> Sweep:
    out = out.expanduser()
    # A campaign's forecast is shown, since only warnings are by default.
    say = logger.warning if venue.access else logger.info
    with venue.open(grid, out, overwrite, say, logger.warning) as (folder, pool):
        for notice in venue.notices(grid):
            logger.warning("%s", notice)
        outcome = run_missing(folder, pool, title, lambda rounds: None)
    for warning in outcome.warnings():
        logger.warning("%s", warning)
    if outcome.interrupted:
        raise KeyboardInterrupt
    outcome.require_no_failure(f"{len(folder.records)} of {len(grid.jobs)} runs finished")
    return load_sweep(out)
