"""The panels that show a capture. Each ``draw_`` function fills its ``axes``."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdr_ncota.common.arrays import Complex, Mask, Real
from sdr_ncota.common.widths import Width
from sdr_ncota.plots.style import COLOURS, add_legend, drawing, fit_text, font_points

Panel = Callable[[Axes], None]

_RANGE_DB = 100
"""Range of the levels that are drawn, below the highest."""
_SPECTROGRAM_BINS = 256
"""Number of bins that a spectrogram is averaged down to, so that no line falls between pixels."""
_BLUE, _RED, _, _, _AMBER, _SKY, _ = COLOURS


def plot_sheet(title: str, notes: Sequence[str], drawers: Sequence[Panel], width: Width) -> Figure:
    """Draw the panels, with the notes beneath them."""
    with drawing(len(drawers), title, width) as (figure, axes):
        for draw, panel in zip(drawers, axes, strict=True):
            draw(panel)
        if notes:
            text = fit_text(figure, "\n".join(notes), font_points())
            figure.supxlabel(text, x=0.01, ha="left", fontsize=font_points())
    return figure


def draw_trace(
    times_s: Real, means: Real, peaks: Real, pilot_s: tuple[float, float] | None, axes: Axes
) -> None:
    """Draw the mean and the peak power against time."""
    size, unit = _seconds(times_s[-1])
    if (peaks > means * 1.001).any():
        axes.plot(times_s / size, _db(peaks, peaks), color=_SKY, linewidth=0.8, label="peak")
    marker = "." if len(means) < 100 else ""
    axes.plot(times_s / size, _db(means, peaks), color=_BLUE, lw=0.8, marker=marker, label="mean")
    if pilot_s:
        axes.axvspan(pilot_s[0] / size, pilot_s[1] / size, color=_AMBER, alpha=0.3, label="pilot")
    axes.set(title="Time trace", xlabel=f"Time ({unit})", ylabel="Power (dBFS)")
    add_legend(axes)


def draw_samples(iq: Complex, rate_hz: float, axes: Axes) -> None:
    """Draw I and Q themselves."""
    size, unit = _seconds(len(iq) / rate_hz)
    times = np.arange(len(iq)) / rate_hz / size
    axes.plot(times, iq.real, color=_BLUE, linewidth=0.8, label="I")
    axes.plot(times, iq.imag, color=_RED, linewidth=0.8, label="Q")
    axes.set(
        title=f"First {len(iq)} samples", xlabel=f"Time ({unit})", ylabel="Amplitude (full scale 1)"
    )
    add_legend(axes)


def draw_spectrogram(densities: Real, samples: int, rate_hz: float, axes: Axes) -> None:
    """Draw the power spectral density ``[times, bins]`` as an image."""
    time_size, time_unit = _seconds(samples / rate_hz)
    size, unit = _hertz(rate_hz / 2)
    bins = densities.shape[1]
    pooled = densities.reshape(len(densities), min(bins, _SPECTROGRAM_BINS), -1).mean(axis=2)
    levels_db = _db(pooled, pooled)
    lowest = -(bins // 2 + 0.5) / bins * rate_hz / size
    image = axes.imshow(
        levels_db.T,
        origin="lower",
        aspect="auto",
        extent=(0, samples / rate_hz / time_size, lowest, lowest + rate_hz / size),
        vmin=float(np.quantile(levels_db, 0.05)),
    )
    axes.grid(False)
    axes.figure.colorbar(image, label="Density (dBFS/Hz)", pad=0.02)
    axes.set(title="Spectrogram", xlabel=f"Time ({time_unit})", ylabel=f"From the carrier ({unit})")


def draw_levels(
    levels: Real, shares: Real, full_scale: float | None, clipped: int, axes: Axes
) -> None:
    """Draw the share of the samples that exceed each level, which shows any clipping."""
    verdict = "full scale unknown" if full_scale is None else f"{clipped:,} samples"
    axes.set(
        title=f"Clipping: {verdict}",
        xlabel="Level of I or Q (dBFS)",
        ylabel="Share of samples above",
        yscale="log",
    )
    if not len(levels):
        axes.set_ylim(1e-3, 1)
        return
    levels_db = 20 * np.log10(levels)
    axes.plot(levels_db, shares, color=_BLUE, marker=".", markersize=3, label="measured")
    right_db = levels_db[-1]
    if full_scale:
        right_db = max(right_db, 20 * np.log10(full_scale))
        axes.axvline(20 * np.log10(full_scale), color=_RED, linestyle="--", label="full scale")
    axes.set_xlim(min(levels_db[-1] - 30, right_db - 40), right_db + 3)
    axes.set_ylim(min(shares[-1] / 2, 1e-3), 2)
    axes.legend(loc="best", fontsize="small")


def draw_spectrum(
    frequencies_hz: Real,
    densities: Real,
    bands_hz: Sequence[tuple[float, float]],
    tone_hz: float | None,
    axes: Axes,
) -> None:
    """Draw the power spectral density, with the slots' bands shaded and any tone ringed."""
    size, unit = _hertz(-frequencies_hz[0])
    levels_db = _db(densities, densities)
    for index, (low, high) in enumerate(bands_hz):
        label = None if index else "slots"
        axes.axvspan(low / size, high / size, color=_AMBER, alpha=0.2, linewidth=0, label=label)
    axes.plot(frequencies_hz / size, levels_db, color=_BLUE, linewidth=0.5)
    if tone_hz is not None:
        top_db = levels_db[np.abs(frequencies_hz - tone_hz).argmin()]
        axes.plot(tone_hz / size, top_db, "o", color=_RED, fillstyle="none", ms=9, label="tone")
    axes.set(title="Spectrum", xlabel=f"From the carrier ({unit})", ylabel="Density (dBFS/Hz)")
    add_legend(axes)


