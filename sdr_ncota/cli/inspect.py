"""The ``inspect`` command, which draws one capture."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from sdr_ncota.cli import display
from sdr_ncota.cli.figures import FigureFile, FigureWidth, Title, XLabels, YLabels
from sdr_ncota.cli.options import Overwrite, Plugins
from sdr_ncota.common.errors import InputError

app = typer.Typer()

_SLOW_SAMPLES = 2**24
"""Number of samples above which a capture gets a progress bar."""


@app.command()
def inspect(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="Name a SigMF, GNU Radio, WAV, NumPy, MATLAB or raw IQ file."
        ),
    ],
    rate: Annotated[
        str | None,
        typer.Option(
            metavar="HZ", help='Give the sample rate, as 5e6 or "5 MHz", if no header does.'
        ),
    ] = None,
    carrier: Annotated[
        str | None, typer.Option(metavar="HZ", help="Give the carrier, if no header does.")
    ] = None,
    sample_type: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="TYPE", help="Give a raw file's sample type, such as cf32 or ci16."
        ),
    ] = None,
    select: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Choose one of a file's arrays or recordings."),
    ] = None,
    channel: Annotated[int, typer.Option(metavar="N", help="Choose one of its channels.")] = 0,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FIGURE",
            help="Write this .png, .pdf or .svg. The default is a new PNG named after FILE.",
        ),
    ] = None,
    panels: Annotated[
        list[str] | None,
        typer.Option(
            "--panel",
            metavar="NAME",
            help="Draw only this panel, such as spectrum or spectrogram. Repeat it for more.",
        ),
    ] = None,
    width: FigureWidth = None,
    title: Title = None,
    xlabels: XLabels = None,
    ylabels: YLabels = None,
    overwrite: Overwrite = False,
    plugin: Plugins = None,
) -> None:
    """Plot an IQ capture, estimate its SNR, and name what is wrong with it."""
    from sdr_ncota.captures.capture import open_capture, printable
    from sdr_ncota.captures.contents import UnchosenError, UndescribedError
    from sdr_ncota.inspection.findings import inspect_capture

    if out is None:
        names = (Path(f"{file.stem}{f'-{n}' if n > 1 else ''}.png") for n in count(1))
        out = next(name for name in names if overwrite or not name.exists())
    sheet = FigureFile(out, width, xlabels, ylabels)
    sheet.check("--out", overwrite)
    try:
        capture = open_capture(
            file,
            sample_rate_hz=rate,
            sample_type=sample_type,
            channel=channel,
            select=select,
            carrier_hz=carrier,
        )
    except UnchosenError as error:
        raise InputError(f"{error} (see --select)") from None
    except UndescribedError as error:
        raise InputError(f"{error} (see --format and --rate)") from None
    with display.progress_bar("Samples", capture.samples) as show:
        found = inspect_capture(capture, progress=show if capture.samples > _SLOW_SAMPLES else None)
    sheet.write(found.plot(panels or (), title=title, width=width))
    for line in (
        *found.title.splitlines(),
        capture.provenance,
        *(found.findings or ["No findings."]),
        f"The sheet is in {out}",
    ):
        display.say(printable(line))
