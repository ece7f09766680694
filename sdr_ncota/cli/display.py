"""Progress bars and tables. Markup is off, so a user's text prints as it is."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from sdr_ncota.cli.options import INTERRUPTED

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

    from sdr_ncota.experiment.results import Result

_MOST_NAMED = 10
_FEW_SKIPPED = 0.01
"""Share of the rounds in which a node may skip its capture without a warning."""


@cache
def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    return Console(markup=False, emoji=False, highlight=False, stderr=stderr)


def say(text: str) -> None:
    console().print(text, soft_wrap=True)


def announce(lines: Sequence[str]) -> None:
    """Print what comes before a run beside its progress bar, and apart from its result."""
    for line in lines:
        console(stderr=True).print(line, soft_wrap=True)


def warn(text: str) -> None:
    console(stderr=True).print(f"warning: {text}", soft_wrap=True)


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the number done. The bar appears with its first call."""
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console(stderr=True), refresh_per_second=4)
    task = bar.add_task(label, total=total)

    def show(done: int) -> None:
        if not bar.live.is_started:
            bar.start()
        bar.update(task, completed=done)

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


def table(
    headers: Sequence[str], rows: Sequence[Sequence[str]], title: str | None = None
) -> "Table":
    """Return a table whose first column is aligned left, and the others right."""
    from rich import box
    from rich.table import Table

    made = Table(
        box=box.SIMPLE_HEAD,
        title=title,
        title_justify="left",
        pad_edge=False,
        collapse_padding=True,
    )
    for index, header in enumerate(headers):
        made.add_column(header, justify="right" if index else "left", overflow="fold")
    for row in rows:
        made.add_row(*row)
    return made


def report(results: Sequence["Result"], folder: Path) -> None:
    """Print the final metrics and their folder, and exit with 130 if a run was interrupted."""
    rows = []
    for result in results:
        summary, final = result.summary, result.summary.final
        values = (
            summary.airtime_s,
            final.normalized_error,
            final.suboptimality_gap,
            final.test_error,
            final.node_test_error,
            final.worst_test_error,
        )
        rows.append([result.label, str(summary.rounds), *map(_number, values)])
    best = results[0].summary.optimum
    if best.test_error is not None:
        rows.append(["The optimum", "", "", "0", "0", _number(best.test_error), "", ""])
    headers = ["", "rounds", "airtime\n(s)", "normalized\nerror", "subopt.\ngap", "test\nerror"]
    headers += ["nodes'\nmean", "worst\nnode"]
    if all(result.summary.final.test_error is None for result in results):
        headers, rows = headers[:-2], [row[:-2] for row in rows]
    console().print(table(headers, rows))
    for result in results:
        if scalars := result.summary.scalars:
            shown = ", ".join(f"{name} {value:.3g}" for name, value in scalars.items())
            say(f"{result.label} ended with {shown}")
        hit = sorted(result.summary.nodes, key=lambda node: -node.discounted)[:_MOST_NAMED]
        if hit[0].discounted >= 0.005:
            shown = ", ".join(f"{node.name} {node.discounted:.1%}" for node in hit)
            say(f"Interference was excised from this share of each node's frames: {shown}")
        _report_jammer(result)
        _report_clipping(result)
        _report_skipped(result)
        for node in result.summary.nodes:
            if node.absent_s:
                warn(
                    f"{node.name} was absent for {node.absent_s:.1f} s and missed "
                    f"{node.missed_rounds} of {result.summary.rounds} rounds"
                    + (f"; restarts: {node.restarts}" if node.restarts else "")
                )
    say(f"Results are in {folder}")
    if results[-1].summary.interrupted:
        say(f"Interrupted after {results[-1].summary.rounds} rounds, which were kept.")
        raise typer.Exit(INTERRUPTED)


def _report_jammer(result: "Result") -> None:
    from sdr_ncota.phy.sounding.budget import describe_jsr

    scenario, ratios_db = result.scenario, [n.jammer_to_signal_db for n in result.summary.nodes]
    if scenario.is_jammed and (ratios := describe_jsr(scenario.node_names, ratios_db)):
        say(ratios)


def _report_clipping(result: "Result") -> None:
    if not (clipping := [node for node in result.summary.nodes if node.clipped_samples]):
        return
    worst = max(clipping, key=lambda node: node.clipped_samples)
    most = worst.clipped_samples
    said = f"{len(clipping)} receivers clipped, {worst.name} most, with {most} samples"
    samples = result.summary.airtime_s * result.scenario.radio.sample_rate_hz
    if most <= worst.discounted * samples:
        say(f"{said}. It excised more than that, and a burst that is excised may clip.")
    else:
        warn(f"{said}. Clipping biases the estimate: lower rx_gain_db")


def _report_skipped(result: "Result") -> None:
    nodes = result.summary.nodes
    if total := sum((Counter(node.skipped_captures) for node in nodes), Counter()):
        worst = max(nodes, key=lambda node: sum(node.skipped_captures.values()))
        kinds = ", ".join(f"{count} {kind}" for kind, count in total.items())
        most = sum(worst.skipped_captures.values())
        tell = warn if most > _FEW_SKIPPED * result.summary.rounds else say
        tell(f"Captures skipped: {kinds}; {worst.name} most, with {most}")


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.3g}"