def draw_slots(
    frequencies_hz: Real, powers: Real, starts_hz: Real, width_hz: float, pilot: Mask, axes: Axes
) -> None:
    """Draw a few adjacent slots, bin by bin."""
    size, unit = 1e3, "kHz"
    shown = (frequencies_hz >= starts_hz[0]) & (frequencies_hz <= starts_hz[-1] + width_hz)
    for index, start in enumerate(starts_hz[pilot]):
        span = start / size, (start + width_hz) / size
        axes.axvspan(*span, color=_AMBER, alpha=0.3, lw=0, label=None if index else "pilot slot")
    for index, edge in enumerate([*starts_hz, starts_hz[-1] + width_hz]):
        axes.axvline(edge / size, color="0.4", linewidth=0.6, label=None if index else "slot edge")
    levels_db = _db(powers[shown], powers)
    axes.plot(frequencies_hz[shown] / size, levels_db, color=_BLUE, linewidth=0.8)
    axes.grid(False, axis="x")
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set(
        title=f"{len(starts_hz)} of the slots",
        xlabel=f"From the carrier ({unit})",
        ylabel="Power in a bin (dBFS)",
    )
    add_legend(axes)


def draw_subband_gains(frequencies_hz: Real, gains: Real, gain: float, axes: Axes) -> None:
    """Draw the link gain that the pilot gives in each subband."""
    size, unit = _hertz(np.abs(frequencies_hz).max())
    axes.axhline(0, color="0.4", linewidth=0.8)
    axes.plot(frequencies_hz / size, gains, "o", color=_BLUE, label="one subband")
    axes.axhline(gain, color=_RED, linestyle="--", label="whole band")
    axes.set(
        title=f"Pilot estimate: {gain:.3g}",
        xlabel=f"From the carrier ({unit})",
        ylabel="Summed link gain (linear)",
    )
    add_legend(axes)


def draw_pilot_match(
    offsets_hz: Real,
    match: Real,
    found_hz: float | None,
    tolerance_hz: float,
    margin_hz: float,
    axes: Axes,
) -> None:
    """Draw how well the pilot matches at each residual carrier frequency offset."""
    reach_hz = abs(found_hz or 0) + margin_hz
    size, unit = _hertz(reach_hz)
    shown = np.abs(offsets_hz) <= reach_hz
    edge = tolerance_hz / size
    axes.axvspan(-edge, edge, color=_AMBER, alpha=0.3, linewidth=0, label="tolerance")
    axes.plot(offsets_hz[shown] / size, match[shown], color=_BLUE)
    if found_hz is not None:
        axes.axvline(found_hz / size, color=_RED, linestyle="--", label="best match")
    axes.set(
        title="Carrier offset: " + ("no pilot" if found_hz is None else f"{found_hz:+,.0f} Hz"),
        xlabel=f"Residual offset ({unit})",
        ylabel="Pilot match (std. dev.)",
    )
    add_legend(axes)


