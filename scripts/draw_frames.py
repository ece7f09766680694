"""Draw the manual's picture of each waveform's frame, from the IQ that a `Modem` sends.

python -m scripts.draw_frames
"""

from itertools import count
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from scripts.run_notebooks import with_palette
from sdr_ncota import Modem
from sdr_ncota.phy.waveforms.ofdm import grid as ofdm
from sdr_ncota.plots.style import COLOURS, png
from sdr_ncota.scheme.shared import SharedRound, seeded_secret
from sdr_ncota.simulation.modem import frame_setup

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "figures"
BLUE, RED, GREEN, _, AMBER, SKY, _ = COLOURS
STYLE = {"font.size": 9, "axes.spines.top": False, "axes.spines.right": False}


def panels(title: str, heights_in: list[float], **options: object) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(7.4, sum(heights_in)), layout="constrained")
    figure.suptitle(title)
    axes = figure.subplots(len(heights_in), squeeze=False, height_ratios=heights_in, **options)
    return figure, list(axes.flat)


def brace(axes: Axes, left: float, right: float, height: float, text: str) -> None:
    """Name a stretch of the x axis, at a height that is a share of the panel's."""
    place = axes.get_xaxis_transform()
    ends = {"arrowstyle": "|-|,widthA=0.25,widthB=0.25", "shrinkA": 1, "shrinkB": 1}
    axes.annotate("", (left, height), (right, height), place, place, ends, annotation_clip=False)
    options = {"textcoords": "offset points", "ha": "center", "annotation_clip": False}
    axes.annotate(text, ((left + right) / 2, height), (0, 4), place, **options)


def frames(scenario: dict, dimension: int, senders: int) -> tuple:
    """Return the waveform, the round's draws, the sample rate and each sender's first buffer."""
    setup = frame_setup(scenario, dimension, 1)
    rng, buffers = np.random.default_rng(0), []
    for node in range(senders):
        modem, model = Modem(scenario, dimension=dimension, node=node), rng.normal(size=dimension)
        buffers.append(modem.transmit(model / np.linalg.norm(model))[0])
    shared = SharedRound.derive(seeded_secret(setup.scenario.seed), 0)
    return setup.baseband.waveform, shared, modem.sample_rate_hz, buffers


def direct() -> Figure:
    model = [0.6, -0.3, 0.2, -0.5]
    modem, d = Modem("paper", dimension=len(model)), len(model)
    # The picture takes a round whose shared rotation leaves the model's signs as they are.
    iq = next(iq for k in count() if (iq := modem.transmit(model, round_index=k)[0])[0])
    title = f"direct: each symbol is one sample. The model is w = {model}".replace("-", "−")
    figure, (axes,) = panels(title, [3.1])
    parts = [
        (0, d, BLUE, "positive\nparts of w"),
        (d, 2 * d, RED, "negative\nparts of w"),
        (2 * d, 2 * d + 1, "0.6", "spare\nenergy"),
        (
            2 * d + 1,
            len(iq),
            AMBER,
            "pilot: equal energies and secret phases,\nwhich give the gain",
        ),
    ]
    for first, end, colour, text in parts:
        axes.bar(range(first, end), abs(iq[first:end]) ** 2, color=colour)
        brace(axes, first - 0.5, end - 0.5, 0.7, text)
    brace(
        axes, -0.5, len(iq) - 0.5, 0.92, "a frame is one buffer, which all senders start together"
    )
    names = [f"{sign}$w_{n + 1}$" for sign in "+−" for n in range(d)]
    axes.set_xticks(range(len(iq)), names + [""] * (len(iq) - 2 * d))
    axes.set(ylim=(0, 1.55 * abs(iq).max() ** 2), ylabel="Energy (full scale = 1)")
    axes.set_xlabel(
        "Samples, in time. The symbols $+w_n$ and $-w_n$ form the group of coordinate $n$."
    )
    return figure


