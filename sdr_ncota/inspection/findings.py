"""The findings on a capture's levels and tones, and on a recorded frame's pilot."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdr_ncota.captures.capture import Capture, capture_of, open_capture, printable
from sdr_ncota.captures.decoding import view_frame
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.widths import Width
from sdr_ncota.inspection.scan import Scan, scan
from sdr_ncota.inspection.snr import blind_snr_db, frame_snr_db
from sdr_ncota.learning.problem import finite_array
from sdr_ncota.phy.reception import Reception
from sdr_ncota.phy.views import FrameView
from sdr_ncota.scheme.catalogue import scheme_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOTABLE_SHARE = 0.1
"""Share of the power from which a tone or DC is named in the findings."""
_LINE_BINS = 2
"""Bins to each side over which a Hann window spreads a tone."""


@dataclass(frozen=True, eq=False)
class Inspection:
    """The measurements of one capture, from `inspect_capture`.

    Attributes:
        capture: The capture that was measured.
        reception: The decoded frame, or None unless a run saved the capture.

    Example:
        >>> tone = np.exp(2j * np.pi * 0.25 * np.arange(8192)) / 10
        >>> found = inspect_capture(tone, sample_rate_hz=1e6)
        >>> round(found.power_dbfs), round(found.tone_hz), found.clipped_share
        (-20, 250000, 0.0)
    """

    capture: Capture
    reception: Reception | None
    _scan: Scan = field(repr=False)
    _view: FrameView = field(repr=False)

    @property
    def power_dbfs(self) -> float:
        """The mean power, against a full scale of 1 on each of I and Q."""
        return 10 * math.log10(self._scan.power) if self._scan.power else -math.inf

    @property
    def snr_db(self) -> float | None:
        """The estimated SNR, or None if no signal stands above the noise.

        For a frame that a node received, it is the senders' energy per symbol at full power, over
        the noise floor that sounding measured. A sent frame has none. For any other capture it is
        taken over the whole sampled band, with the noise at the level of the spectrogram's quietest
        tenth, so it is only a lower bound for a signal with no gap in time or frequency.
        """
        frame = self.capture.frame
        if not frame or not self.reception:
            return blind_snr_db(self._scan, self.capture.samples)
        no_pilot = (
            self._view.slots
            and self._view.slots.match is not None
            and self.residual_offset_hz is None
        )
        return None if frame.role == "transmit" or no_pilot else frame_snr_db(frame, self.reception)

    @property
    def clipped_share(self) -> float | None:
        """The share of samples at full scale, or None if the full scale is not known."""
        known = self._scan.full_scale is not None
        return self._scan.clipped_samples / self.capture.samples if known else None

    @property
    def residual_offset_hz(self) -> float | None:
        """The carrier frequency offset (CFO) left after correction, if a pilot shows it."""
        return self._view.slots.residual_offset_hz if self._view.slots else None

    @property
    def tone_hz(self) -> float | None:
        """The strongest tone's offset from the carrier, if it has a tenth of the power."""
        return self._tone()[0]

    @property
    def title(self) -> str:
        """Two lines with the capture's name, size, rate, power and SNR."""
        capture, frame = self.capture, self.capture.frame
        name = printable(capture.path.name)
        facts = [
            f"{capture.samples:,} samples of {capture.sample_type.name}",
            f"{capture.sample_rate_hz / 1e6:.9g} MS/s",
            *([f"carrier {capture.carrier_hz / 1e6:.9g} MHz"] if capture.carrier_hz else []),
            f"mean power {self.power_dbfs:.1f} dBFS",
        ]
        if not frame or frame.role == "receive":
            snr_db, bound = self.snr_db, "" if frame else "at least "
            facts.append("SNR unknown" if snr_db is None else f"SNR {bound}{snr_db:.1f} dB")
        if self.reception and frame and frame.role == "receive" and self._view.slots:
            facts.append(f"{self.reception.discounted:.1%} excised")
        if frame:
            name += f": {frame.label} ({scheme_label(frame.scheme)}, {frame.waveform.kind})"
        return f"{name}\n{', '.join(facts)}"

    @property
    def findings(self) -> list[str]:
        """A sentence for each thing that needs attention. A healthy capture has none."""
        remarks, frame = [*self.capture.remarks], self.capture.frame
        if frame and frame.skipped:
            remarks.append(f"The node skipped this capture as {frame.skipped}.")
        if not self._scan.power:
            return [*remarks, "Every sample is 0."]
        return [*remarks, *self._on_levels(), *self._on_lines(), *self._on_pilot()]

    def plot(
        self,
        panels: Sequence[str] = (),
        *,
        title: str | None = None,
        width: Width = None,
        truth: ArrayLike | None = None,
    ) -> "Figure":
        """Draw the capture: the whole sheet with its findings, or only the panels named.

        Args:
            panels: The panels to draw, in order. Every capture has ``"time"``, ``"spectrum"``,
                ``"spectrogram"``, ``"clipping"`` and ``"samples"``. A frame that a run saved also
                has ``"energies"`` and ``"vector"``, and may have ``"slots"``, ``"pilot"`` and
                ``"offset"``.
            title: Your own title, or ``""`` for none. The default is `title`.
            width: The printed width: ``"column"`` (3.5 in), ``"page"`` (7.16 in) or a number of
                inches. The default is a size for the screen.
            truth: A received frame's true disagreement, from `received_frames`, for ``"vector"``.

        Returns:
            A Matplotlib figure. Its ``savefig`` embeds TrueType fonts in a PDF or an SVG.

        Raises:
            InputError: The capture has no such panel, or the width or the truth is not valid.

        Example:
            >>> found = inspect_capture(np.exp(0.1j * np.arange(5000)) / 2, sample_rate_hz=1e6)
            >>> found.plot(["spectrogram", "spectrum"], width="column").get_figwidth().item()
            3.5
        """
        from sdr_ncota.inspection.panels import choose_panels
        from sdr_ncota.plots.sheet import plot_sheet

        frame, true = self.capture.frame, None if truth is None else finite_array("truth", truth, 1)
        if true is not None and not (
            frame and (frame.role, len(frame.model)) == ("receive", len(true))
        ):
            raise InputError("truth needs a received frame, and an entry for each of its model's")
        known = choose_panels(
            self.capture, self._scan, self._view, self.reception, self.tone_hz, true
        )
        names = [panels] if isinstance(panels, str) else list(panels)
        if unknown := [name for name in names if name not in known]:
            raise InputError(f"this capture has no panel {unknown[0]!r}; it has {', '.join(known)}")
        notes = [] if names else self.findings or ["No findings."]
        # A frame's own panels say more than its first few samples do.
        names = names or [name for name in known if name != "samples" or not self.reception]
        drawers = [known[name] for name in names]
        return plot_sheet(self.title if title is None else title, notes, drawers, width)

    def _tone(self) -> tuple[float | None, float]:
        """Return the strongest tone's frequency and its share of the power. DC does not count."""
        hertz, powers = self._scan.frequencies_hz, self._scan.spectrum
        frame, slots = self.capture.frame, self._view.slots
        if len(powers) < 256 or not powers.any() or (frame and frame.role == "transmit"):
            return None, 0
        reach_hz = _LINE_BINS * (hertz[1] - hertz[0])
        expected = np.abs(hertz) <= reach_hz
        if slots and slots.last_symbol_hz is not None:
            centre_hz = slots.last_symbol_hz + slots.width_hz / 2
            expected |= np.abs(hertz - centre_hz) <= slots.width_hz / 2 + reach_hz
        others = np.where(expected, 0, powers)
        peak = int(others.argmax())
        line = slice(max(peak - _LINE_BINS, 0), peak + _LINE_BINS + 1)
        share = others[line].sum() / powers.sum()
        around = np.median(powers[max(peak - 8 * _LINE_BINS, 0) : peak + 8 * _LINE_BINS + 1])
        if share < _NOTABLE_SHARE or others[peak] < 10 * around:
            return None, 0
        tone_hz = float(np.average(hertz[line], weights=others[line]))
        if frame and (silent := frame.baseband.waveform.tail_samples):
            # A strong symbol is a line too, but only a tone goes on into the silent tail.
            tail = self.capture.read(self.capture.samples - silent)
            turns = tone_hz / self.capture.sample_rate_hz * np.arange(silent)
            if abs(np.mean(tail * np.exp(-2j * np.pi * turns))) ** 2 < others[line].sum() / 4:
                return None, 0
        return tone_hz, float(share)

    def _on_levels(self) -> Iterator[str]:
        found, frame = self._scan, self.capture.frame
        if frame and frame.injected_jammer:
            yield f"The node injected a jammer, which hides any clipping: {frame.injected_jammer}."
        elif found.full_scale is None:
            yield f"Samples reach {found.peak:.4g}, so the full scale and clipping are unknown."
        elif found.clipped_samples:
            codes = found.full_scale * (self.capture.sample_type.codes or 1)
            limit = "full scale"
            if found.full_scale != 1:
                limit = f"the limit of a {math.log2(codes) + 1:.0f}-bit converter"
            cure = "" if frame and frame.role == "transmit" else " Lower the receive gain."
            yield (
                f"Clipping: {found.clipped_samples:,} samples "
                f"({100 * found.clipped_samples / self.capture.samples:.3g}%) reach {limit}.{cure}"
            )
        weak, strong = sorted(found.powers_iq)
        if not frame and self.capture.sample_type.is_complex and strong > 10 * weak:
            yield "I and Q differ in power by over 10 dB. Check the sample type."

    def _on_lines(self) -> Iterator[str]:
        tone_hz, share = self._tone()
        if tone_hz is not None:
            yield f"Tone: {tone_hz / 1e3:+.1f} kHz from the carrier, with {share:.0%} of the power."
        # In a recorded frame DC is no fault: slots avoid it, and direct symbols share a phase.
        dc_share = abs(self._scan.mean) ** 2 / self._scan.power
        if dc_share > _NOTABLE_SHARE and not self.capture.frame:
            yield f"DC holds {dc_share:.0%} of the power."

    def _on_pilot(self) -> Iterator[str]:
        frame, offset_hz = self.capture.frame, self.residual_offset_hz
        if not frame or not self._view.slots or self._view.slots.match is None:
            return
        if offset_hz is None:
            yield (
                "No pilot stands out: no node sent, the buffer is stale, or the pilot is too "
                "short or weak to show in one frame."
            )
        elif self._view.slots.strays_past(frame.waveform.tolerance_hz):
            yield (
                f"Carrier offset: the pilot lies {offset_hz:+,.0f} Hz from its slots, past the "
                f"tolerance of ±{frame.waveform.tolerance_hz:g} Hz. Let the radios warm up, or "
                "track more often with sounding.interval_rounds."
            )


