"""Detection of an earlier burst, or of lost samples, in a capture of wide slots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Mask, Real, floats
from sdr_ncota.kernels.levels import power
from sdr_ncota.phy.evidence import PILOT_LEAKAGE, KnownBurst
from sdr_ncota.phy.sounding.sounder import Sounder
from sdr_ncota.phy.statistics import pilot_match, z_score
from sdr_ncota.phy.waveforms.slotted.loops import sum_slots
from sdr_ncota.scheme.shared import SharedRound

if TYPE_CHECKING:
    from sdr_ncota.phy.waveforms.slotted.waveform import Slotted, SlottedSpectrum

_TOOTH_BINS = np.arange(-8, 9)
"""Bins, relative to a tooth of the probe, over which the receiver's window spreads it."""
_SEAM_BINS = np.arange(-5, 5)
"""Bins of a seam, relative to the edge between two slots. No tone is sent on them."""
_INSTANTS = np.arange(2, 15) / 16
"""Times at which lost samples are sought, as shares of a capture. Its ends weigh little anyway."""


@dataclass(frozen=True)
class SlottedThresholds:
    """Thresholds of the tests on a slotted pilot. A z-score is a match in standard errors."""

    present_z: float = 3.0
    """Z-score above which the current burst's pilot counts as present."""
    stale_z: float = 4.5
    """Z-score that an earlier burst's pilot must reach for the capture to count as stale."""
    off_power: float = 0.05
    """Share of the mean power under which a pilot slot counts as sent off."""
    click_ratio: float = 4.0
    """Ratio of the seams' power at one instant to that at any other, from which it is a click."""
    click_width: float = 0.25
    """Share of the capture, on each side of a click, over which a seam's few bins blur it."""
    splice_z: float = 3.3
    """Z-score with which a click must follow the pilot's pattern to count as lost samples."""


@dataclass(frozen=True)
class _Pilot:
    """One buffer's pilot. Its arrays are ``[groups, slots]``, in the order of frequency."""

    slots: Index
    first_bins: Index
    powers: Real
    centred: Real
    """The powers less their group's mean."""
    seams: Index
    """Bins of two seams in each group, the lower first, ``[2·groups, bins]``."""
    lean: Real
    """Amplitude beside each group's lower seam, less that beside its upper one, ``[groups]``."""
    level: Real
    """Each group's amplitude less the mean group's, ``[groups]``. It is 0 except on `dft`."""


@dataclass(frozen=True)
class _View:
    """A node's capture and its FFT bins, which lie ``shift`` bins below the network's."""

    capture: IQ
    bins: IQ
    shift: int

    def energies(self, first_bins: Index, width: int) -> Real:
        own_bins = (first_bins.ravel() - self.shift) % len(self.bins)
        return sum_slots(floats(self.bins)[None], own_bins, width).reshape(first_bins.shape)


