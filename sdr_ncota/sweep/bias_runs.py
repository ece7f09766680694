"""Bias measurements of several scenarios, in the simulator or on one standing bench."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

from sdr_ncota.bench.bias import bench_bias
from sdr_ncota.bench.coordinator.standing import Access, StandingBench, only_simulated
from sdr_ncota.common.errors import InputError, NcotaError
from sdr_ncota.common.stopping import stop_requests
from sdr_ncota.common.threads import using
from sdr_ncota.experiment.bias import Bias, TrialCounts
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.learning.problem import Problem
from sdr_ncota.scenario.files import ScenarioLike, load_scenario
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.catalogue import SCHEMES
from sdr_ncota.scheme.interface import Scheme
from sdr_ncota.simulation.bias import simulate_bias
from sdr_ncota.sweep.bias_table import SENDERS, BiasFolder, BiasSweep
from sdr_ncota.sweep.grid import Grid

logger = logging.getLogger(__name__)

Progress = Callable[[int], None]
Measure = Callable[[Scenario, threading.Event, Progress], Bias]
_MOST_FAILURES = 3
"""Number of failures in a row after which a bench is at fault, and no further point is tried."""


def bias_grid(
    source: ScenarioLike, settings: Mapping[str, object], axes: Mapping[str, Sequence[str]]
) -> Grid:
    """Return the points to measure. Beside the scenario's keys, ``senders`` may be varied."""
    settings = {**settings, "recording.rounds": [], "recording.latest_s": 0}
    grid = _over_senders(source, settings, axes) if SENDERS in axes else None
    grid = grid or Grid.of(source, settings, axes, 1)
    jammers = [key for key in axes if key.startswith("jammer.")]
    if jammers and all(point.scenario.jammer.kind == "none" for point in grid.points):
        raise InputError(f"{jammers[0]} changes nothing while jammer.kind is none; set a kind")
    return grid


def _over_senders(
    source: ScenarioLike, settings: Mapping[str, object], axes: Mapping[str, Sequence[str]]
) -> Grid:
    """Return a grid in which the secret picks each listed number of senders in every round."""
    key, texts = "network.transmit_probability", axes[SENDERS]
    if clash := {key, "network.roles", "network.nodes"} & axes.keys() | {key} & settings.keys():
        raise InputError(f"senders cannot be varied together with a change of {min(clash)}")
    others = {name: values[:1] for name, values in axes.items() if name != SENDERS}
    nodes = Grid.of(source, settings, others, 1).points[0].scenario.network.nodes
    if wrong := [text for text in texts if text not in map(str, range(1, nodes))]:
        raise InputError(f"senders must be a whole number from 1 to {nodes - 1}, not {wrong[0]}")
    shares = [repr(int(text) / nodes) for text in texts]
    varied = dict((key, shares) if name == SENDERS else (name, axes[name]) for name in axes)
    grid, at = Grid.of(source, {**settings, "network.roles": "shared"}, varied, 1), [*axes]
    points = []
    for point in grid.points:
        share = point.scenario.network.transmit_probability
        values = dict(zip(at, point.values, strict=True)) | {SENDERS: round(share * nodes)}
        label = point.label.replace(f"{key}={share!r}", f"{SENDERS}={values[SENDERS]}")
        points.append(replace(point, label=label, values=tuple(values.values())))
    # Nodes on other hosts check their files against the scenario with its own roles.
    base = grid.base and load_scenario(source, settings)
    return replace(grid, keys=tuple(axes), points=tuple(points), base=base)


@dataclass(frozen=True)
class Outcome:
    """How a grid of measurements ended."""

    sweep: BiasSweep
    interrupted: bool
    failures: dict[str, NcotaError] = field(default_factory=dict)
    """The error of each point that failed, by its label."""

    def require_no_failure(self) -> None:
        """Raise the first failure, with the number of them."""
        for label, error in self.failures.items():
            kind = InputError if isinstance(error, InputError) else NcotaError
            raise kind(f"{len(self.failures)} of the points failed. The first is {label}: {error}")


