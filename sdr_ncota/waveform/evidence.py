"""What the secret pilot says of a capture: whose burst it holds, and whether it is in one piece.

Each `judge` takes captures of the burst ``now``, and the bursts before it, the latest first. It
gives the captures that are stale, and those that are spliced.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Mask, Real, floats
from sdr_ncota.kernels.levels import power
from sdr_ncota.kernels.tones import sum_slots
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.baseband import Baseband
from sdr_ncota.waveform.slotted import Slotted
from sdr_ncota.waveform.sounder import Sounder
from sdr_ncota.waveform.window import tukey

_PRESENT, _WAS_PRESENT = 3.0, 4.5
"""In standard errors: a sign of this burst's pilot, and proof of an earlier one's."""
_OFF = 0.05
"""A pilot slot with less power than this counts as off."""
_LEAKAGE = 5e-4
"""Of a pilot's energy, the most that imperfect radios put into the slots that are off."""

_SKIRT = np.arange(-8, 9)
"""The bins that a probe's tooth spreads over."""

_SEAM = np.arange(-5, 5)
"""The bins about the edge between two slots, where no tone is sent."""
_MOMENTS = np.arange(2, 15) / 16
"""As shares of a capture. Its very ends weigh little in any receiver."""
_CLICK, _CLICK_WIDTH = 4.0, 0.25
"""The least power at one moment against the rest, and how far the seam's few bins blur it."""
_SPLICED = 3.3


def _to_moments(window: Real) -> IQ:
    """``[_SEAM, _MOMENTS]``: an inverse DFT, scaled so that white noise under ``window`` is level.

    Its weights also add a Hann window, under which a tone's skirts stay out of the seam.
    """
    inner = _SEAM[1:-1]
    taper = np.sin(np.pi * (np.arange(len(inner)) + 0.5) / len(inner))
    matrix = taper[:, None] * np.exp(2j * np.pi * np.outer(inner, _MOMENTS))
    matrix = np.apply_along_axis(np.convolve, 0, matrix, [-1, 2, -1])
    ties = np.fft.fft(window**2).real[_SEAM[:, None] - _SEAM]
    return np.asarray(matrix / np.sqrt(np.vecdot(matrix.T, matrix.T @ ties)), np.complex64)


@dataclass(frozen=True)
class Aired:
    shared: SharedRound
    buffer: int | None
    """Which of a frame's, or None for a probe."""


@dataclass(frozen=True)
class Captures:
    """Of one burst, with an entry for each node."""

    samples: IQ
    spectra: Sequence[IQ]
    """As the slotted receiver took them."""
    offsets_hz: Real
    noise: Real
    """Its power on quiet air."""


@dataclass(frozen=True)
class _Pilot:
    """One buffer's, as ``[cells, slots]`` in the order of frequency."""

    first_bins: Index
    powers: Real
    centred: Real
    """The powers, less their cell's mean."""
    seams: Index
    """``[2·cells, _SEAM]``: two seams of each cell, the lower first."""
    lean: Real
    """``[cells]``: how much more power lies beside the lower seam."""


@dataclass(frozen=True)
class _View:
    """One capture, and its spectrum, whose bins lie ``shift`` below the network's."""

    capture: IQ
    bins: IQ
    shift: int

    def energies(self, first_bins: Index, width: int) -> Real:
        out = np.empty((1, first_bins.size), np.float32)
        own_bins = (first_bins.ravel() - self.shift) % len(self.bins)
        sum_slots(floats(self.bins)[None], own_bins, width, out)
        return out.reshape(first_bins.shape)