class SlottedEvidence:
    """A test of the pilot slots' energies against the secret patterns of recent bursts."""

    def __init__(
        self, waveform: "Slotted", limits: SlottedThresholds = SlottedThresholds()
    ) -> None:
        self._waveform, self._plan, self._limits = waveform, waveform.plan, limits
        self._sounder = Sounder(waveform)
        self._seam_to_time = _seam_to_time(waveform.window)
        self._pilots = lru_cache(8)(self._draw_pilots)

    def judge(
        self, spectrum: "SlottedSpectrum", buffer: int, noise: Real, earlier: Sequence[KnownBurst]
    ) -> tuple[Mask, Mask]:
        pilot = self._pilots(spectrum.shared)[buffer]
        shifts = self._waveform.to_bins(spectrum.corrections.offset_hz).tolist()
        bins = [each[buffer] for each in spectrum.ffts]
        views = [*map(_View, spectrum.iq[:, buffer], bins, shifts)]
        by_slot = spectrum.energies.reshape(len(views), self._plan.buffers, -1)[:, buffer]
        energies = by_slot.take(pilot.slots, axis=1)
        present = pilot_match(energies, pilot.centred) > self._limits.present_z
        stale, spliced = np.zeros_like(present), present & self._spliced(views, pilot)
        for row in np.flatnonzero(~present):
            stale[row] = any(self._holds_only(views[row], burst, pilot) for burst in earlier)
        return stale, spliced

    def _match(self, view: _View, pilot: _Pilot) -> float:
        energies = view.energies(pilot.first_bins, self._plan.slot_bins)
        return float(pilot_match(energies, pilot.centred))

    def _holds_only(self, view: _View, burst: KnownBurst, current: _Pilot) -> bool:
        """Return whether the capture holds this earlier burst, and nothing of the current one.

        A jammer may replay a burst, but the current tones then show where that burst had none.
        """
        limits = self._limits
        if burst.buffer is None:
            if not (seen := self._sounder.measure(view.capture, burst.shared)).heard:
                return False
            teeth = self._sounder.teeth(burst.shared) + round(seen.offset_hz / self._sounder.bin_hz)
            between = view.bins.copy()
            between.put(teeth[:, None] + _TOOTH_BINS, 0, mode="wrap")
            return bool(self._match(replace(view, bins=between), current) <= limits.present_z)
        plan, pilot = self._plan, self._pilots(burst.shared)[burst.buffer]
        if self._match(view, pilot) < limits.stale_z:
            return False
        # A slot's median bin gives its smooth interference, since tones take up only a few bins.
        inner = np.arange(plan.guard_bins, plan.slot_bins - plan.guard_bins) - view.shift
        bins = power(view.bins.take(pilot.first_bins[..., None] + inner, mode="wrap"))
        tones = bins.mean(axis=-1) - np.median(bins, axis=-1) / np.log(2)
        gain = tones.mean() / pilot.powers.mean()
        beyond = tones - gain * (pilot.powers + PILOT_LEAKAGE)
        # The dft pilot's slots are never quite off, so the nearer to off, the more one counts.
        weights = (pilot.powers < 1) / (1 + pilot.powers / limits.off_power)
        return bool(z_score((weights * beyond).ravel()) < limits.present_z)

    def _spliced(self, views: Sequence[_View], pilot: _Pilot) -> Mask:
        """Find lost samples, which make every tone jump in phase and spill into the seams.

        Unlike a jammer's click, the spill is stronger beside the pilot slots that are on. Unlike
        the spill of phase noise or of the window, it comes at one instant.
        """
        limits = self._limits
        seams = np.array([view.bins.take(pilot.seams - view.shift, mode="wrap") for view in views])
        spill = power(self._seam_to_time.T @ seams.mT) + np.float32(1e-30)
        profiles = np.log(spill).mean(axis=-1)
        peaks = profiles.argmax(axis=1)
        far = np.abs(_INSTANTS - _INSTANTS[peaks, None]) > limits.click_width
        elsewhere = np.where(far, profiles, -np.inf).max(axis=1)
        clicks = profiles.max(axis=1) - elsewhere >= np.log(limits.click_ratio)
        for row in np.flatnonzero(clicks):
            at_click = spill[row, peaks[row]].reshape(-1, 2)
            otherwise = limits.click_ratio * spill[row, far[row]].mean(axis=0).reshape(-1, 2)
            excess, total = at_click - otherwise, (at_click + otherwise).sum(axis=1)
            lean = excess @ [1, -1] / total
            level = excess.sum(axis=1) / (total + np.median(total))
            terms = np.append(pilot.lean * lean, 2 * pilot.level * (level - level.mean()))
            clicks[row] = z_score(terms) > limits.splice_z
        return np.asarray(clicks)

    def _draw_pilots(self, shared: SharedRound) -> list[_Pilot]:
        layout, plan = self._waveform.layout(shared), self._plan
        shape = plan.buffers, -1, plan.group_slots
        slots = layout.placement.pilot.reshape(shape) % plan.slots
        order = slots.argsort(axis=-1)
        slots = np.take_along_axis(slots, order, axis=-1)
        first_bins = plan.first_bins[slots]
        powers = np.take_along_axis(layout.pilot.reshape(shape), order, axis=-1)
        # A pair has only its ends. Larger groups have inner seams, which no neighbour spills into.
        inset = int(plan.group_slots > 2)
        edges = first_bins[..., :1] + plan.slot_bins * np.array([inset, plan.group_slots - inset])
        seams = edges.reshape(plan.buffers, -1, 1) + _SEAM_BINS
        sizes = np.sqrt(powers)
        lean = sizes[..., : inset + 1].sum(axis=-1) - sizes[..., -inset - 1 :].sum(axis=-1)
        level = sizes.sum(axis=-1) - sizes.sum(axis=-1).mean(axis=-1, keepdims=True)
        centred = powers - powers.mean(axis=-1, keepdims=True)
        parts = slots, first_bins, powers, centred, seams, lean, level
        return [_Pilot(*buffer) for buffer in zip(*parts, strict=True)]


def _seam_to_time(window: Real) -> IQ:
    """Return the inverse DFT from a seam's bins to the instants, as ``[bins, instants]``.

    It is scaled so that white noise under ``window`` comes out level. Its weights also apply a Hann
    window, under which a tone's skirts stay out of the seam.
    """
    inner = _SEAM_BINS[1:-1]
    taper = np.sin(np.pi * (np.arange(len(inner)) + 0.5) / len(inner))
    matrix = taper[:, None] * np.exp(2j * np.pi * np.outer(inner, _INSTANTS))
    matrix = np.apply_along_axis(np.convolve, 0, matrix, [-1, 2, -1])
    covariance = np.fft.fft(window**2).real[_SEAM_BINS[:, None] - _SEAM_BINS]
    return np.asarray(matrix / np.sqrt(np.vecdot(matrix.T, matrix.T @ covariance)), np.complex64)
