"""The ``doctor`` command, which checks the radio libraries and the bench."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdr_ncota.cli import display
from sdr_ncota.cli.figures import FigureFile, FigureWidth, Title, XLabels, YLabels
from sdr_ncota.cli.live import show_notices
from sdr_ncota.cli.options import (
    Emulate,
    KeyFolder,
    Out,
    Overwrite,
    Plugins,
    Settings,
    read_scenario,
    result_folder,
)
from sdr_ncota.common.errors import BenchError, InputError, RadioError
from sdr_ncota.common.storage import claim_folder

if TYPE_CHECKING:
    from sdr_ncota.bench.doctor.examination import Examination

app = typer.Typer()

_FIGURES = {
    "drift\n(ppm/s)": ("drift_ppm_per_s", "+.4f"),
    "noise\n(dBFS)": ("noise_dbfs", ".0f"),
    "TX image\n(dBc)": ("tx_image_dbc", ".0f"),
    "RX image\n(dBc)": ("rx_image_dbc", ".0f"),
}
_CALLS = ("transmit", "capture")


@app.command()
def doctor(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[BENCH]", help="Sound this bench file's radios.")
    ] = None,
    settings: Settings = None,
    emulate: Emulate = None,
    out: Out = None,
    bind: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help="Wait here for nodes on other hosts.")
    ] = None,
    keys: KeyFolder = None,
    report: Annotated[
        bool,
        typer.Option(
            "--report", help="Also measure the radios, for a report and a scenario of this bench."
        ),
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw in this .png, .pdf or .svg, not in bench.png."),
    ] = None,
    width: FigureWidth = None,
    title: Title = None,
    xlabels: XLabels = None,
    ylabels: YLabels = None,
    overwrite: Overwrite = False,
    plugin: Plugins = None,
) -> None:
    """Check the radio libraries and, given a bench file, its radios and links."""
    if scenario is None and (settings or emulate or out or bind or report or plot):
        raise InputError("those options need a bench file")
    if keys and not bind:
        raise InputError("--keys is for nodes on other hosts, and needs --bind")
    file = FigureFile.asked_for(plot, width, title, xlabels, ylabels, overwrite)
    bench = None if scenario is None else read_scenario(scenario, settings)
    working = _check_libraries()
    if scenario is None or bench is None:
        return
    drivers = {emulate.value} if emulate else {radio.driver for radio in bench.radios}
    # A report is most wanted when something is wrong, so its nodes are left to say what.
    if not bind and (emulate or not report) and (missing := drivers - working):
        raise RadioError(f"this bench needs the {missing.pop()} driver; the cure is above")

    from sdr_ncota.bench.doctor.examination import examine
    from sdr_ncota.cli.sounding import show_sounding

    show_notices(logging.ERROR)
    with result_folder(out, "doctor") as folder:
        claim_folder(folder, overwrite=overwrite)
        doing = "Measuring the bench" if report else "Sounding the bench"
        with display.console(stderr=True).status(f"Waiting for nodes on {bind}" if bind else doing):
            found = examine(bench, emulate.value if emulate else None, bind, keys, thorough=report)
        display.say("\nRadios")
        for name, fault in found.radio_faults.items():
            serial = f", serial number {found.serials[name]}" if found.serials[name] else ""
            display.say(f"  {name}: {fault or 'ok' + serial}")
        show_sounding(found, file or FigureFile(folder / "bench.png"), title or "")
        if report:
            _show_report(found, folder)
    for warning in found.warnings:
        display.warn(warning)
    if not found.healthy:
        raise BenchError(found.fault or "not every radio works")
    if found.warnings:
        display.say("The bench can run, but it will learn better once the warnings are cured.")
    else:
        display.say("The bench is ready to launch.")


def _check_libraries() -> set[str]:
    """Print each library's state, and return the drivers that can run."""
    from sdr_ncota.radio.libraries import check_pluto, check_soapy

    working = {"loopback"}
    for driver, checks in (("pluto", check_pluto()), ("soapy", [check_soapy()])):
        display.say(f"The {driver} driver")
        for check in checks:
            display.say(f"  {check.name}: {'ok, ' if check.ok else ''}{check.detail}")
            if not check.ok:
                display.say(f"    cure: {check.cure}")
                break
        else:
            working.add(driver)
    return working


def _show_report(found: "Examination", folder: Path) -> None:
    from sdr_ncota.bench.doctor.report import MEASURED, REPORT, write_report

    report = write_report(found, folder)
    rows = [
        [
            radio["name"],
            *(_shown(radio.get(key), style) for key, style in _FIGURES.values()),
            *(_milliseconds(radio.get("latencies", {}).get(call)) for call in _CALLS),
        ]
        for radio in report["radios"]
    ]
    headers = ["radio", *_FIGURES, *(f"{call}\n(ms)" for call in _CALLS)]
    display.console().print(display.table(headers, rows))
    if bias := report["bias"]:
        display.say(
            f"Over {bias['rounds']} rounds the bias was {_shown(bias['relative_bias'], '.1%')}. "
            f"Without any, it would be near its standard error, "
            f"{_shown(bias['relative_stderr'], '.1%')}."
        )
    display.say("Not measured:" + "".join(f"\n  {text}" for text in report["not_measured"]))
    display.say(f"The report is {folder / REPORT}. It holds no key, address or path.")
    if report["measured"]:
        display.say(f"To simulate this bench: sdr-ncota run {folder / MEASURED}")


def _shown(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def _milliseconds(latency: dict[str, Any] | None) -> str:
    return f"{1e3 * latency['median_s']:.1f}" if latency else "-"