def inspect_capture(
    capture: Capture | NDArray[Any] | str | os.PathLike[str],
    *,
    sample_rate_hz: float | str | None = None,
    progress: Callable[[int], None] | None = None,
) -> Inspection:
    """Measure a capture's power, SNR, spectrum and clipping, and name what is wrong with it.

    Every sample is read. A file is read a block at a time, so it may be larger than memory.

    Args:
        capture: A `Capture`, the path of a file that `open_capture` opens, or a NumPy array of IQ
            samples. Of an array with several rows of samples, the first is measured.
        sample_rate_hz: The rate of an array, or of a file that does not give its own.
        progress: A function that is called with the number of samples done.

    Returns:
        The measurements. `Inspection.plot` draws them.

    Raises:
        InputError: The samples cannot be read, or their rate is not known.

    Example:
        >>> noise = np.random.default_rng(0).normal(0, 0.01, (50_000, 2)) @ [1, 1j]
        >>> tone = 0.1 * np.exp(2j * np.pi * 0.1 * np.arange(50_000))
        >>> found = inspect_capture(tone + noise, sample_rate_hz="1 MHz")
        >>> round(found.snr_db), found.findings
        (17, ['Tone: +100.0 kHz from the carrier, with 98% of the power.'])
    """
    if isinstance(capture, str | os.PathLike):
        capture = open_capture(capture, sample_rate_hz=sample_rate_hz)
    elif not isinstance(capture, Capture):
        capture = capture_of(np.asarray(capture), sample_rate_hz)
    elif sample_rate_hz is not None:
        raise InputError("a Capture has its rate already; give sample_rate_hz to open_capture")
    found, frame = scan(capture, progress), capture.frame
    if frame is None:
        return Inspection(capture, None, found, FrameView())
    return Inspection(capture, capture.decode(), found, view_frame(frame, capture.read()))
