"""The ``bias`` command as Python functions."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from sdr_ncota.bench.coordinator.standing import Access
from sdr_ncota.bench.radios import Emulation
from sdr_ncota.common.errors import InputError
from sdr_ncota.experiment.bias import DEFAULT_TRIALS, Bias, TrialCounts
from sdr_ncota.learning.problem import Problem
from sdr_ncota.scenario.files import ScenarioLike
from sdr_ncota.sweep.bias_runs import BiasRuns, bias_grid
from sdr_ncota.sweep.bias_table import BiasFolder, BiasSweep
from sdr_ncota.sweep.grid import as_texts


def measure_bias(
    scenario: ScenarioLike,
    problem: Problem | None = None,
    *,
    trials: int = DEFAULT_TRIALS,
    pull_trials: int | None = None,
    progress: Callable[[int], None] | None = None,
    threads: int | None = None,
    transmit: bool = False,
    emulate: Emulation | None = None,
    bind: str | None = None,
    keys: str | os.PathLike[str] | None = None,
) -> Bias:
    """Measure the bias, the MSE and the pull of the estimate d̂, through the whole IQ chain.

    The models are frozen at random points of about half the radius, and d̂ is averaged over many
    rounds. The random roles have a known effect of zero mean on a perfect receiver. That effect is
    subtracted, which leaves the same mean with a smaller standard error. In some further rounds
    all nodes hold one model, which gives the pull.

    It simulates, unless ``transmit`` or ``emulate`` is given. On radios the truth comes from the
    sounded gains, so their error counts as bias; ``sounding.repeats`` lowers it.

    Args:
        scenario: A built-in scenario's name, a TOML file, or a `Scenario`.
        problem: A problem that replaces the scenario's task. Only its sizes matter here.
        trials: How many rounds to average, at least 10. Ctrl-C ends the measurement early.
        pull_trials: How many further rounds give the pull. The default is a quarter of ``trials``,
            and 0 leaves it out.
        progress: A function that is called after each of the ``trials`` with the number completed.
        threads: How many threads simulate. The default is one for each core, up to four.
        transmit: Measure on the scenario's radios.
        emulate: ``"loopback"``, ``"pluto"`` or ``"soapy"`` rehearses that on emulated radios.
        bind: The address at which nodes join, as for `coordinate`. By default they are launched on
            this host.
        keys: The folder that ``sdr-ncota keygen`` made, for nodes on other hosts.

    Returns:
        The `Bias`, with the mean estimate, the true disagreement, the MSE and the pull.

    Raises:
        InputError: The scenario is not valid, or its scheme sends no IQ.
        BenchError: Sounding found a fault, such as a node that no other hears.
        ControlError: A node or its radio did not start, left, or missed most rounds.

    Example:
        >>> from sdr_ncota import consensus
        >>> bias = measure_bias("paper", consensus([[1.0], [2.0], [3.0]]), trials=20)
        >>> bias.trials, bias.mean.shape, bias.nmse > 0
        (20, (3, 1), True)
    """
    counts = TrialCounts.asked_for(trials, pull_trials)
    runs = BiasRuns(counts, Access.asked_for(transmit, emulate, bind, keys), threads)

    def show(done: int) -> None:
        if progress and done <= counts.bias:
            progress(done)

    return runs.one(scenario, problem, show)


def sweep_bias(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[object]],
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    trials: int = DEFAULT_TRIALS,
    pull_trials: int | None = None,
    threads: int | None = None,
    transmit: bool = False,
    emulate: Emulation | None = None,
    bind: str | None = None,
    keys: str | os.PathLike[str] | None = None,
) -> BiasSweep:
    """Do `measure_bias` for every combination of some keys' values.

    This is ``sdr-ncota bias --vary``. ``trials``, ``pull_trials``, ``threads``, ``transmit``,
    ``emulate``, ``bind`` and ``keys`` are those of `measure_bias`. Node processes stay up between
    the points. Ctrl-C keeps the finished points in ``out``, and then raises `KeyboardInterrupt`.

    Args:
        scenario: A built-in scenario's name, a TOML file, or a `Scenario`.
        vary: The values to try, by dotted key. Under ``"senders"`` go numbers of nodes, which the
            secret picks to send in each round.
        out: A folder for the table and the figure. If it holds some of these points, only the
            others are measured.
        overwrite: Discard the points in ``out``, instead of resuming.

    Returns:
        The `BiasSweep`, with its table and its figure.

    Raises:
        InputError: A combination, an argument or the folder cannot be used.
        NcotaError: Some points failed. The others are in ``out``, and `load_bias_sweep` opens them.

    Example:
        >>> import sdr_ncota as ncota
        >>> keys = {"task.kind": "consensus", "jammer.kind": "gaussian", "jammer.inject": True}
        >>> jammed = ncota.load_scenario("pluto-desk", keys)
        >>> sweep = sweep_bias(jammed, {"jammer.relative_power_db": [0, 20]}, trials=10)
        >>> sweep.table["nmse"][0] < sweep.table["nmse"][1]
        True
    """
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("vary needs at least one key, with a list of its values")
    counts = TrialCounts.asked_for(trials, pull_trials)
    runs = BiasRuns(counts, Access.asked_for(transmit, emulate, bind, keys), threads)
    axes = {key: as_texts(key, values) for key, values in vary.items()}
    grid = bias_grid(scenario, {}, axes).with_scenarios(runs.as_run)
    path = None if out is None else Path(out).expanduser()
    folder = BiasFolder(path, grid, counts, runs.access, overwrite)
    outcome = runs.many(folder, lambda done: None)
    folder.draw()
    if outcome.interrupted:
        raise KeyboardInterrupt
    outcome.require_no_failure()
    return outcome.sweep