class SlottedEvidence:
    def __init__(self, waveform: Slotted, baseband: Baseband, sounder: Sounder) -> None:
        self._waveform, self._plan, self._sounder = waveform, waveform.plan, sounder
        self._bin_hz = baseband.radio.sample_rate_hz / waveform.samples
        self._to_moments = _to_moments(tukey(waveform.samples, baseband.settings.taper))
        self._pilots = lru_cache(8)(self._draw_pilots)

    def judge(self, captures: Captures, now: Aired, earlier: Sequence[Aired]) -> tuple[Mask, Mask]:
        pilot = self._pilots(now.shared)[now.buffer or 0]
        shifts = np.rint(captures.offsets_hz / self._bin_hz).astype(int).tolist()
        views = [*map(_View, captures.samples, captures.spectra, shifts)]
        present = self._match(views, pilot) > _PRESENT
        stale, spliced = np.zeros_like(present), present & self._spliced(views, pilot)
        for row in np.flatnonzero(~present):
            stale[row] = any(self._holds_only(views[row], burst, pilot) for burst in earlier)
        return stale, spliced

    def _match(self, views: Sequence[_View], pilot: _Pilot) -> Real:
        """How well each one's slots follow this pilot, in standard errors.

        Logarithms keep a few strong slots from hiding the rest.
        """
        energies = np.array([v.energies(pilot.first_bins, self._plan.slot_bins) for v in views])
        return _score(np.vecdot(np.log(energies + 1e-30), pilot.centred))

    def _holds_only(self, view: _View, burst: Aired, now: _Pilot) -> bool:
        """A jammer may replay a burst. But then this one's tones show where that one had none."""
        if burst.buffer is None:
            if not (seen := self._sounder.measure(view.capture, burst.shared)).heard:
                return False
            teeth = self._sounder.teeth(burst.shared) + round(seen.offset_hz / self._bin_hz)
            between = view.bins.copy()
            between.put(teeth[:, None] + _SKIRT, 0, mode="wrap")
            return bool(self._match([replace(view, bins=between)], now)[0] <= _PRESENT)
        plan, pilot = self._plan, self._pilots(burst.shared)[burst.buffer]
        if self._match([view], pilot)[0] < _WAS_PRESENT:
            return False
        # A slot's median bin gives its smooth interference, since tones take up only a few.
        inner = np.arange(plan.guard_bins, plan.slot_bins - plan.guard_bins) - view.shift
        bins = power(view.bins.take(pilot.first_bins[..., None] + inner, mode="wrap"))
        tones = bins.mean(axis=-1) - np.median(bins, axis=-1) / np.log(2)
        gain = tones.mean() / pilot.powers.mean()
        beyond = (tones - gain * (pilot.powers + _LEAKAGE))[pilot.powers < _OFF]
        return bool(_score(beyond) < _PRESENT)

    def _spliced(self, views: Sequence[_View], pilot: _Pilot) -> Mask:
        """Lost samples make every tone jump in phase, which spills it into the guards beside it.

        Unlike a jammer's click, the spill is stronger beside the pilot slots that are on. And
        unlike what phase noise or the window spills, it comes at one moment.
        """
        seams = np.array([view.bins.take(pilot.seams - view.shift, mode="wrap") for view in views])
        spill = power(self._to_moments.T @ seams.mT) + np.float32(1e-30)
        profiles = np.log(spill).mean(axis=-1)
        moments = profiles.argmax(axis=1)
        far = np.abs(_MOMENTS - _MOMENTS[moments, None]) > _CLICK_WIDTH
        elsewhere = np.where(far, profiles, -np.inf).max(axis=1)
        clicks = profiles.max(axis=1) - elsewhere >= np.log(_CLICK)
        for row in np.flatnonzero(clicks):
            then = spill[row, moments[row]].reshape(-1, 2)
            otherwise = _CLICK * spill[row, far[row]].mean(axis=0).reshape(-1, 2)
            found = (then - otherwise) @ [1, -1] / (then + otherwise).sum(axis=1)
            clicks[row] = _score(pilot.lean * found) > _SPLICED
        return np.asarray(clicks)

    def _draw_pilots(self, shared: SharedRound) -> list[_Pilot]:
        layout, plan = self._waveform.layout(shared), self._plan
        shape = plan.buffers, -1, plan.cell_slots
        slots = layout.placement.pilot.reshape(shape) % plan.slots
        order = slots.argsort(axis=-1)
        first_bins = plan.first_bins[np.take_along_axis(slots, order, axis=-1)]
        powers = np.take_along_axis(layout.pilot.reshape(shape), order, axis=-1)
        # A pair has only its ends. Larger cells have inner seams, which no neighbour spills into.
        inset = int(plan.cell_slots > 2)
        edges = first_bins[..., :1] + plan.slot_bins * np.array([inset, plan.cell_slots - inset])
        seams = edges.reshape(plan.buffers, -1, 1) + _SEAM
        lean = powers[..., : inset + 1].sum(axis=-1) - powers[..., -inset - 1 :].sum(axis=-1)
        parts = first_bins, powers, powers - powers.mean(axis=-1, keepdims=True), seams, lean
        return [_Pilot(*buffer) for buffer in zip(*parts, strict=True)]


class DirectEvidence:
    """Its pilot is short, so it knows an earlier burst only well above the noise, and no splice."""

    def __init__(self, baseband: Baseband) -> None:
        self._length = length = baseband.settings.pilot_symbols
        self._sample_rate_hz = baseband.radio.sample_rate_hz
        self._pilot = lru_cache(8)(lambda shared: shared.pilot(length))
        # Of any other signal, the share that lies off a random pilot is under s with the chance
        # s^(n − 1).
        self._most_share = 1e-8 ** (1 / (length - 1))

    def judge(self, captures: Captures, now: Aired, earlier: Sequence[Aired]) -> tuple[Mask, Mask]:
        length, nothing = self._length, np.zeros(len(captures.samples), bool)
        pilots = [self._pilot(each.shared) for each in earlier if each.buffer is not None]
        if not pilots:
            return nothing, nothing
        tails = captures.samples[:, -length:].astype(complex)
        if np.count_nonzero(captures.offsets_hz):
            turns = np.outer(captures.offsets_hz / self._sample_rate_hz, np.arange(length))
            tails *= np.exp(2j * np.pi * turns)
        energy = np.vecdot(tails, tails).real
        rest = energy - (np.abs(tails @ np.conj(pilots).T) ** 2).max(axis=1) / length
        # Under a replay, this burst's own pilot would be left over.
        only_noise = rest < 3 * length * captures.noise + _LEAKAGE * energy
        return only_noise & (rest < self._most_share * energy), nothing


def _score(terms: Real) -> Real:
    """The sum over the last axis in standard errors, if each is as likely to have either sign."""
    return np.asarray(terms.sum(axis=-1) / np.sqrt(np.vecdot(terms, terms, dtype=float) + 1e-300))
