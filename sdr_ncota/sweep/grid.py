"""The list of a sweep's runs: every combination of some keys' values, with each seed."""

import hashlib
import itertools
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from sdr_ncota.common.errors import InputError
from sdr_ncota.scenario.files import (
    ScenarioLike,
    load_scenario,
    parse_assignments,
    to_tables,
    to_toml,
)
from sdr_ncota.scenario.schema import Scenario

MAX_RUNS = 10_000
MAX_ROWS = 5_000_000
"""Most rows that a sweep's CSV may have."""
_QUOTED_OR_MARK = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|[][{},]""")


def parse_axes(texts: Iterable[str]) -> dict[str, list[str]]:
    """Parse ``KEY=A,B,C`` texts. A comma inside brackets or quotes belongs to its value.

    >>> parse_axes(["channel.taps=[1], [1, 0.5]"])
    {'channel.taps': ['[1]', '[1, 0.5]']}
    """
    axes: dict[str, list[str]] = {}
    for text in texts:
        key, _, listed = (part.strip() for part in text.partition("="))
        cuts, depth = [-1], 0
        for mark in _QUOTED_OR_MARK.finditer(listed):
            depth += (mark[0] in "[{") - (mark[0] in "]}")
            if mark[0] == "," and not depth:
                cuts.append(mark.start())
        values = [listed[a + 1 : b].strip() for a, b in itertools.pairwise([*cuts, len(listed)])]
        if not key or not all(values):
            raise InputError(
                f"--vary takes KEY=A,B,C with no value empty, such as scheme=ncota,ir-ncota, "
                f"not {text!r}"
            )
        if key in axes:
            raise InputError(f"{key} is varied twice; list all its values in one --vary")
        axes[key] = values
    return axes


def as_texts(key: str, values: Iterable[object]) -> list[str]:
    """Spell a key's values as ``--vary`` would have them."""
    listed = [] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)
    if not listed:
        raise InputError(f"vary needs a list of values for {key}, not {values!r}")
    try:
        return [
            os.fspath(value)
            if isinstance(value, str | os.PathLike)
            else json.dumps("auto" if value is None else value, default=lambda a: a.tolist())
            for value in listed
        ]
    except AttributeError:
        raise InputError(f"the values of {key} must be numbers, text or lists of them") from None


def label_of(texts: Mapping[str, str]) -> str:
    """Name a combination for a table or a legend. A scheme has its usual label, and comes first.

    >>> label_of({"network.nodes": "8", "scheme": "ir-ncota"})
    'IR-NCOTA, network.nodes=8'
    """
    # Importing the schemes is slow, and must wait until the scenario has been checked.
    from sdr_ncota.scheme.catalogue import scheme_label

    scheme = [scheme_label(texts["scheme"].strip("\"'"))] if "scheme" in texts else []
    return ", ".join(scheme + [f"{key}={text}" for key, text in texts.items() if key != "scheme"])


def name_of(scenario: Scenario) -> str:
    """Return a hash of the scenario, which names its run's file."""
    content = json.dumps(to_tables(scenario), sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Point:
    """One combination of the varied keys' values."""

    label: str
    values: tuple[object, ...]
    """Values as the scenario holds them, such as 2.4e9 for "2.4 GHz"."""
    scenario: Scenario
    by_seed: Mapping[int, Mapping[str, object]] = field(default_factory=dict, hash=False)
    """Top-level keys that differ from seed to seed."""


@dataclass(frozen=True)
class Job:
    """One run: a point with one seed."""

    point: Point
    seed: int

    @property
    def text(self) -> str:
        """The job's whole scenario as TOML, which is all that a worker is sent."""
        return to_toml(self.scenario)

    @cached_property
    def name(self) -> str:
        """The job's name, which is the same for the same scenario in any grid."""
        return name_of(self.scenario)

    @cached_property
    def scenario(self) -> Scenario:
        own = {**self.point.by_seed.get(self.seed, {}), "seed": self.seed}
        return self.point.scenario.model_copy(update=own)


@dataclass(frozen=True)
class Grid:
    """The varied keys, every combination of their values, and the seeds."""

    keys: tuple[str, ...]
    points: tuple[Point, ...]
    seeds: range
    base: Scenario | None = None
    """Scenario before any key was varied, or None if it is not whole without them."""

    @classmethod
    def of(
        cls,
        source: ScenarioLike,
        settings: Mapping[str, object],
        axes: Mapping[str, Sequence[str]],
        seeds: int,
    ) -> Self:
        """Check every combination. The ``seeds`` count up from the scenario's own."""
        _require_usable(settings, axes, seeds)
        points: dict[Scenario, Point] = {}
        for texts in itertools.product(*axes.values()):
            typed = [f"{key}={text}" for key, text in zip(axes, texts, strict=True)]
            scenario = load_scenario(source, {**settings, **parse_assignments(typed)})
            label = label_of(dict(zip(axes, texts, strict=True)) or {"scheme": scenario.scheme})
            if scenario in points:
                raise InputError(f"{points[scenario].label} and {label} are the same scenario")
            if scenario.recording.rounds or scenario.recording.latest_s:
                raise InputError(
                    "a sweep saves no frames; unset recording.rounds and recording.latest_s"
                )
            tables = to_tables(scenario)
            points[scenario] = Point(label, tuple(_lookup(tables, key) for key in axes), scenario)
        rows = seeds * sum(s.rounds // s.metrics_every for s in points if s.metrics_every)
        if rows > MAX_ROWS:
            raise InputError(
                f"the sweep would write {rows:,} rows, past the limit of {MAX_ROWS:,}; "
                "raise metrics_every"
            )
        # Loading the last seed checks that it is in range.
        last = load_scenario(scenario, {"seed": scenario.seed + seeds - 1}).seed
        base = None
        with suppress(InputError):
            base = load_scenario(source, settings)
        return cls(tuple(axes), tuple(points.values()), range(scenario.seed, last + 1), base)

    def with_scenarios(self, change: Callable[[Scenario], Scenario]) -> Self:
        """Return the grid with each point's scenario changed."""
        points = (replace(point, scenario=change(point.scenario)) for point in self.points)
        return replace(self, points=tuple(points))

    @cached_property
    def jobs(self) -> list[Job]:
        """The jobs, seed by seed, so that a sweep cut short has covered the points evenly."""
        return [Job(point, seed) for seed in self.seeds for point in self.points]


def _require_usable(
    settings: Mapping[str, object], axes: Mapping[str, Sequence[str]], seeds: int
) -> None:
    if "seed" in axes:
        raise InputError(
            "seed is not varied like other keys; use --seeds, and --seed for the first"
        )
    for key in axes.keys() & settings.keys():
        raise InputError(f"{key} is both set and varied")
    if seeds < 1:
        raise InputError(f"a sweep needs at least 1 seed, not {seeds}")
    runs = seeds * math.prod(map(len, axes.values()))
    if runs > MAX_RUNS:
        raise InputError(
            f"the sweep has {runs:,} runs, past the limit of {MAX_RUNS:,}; "
            "use fewer values or fewer seeds"
        )


def _lookup(tables: Any, key: str) -> object:
    for part in key.split("."):
        tables = tables[int(part)] if isinstance(tables, list) else tables.get(part, [])
    return tables