def slotted() -> Figure:
    scenario = {"radio.carrier_hz": "915 MHz", "scheme": "ir-ncota", "waveform.kind": "slotted"}
    waveform, shared, rate_hz, buffers = frames(scenario, 450, senders=2)
    layout, plan, samples = waveform.layout(shared), waveform.plan, waveform.samples
    title = "slotted: each symbol is a tone, in a slot of adjacent FFT bins"
    figure, (time, band, zoom) = panels(title, [1.6, 1.9, 2.5])

    buffer_ms, trace = 1e3 * samples / rate_hz, np.tile(buffers[0][::256].real, 3)
    time.plot(np.linspace(0, 3 * buffer_ms, len(trace)), trace, color=BLUE, linewidth=0.5)
    for n, text in enumerate(["a buffer", "the radio repeats it", "until it is stopped"]):
        brace(time, n * buffer_ms, (n + 1) * buffer_ms, 1, text)
    time.axvspan(1.4 * buffer_ms, 2.4 * buffer_ms, color=GREEN, alpha=0.2, linewidth=0)
    time.text(1.9 * buffer_ms, -1.3, "a capture may start anywhere", ha="center")
    time.set(
        xlabel="Time (ms)", ylabel="Signal (I)", ylim=(-1.45, 1), yticks=[], xlim=(0, 3 * buffer_ms)
    )

    bins = np.arange(samples) - samples // 2
    spectra = [abs(np.fft.fftshift(np.fft.fft(iq))) for iq in buffers]
    spectra = [each / np.max(spectra) for each in spectra]
    sent, mhz = [each > 1e-3 for each in spectra], rate_hz / samples / 1e6
    band.vlines(bins[sent[0]] * mhz, 0, spectra[0][sent[0]], color=BLUE, linewidth=0.4)
    for n, slots in enumerate(plan.first_bins.reshape(plan.subbands, -1)):
        edges_mhz = slots[0] * mhz, (slots[-1] + plan.slot_bins) * mhz
        brace(band, *edges_mhz, 0.82, "" if n else "subband")
    band.text(0.3, 1.2, "Each subband has its own share of the pilot.", ha="center")
    band.set(xlabel="From the carrier (MHz)", ylabel="Amplitude", ylim=(0, 1.35), yticks=[])
    band.set_xlim(-samples / 2 * mhz, samples / 2 * mhz)

    size, pilots = plan.group_slots, set(layout.pilot_groups.tolist())
    pilot = min(g for g in pilots if g > 0.7 * plan.frame_groups and not {g - 1, g + 1} & pilots)
    edges = plan.first_bins[size * (pilot - 1) : size * (pilot + 2) + 1]
    band.axvline(edges[0] * mhz, ymax=0.75, color="black", linewidth=1)
    band.annotate(" enlarged below", (edges[0] * mhz, 0.92))
    shown = (edges[0] <= bins) & (bins < edges[-1])
    top = max(each[shown].max() for each in spectra)
    for n, (colour, marker) in enumerate([(BLUE, "o"), (RED, "s")]):
        tones = bins[shown & sent[n]] - edges[0], spectra[n][shown & sent[n]] / top
        zoom.vlines(tones[0], 0, tones[1], color=colour)
        zoom.plot(*tones, marker, color=colour, markersize=4, label=f"a tone of sender {n + 1}")
    edges = edges - edges[0]
    zoom.vlines(edges, 0, 1.15, color="0.6", linewidth=0.6)
    zoom.axvspan(edges[size], edges[2 * size], ymax=0.72, color=AMBER, alpha=0.2, linewidth=0)
    names = dict(zip(layout.symbol_slots.tolist(), count(), strict=False))
    for n, slot in enumerate(range(size * (pilot - 1), size * (pilot + 2))):
        if slot in names:
            negative, coordinate = divmod(names[slot], plan.groups)
            text = f"slot of {'+−'[negative]}$w_{{{coordinate + 1}}}$"
        else:
            text = "slot: on" if layout.pilot[layout.placement.pilot == slot] else "slot: off"
        brace(zoom, edges[n], edges[n + 1], 0.72, text)
    texts = ["group of a coordinate", "pilot group: the secret picks a slot"]
    for n, text in enumerate([*texts, texts[0]]):
        brace(zoom, edges[size * n], edges[size * (n + 1)], 0.9, text)
    zoom.set(xlabel="FFT bins", ylabel="Amplitude", ylim=(0, 1.6), yticks=[], xlim=(0, edges[-1]))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def with_prefix() -> Figure:
    scenario = {"radio.carrier_hz": "915 MHz", "scheme": "ir-ncota", "waveform.kind": "ofdm"}
    waveform, shared, _, (iq,) = frames(scenario, 200, senders=1)
    title = "ofdm: each symbol is one subcarrier of one OFDM symbol"
    figure, (time, grid) = panels(title, [2.0, 3.0], sharex=True)
    step, prefix, layout = ofdm.SYMBOL_SAMPLES, ofdm.PREFIX_SAMPLES, waveform.layout(shared)
    end = len(iq) - ofdm.TAIL_SAMPLES

    time.plot(iq.real, color=BLUE, linewidth=0.5)
    for start in range(0, end, step):
        time.axvspan(start, start + prefix, ymax=0.6, color=GREEN, alpha=0.25, linewidth=0)
    brace(time, 0, len(iq), 1.02, "a frame is one buffer, which senders start at a shared time")
    for part in waveform.parts(shared):
        brace(time, part.start, part.start + part.samples, 0.83, part.name)
    brace(time, end, len(iq), 0.83, "silence")
    brace(time, 0, step, 0.63, "OFDM symbol")
    brace(time, 3 * step, 3 * step + prefix, 0.63, "cyclic prefix: a copy of the symbol's end")
    time.set(ylim=(-0.7, 1.7), yticks=[], ylabel="Signal (I)")

    reach = 8
    periods = iq[:end].reshape(-1, step)[:, prefix:]
    amplitudes = abs(np.fft.fft(periods)).T[np.arange(-reach, reach + 1)]
    extent = 0, end, -reach - 0.5, reach + 0.5
    image = grid.imshow(
        amplitudes / amplitudes.max(), "Blues", aspect="auto", origin="lower", extent=extent
    )
    figure.colorbar(image, ax=grid, label="Amplitude", ticks=[], pad=0.01)
    grid.vlines(range(0, end + 1, step), *extent[2:], color="0.6", linewidth=0.6)
    times, subcarriers = np.divmod(layout.symbol_bins.reshape(2, -1), ofdm.FFT_SAMPLES)
    group = np.flatnonzero((subcarriers[0] == reach) & (times.min(axis=0) == 0))[0]
    left = step * layout.data_times[0]
    outline = {"fill": False, "color": RED, "lw": 2, "zorder": 3, "clip_on": False}
    grid.add_patch(Rectangle((left, reach - 0.5), 2 * step, 1, **outline))
    text = f"a group: $+w_{{{group + 1}}}$ and $-w_{{{group + 1}}}$"
    grid.text(left + step, reach + 1, text, ha="center", color=RED)
    dc_label = step * (layout.pilot_start + 0.5), 0, "DC is unused"
    grid.text(*dc_label, ha="center", va="center", size="small")
    grid.set(xlabel="Time (samples)", xlim=(0, len(iq)), yticks=range(-reach, reach + 1, 4))
    grid.set_ylabel(f"Subcarrier ({2 * reach} of the {len(ofdm.SUBCARRIERS)})")
    return figure


PICTURES = {"direct": direct, "slotted": slotted, "ofdm": with_prefix}


def picture(name: str) -> bytes:
    """Return the PNG of one waveform's frame."""
    with rc_context(STYLE):
        return with_palette(png(PICTURES[name]()))


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name in PICTURES:
        (FOLDER / f"frame-{name}.png").write_bytes(picture(name))
