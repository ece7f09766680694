"""The coordinator's live table."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sdr_ncota.cli import display

if TYPE_CHECKING:
    from rich.table import Table

    from sdr_ncota.bench.coordinator.network import Network

_HEADERS = (
    "node",
    "state",
    "level\n(dBFS)",
    "offset\n(Hz)",
    "clipped",
    "discounted",
    "missed",
    "skipped",
)


class _Notices(logging.Handler):
    """Prints above the table, and does not repeat itself."""

    def __init__(self, prefix: str) -> None:
        super().__init__()
        self._prefix, self._last = prefix, ""

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) != self._last:
            display.console(stderr=True).print(self._prefix + text, soft_wrap=True)
        self._last = text


def show_notices(level: int, prefix: str = "") -> None:
    logger = logging.getLogger("sdr_ncota")
    logger.setLevel(level)
    logger.addHandler(_Notices(prefix))


@contextmanager
def live_table() -> Iterator[Callable[["Network", int], None]]:
    """A function to call with the network and the rounds completed."""
    from rich.console import Group
    from rich.live import Live

    status = display.console(stderr=True)
    live = Live(console=status, auto_refresh=False)
    recent: deque[tuple[float, int]] = deque(maxlen=20)

    def show(network: "Network", rounds: int) -> None:
        if not live.is_started:
            status.print(f"Listening on {network.endpoint}")
            live.start()
        recent.append((time.monotonic(), rounds))
        rate = (rounds - recent[0][1]) / max(recent[-1][0] - recent[0][0], 1e-3)
        tables = Group(_table(network, rounds, rate), *_scheme_table(network))
        live.update(tables, refresh=status.is_terminal)

    try:
        yield show
    finally:
        if live.is_started:
            live.stop()
            if not status.is_terminal:
                status.print()


def _table(network: "Network", rounds: int, rate: float) -> "Table":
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
    title = f"Round {rounds} of {network.setup.scenario.rounds}, {rate:.1f} rounds/s"
    return display.table(_HEADERS, rows, title)


def _scheme_table(network: "Network") -> Iterator["Table | str"]:
    """What the scheme shares and each node reports, if anything."""
    if shared := ", ".join(f"{name} {value:.3g}" for name, value in network.scalars.items()):
        yield f"The scheme shares {shared}"
    if names := network.setup.scheme.reported:
        rows = [
            [node.name, *(f"{node.reports[n]:.3g}" if n in node.reports else "-" for n in names)]
            for node in network.nodes
        ]
        yield display.table(["node", *names], rows)
