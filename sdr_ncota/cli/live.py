"""The live table of a bench's learning, and of the state of each of its radios."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING

from sdr_ncota.cli import display

if TYPE_CHECKING:
    from rich.table import Table

    from sdr_ncota.bench.coordinator.network import Network
    from sdr_ncota.bench.coordinator.progress import Progress
    from sdr_ncota.learning.metrics import Metrics

_HEADERS = (
    "node",
    "state",
    "RX level\n(dBFS)",
    "CFO\n(Hz)",
    "clipped\nsamples",
    "interference\nexcised",
    "missed\nrounds",
    "skipped\ncaptures",
)
_METRICS = {
    "test_error": "Test error",
    "normalized_error": "Distance from the best model (normalized error)",
    "training_loss": "Training loss",
    "consensus_error": "Disagreement between the nodes (consensus error)",
}
"""Metrics for the live table, which shows the first two that the problem supplies."""


class _Notices(logging.Handler):
    """A handler that prints log messages above the table, and drops immediate repeats."""

    def __init__(self, level: int, prefix: str) -> None:
        super().__init__(level)
        self._prefix, self._last = prefix, ""

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) != self._last:
            display.console(stderr=True).print(self._prefix + text, soft_wrap=True)
        self._last = text


def show_notices(level: int, prefix: str = "") -> None:
    """Print the package's log messages of this level and above."""
    logger = logging.getLogger("sdr_ncota")
    logger.setLevel(level)
    logger.addHandler(_Notices(level, prefix))


def show_jammer_levels() -> None:
    """Print the jammer-to-signal ratios once a run has sounded them, which is no warning."""
    logger, handler = logging.getLogger("sdr_ncota.experiment.verdict"), _Notices(logging.INFO, "")
    handler.addFilter(lambda record: record.levelno == logging.INFO)
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)


@contextmanager
def live_table() -> Iterator[Callable[["Network", "Progress"], None]]:
    """Yield a function that redraws the table, given the network and the run's progress."""
    from rich.console import Group
    from rich.live import Live

    status = display.console(stderr=True)
    live = Live(console=status, auto_refresh=False)
    recent: deque[tuple[float, int]] = deque(maxlen=20)

    def show(network: "Network", progress: "Progress") -> None:
        rounds, scenario = progress.next_round, network.setup.scenario
        if not live.is_started:
            status.print(f"Listening on {network.endpoint}")
            live.start()
        recent.append((time.monotonic(), rounds))
        rate = (rounds - recent[0][1]) / max(recent[-1][0] - recent[0][0], 1e-3)
        lines = [pace_line(rounds, scenario.rounds, rate)]
        if scenario.control.telemetry:
            lines += learning_lines(progress.history.rows)
        else:
            lines.append("The learning is not measured, since control.telemetry is off.")
        tables = Group(*lines, _table(network), *_scheme_table(network))
        live.update(tables, refresh=status.is_terminal)

    try:
        yield show
    finally:
        if live.is_started:
            live.stop()
            if not status.is_terminal:
                status.print()


def pace_line(done: int, total: int, rounds_per_s: float) -> str:
    """Say how far the run is, and how long the rest will take."""
    line = f"Round {done} of {total}, {rounds_per_s:.1f} rounds/s"
    if rounds_per_s > 0 and done < total:
        line += f", about {timedelta(seconds=math.ceil((total - done) / rounds_per_s))} left"
    return line


def learning_lines(rows: "dict[int, Metrics]") -> list[str]:
    """Say how the learning is going, from the metrics by the number of rounds completed."""
    lines = []
    for name, words in _METRICS.items():
        # A row is empty if no node reported its model, so the search goes on to the next.
        first, last = (
            next((k for k in order if getattr(rows[k], name) is not None), None)
            for order in (iter(rows), reversed(rows))
        )
        if first is not None and last is not None:
            start = f", from {getattr(rows[first], name):.3g}" if last > first else ""
            lines.append(f"{words}: {getattr(rows[last], name):.3g} at round {last}{start}")
    return lines[:2]


def _table(network: "Network") -> "Table":
    """Return the table of the nodes and their receivers."""
    offsets_hz = network.calibrator.corrections.offset_hz
    skipped = network.skipped.sum(axis=1)
    rows = [
        [
            member.name,
            member.state,
            f"{10 * math.log10(member.level):.1f}" if member.level and member.level > 0 else "-",
            f"{offsets_hz[member.index]:+.0f}" if member.index < len(offsets_hz) else "-",
            str(member.clipped),
            f"{member.discounted:.0%}",
            str(member.missed),
            str(skipped[member.index]) if member.index < len(skipped) else "-",
        ]
        for member in network.roster.members
    ]
    return display.table(_HEADERS, rows)


def _scheme_table(network: "Network") -> Iterator["Table | str"]:
    """Yield the numbers that the scheme shares and, for a plug-in, what each node reports."""
    from sdr_ncota.common.registry import added
    from sdr_ncota.scheme.catalogue import scheme_label

    if shared := ", ".join(f"{name} {value:.3g}" for name, value in network.scalars.items()):
        yield f"{scheme_label(network.setup.scenario.scheme)}'s own variables: {shared}"
    if (names := network.setup.scheme.reported) and network.setup.scheme.name in added("scheme"):
        rows = [
            [node.name, *(f"{node.reports[n]:.3g}" if n in node.reports else "-" for n in names)]
            for node in network.nodes
        ]
        yield display.table(["node", *names], rows)