@dataclass(frozen=True)
class BiasRuns:
    """The user's choice of how long to measure, and where."""

    counts: TrialCounts
    access: Access | None = None
    threads: int | None = None
    say: Callable[[str], None] = logger.warning
    """Function that tells the user, before the start, what the radios will or will not do."""

    def one(self, source: ScenarioLike, problem: Problem | None, progress: Progress) -> Bias:
        """Measure one scenario. ``progress`` counts the rounds of both kinds."""
        with using(self.threads):
            setup = Setup.of(source, problem)
            scenario = base = setup.scenario
            _require_iq(scenario)
            if not self.access:
                self._say_if_only_simulated(scenario)
                with stop_requests() as stop:
                    return simulate_bias(setup, self.counts, stop, progress)
        if problem:
            # Node processes build the task themselves, and only its sizes matter here.
            task = {"task.kind": "consensus", "task.dimension": problem.dimension}
            radius = {"optimizer.radius": setup.scheme.terms.radius}
            scenario = base = load_scenario(scenario, task | radius)
        scenario = self.as_run(scenario)
        with stop_requests() as stop, self._open([scenario], base) as measure:
            return measure(scenario, stop, progress)

    def many(self, folder: BiasFolder, progress: Progress) -> Outcome:
        """Measure the points that a folder lacks, and keep each as it ends.

        ``progress`` counts the rounds of all the points, with those that were stored.
        """
        grid, missing, failures = folder.grid, folder.missing, dict[str, NcotaError]()
        scenarios, in_a_row = [point.scenario for point in missing], 0
        if not missing:
            return Outcome(folder.sweep, interrupted=False)
        with stop_requests() as stop, self._open(scenarios, grid.base or scenarios[0]) as measure:
            for number, point in enumerate(missing, len(grid.points) - len(missing)):
                if stop.is_set() or (self.access and in_a_row >= _MOST_FAILURES):
                    break
                show = partial(_show_after, number * self.counts.total, progress)
                try:
                    found, in_a_row = measure(point.scenario, stop, show), 0
                except KeyboardInterrupt:
                    stop.set()
                except NcotaError as error:
                    failures[point.label], in_a_row = error, in_a_row + 1
                    logger.warning("%s failed: %s", point.label, error)
                else:
                    if self.counts.are_met_by(found):
                        folder.keep(point, found)
        return Outcome(folder.sweep, stop.is_set() and bool(folder.missing), failures)

    def as_run(self, scenario: Scenario) -> Scenario:
        """Return a scenario as it is measured. On a bench, the truth needs every link sounded."""
        _require_iq(scenario)
        if not self.access:
            return scenario
        settings: dict[str, object] = {"recording.rounds": [], "recording.latest_s": 0}
        settings |= {} if scenario.waveform.max_offset_ppm else {"sounding.correct_gains": True}
        return load_scenario(self.access.as_run(scenario), settings)

    @contextmanager
    def _open(self, scenarios: Sequence[Scenario], base: Scenario) -> Iterator[Measure]:
        """Yield the function that measures any of these scenarios."""
        counts, access = self.counts, self.access
        if not access:
            self._say_if_only_simulated(scenarios[0])
            with using(self.threads):
                yield lambda each, stop, show: simulate_bias(Setup.of(each), counts, stop, show)
            return
        bench = StandingBench(access, scenarios, base)
        seconds = sum(counts.total * cost.bench_s / cost.rounds for cost in bench.costs)
        self.say(access.forecast(seconds, (each.radio.carrier_hz for each in scenarios)))

        def measure(scenario: Scenario, stop: threading.Event, show: Progress) -> Bias:
            with bench.run(scenario, stop) as network:
                return bench_bias(network, counts, stop, show)

        with bench:
            yield measure

    def _say_if_only_simulated(self, scenario: Scenario) -> None:
        if notice := only_simulated(scenario):
            self.say(notice)


def _show_after(earlier: int, progress: Progress, done: int) -> None:
    progress(earlier + done)


def _require_iq(scenario: Scenario) -> None:
    if not issubclass(SCHEMES[scenario.scheme], Scheme):
        raise InputError(
            f"scheme = {scenario.scheme} sends no IQ, so it has no receive chain, and no bias to "
            "measure"
        )