def draw_pilot_samples(ratios: Complex, gain: float, axes: Axes) -> None:
    """Draw each received pilot sample over the one sent. On a clean channel they coincide."""
    axes.plot(ratios.real, ratios.imag, "o", color=_BLUE, markersize=4, label="one sample")
    mean = ratios.mean()
    axes.plot([0, mean.real], [0, mean.imag], "--", color=_RED, label="their mean")
    reach = 1.3 * float(np.abs(ratios).max()) or 1
    axes.set(
        title=f"Pilot estimate: {gain:.3g}",
        xlabel="Real part",
        ylabel="Received / sent, imaginary",
        xlim=(-reach, reach),
        ylim=(-reach, reach),
    )
    axes.ticklabel_format(scilimits=(-2, 3))
    add_legend(axes)


def draw_energies(energies: Real, places: Sequence[str], axes: Axes) -> None:
    """Draw each symbol's energy, with a marker for each of the named ``places`` in a group."""
    levels_db, groups = _db(energies, energies), max(len(energies) // len(places), 1)
    for place, first in enumerate(range(0, len(energies), groups)):
        symbols = np.arange(first, min(first + groups, len(energies)))
        label = places[place] if place < len(places) else "the rest"
        colour, size = COLOURS[place % len(COLOURS)], 2 if len(symbols) > 100 else 4
        marker = "o^sv"[place % 4]
        axes.plot(symbols, levels_db[symbols], marker, color=colour, ms=size, label=label)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.set(
        title="Symbol energies", xlabel="Symbol", ylabel="Energy over that of\na sent frame (dB)"
    )
    add_legend(axes)


def draw_disagreement(disagreement: Real, truth: Real | None, axes: Axes) -> None:
    """Draw the vector that a received frame decodes to, beside its truth if that is known."""
    _draw_vector(disagreement, None if truth is None else "decoded", axes)
    if truth is not None:
        axes.plot(truth, "x", color="black", markersize=2 if len(truth) > 100 else 5, label="true")
    axes.set(title="Decoded vector", ylabel="Senders less own model,\ntimes the link gain")
    add_legend(axes)


def draw_sent(decoded: Real, model: Real, axes: Axes) -> None:
    """Draw the vector that a sent frame decodes to, beside the model that it carried."""
    _draw_vector(decoded, "decoded", axes)
    axes.plot(model, "x", color=_RED, markersize=3 if len(model) > 100 else 6, label="the model")
    axes.set(title="Decoded vector", ylabel="Value (model units)")
    add_legend(axes)


def _draw_vector(values: Real, label: str | None, axes: Axes) -> None:
    marker = "o" if len(values) <= 100 else ""
    axes.plot(values, color=_BLUE, linewidth=0.8, marker=marker, markersize=4, label=label)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.set_xlabel("Coordinate")


def _db(powers: Real, among: Real) -> Real:
    """Return decibels, with a floor below the largest of ``among`` so that silence can be drawn."""
    floor = float(among.max()) * 10 ** (-_RANGE_DB / 10) or 1e-20
    return np.asarray(10 * np.log10(np.maximum(powers.astype(float), floor)))


def _unit(largest: float, units: dict[float, str]) -> tuple[float, str]:
    size = max((size for size in units if size <= largest), default=min(units))
    return size, units[size]


def _seconds(largest: float) -> tuple[float, str]:
    return _unit(largest, {1: "s", 1e-3: "ms", 1e-6: "µs"})


def _hertz(largest: float) -> tuple[float, str]:
    return _unit(largest, {1e6: "MHz", 1e3: "kHz", 1: "Hz"})
