"""Turns sounding probes into each node's corrections, and names the faults that they show."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdr_ncota.common.arrays import Index, Mask, Real
from sdr_ncota.common.errors import BenchError
from sdr_ncota.kernels import draws
from sdr_ncota.phy.band import DRIFT_MARGIN
from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.phy.settings import SoundingSettings
from sdr_ncota.phy.sounding.drift import DriftTracker
from sdr_ncota.phy.sounding.sounder import MAX_TONES, Measurement
from sdr_ncota.phy.spectrum import Corrections

Probe = Callable[[Sequence[int]], Mapping[int, Measurement]]
"""Given some nodes, it has them send one probe, and returns what each other node measured."""

SATURATION = 1e-3
"""A receiver counts as saturated once more than this share of its samples clip."""
_MOST_PASSES = 16
"""The gains of at most this many passes are kept, to tell whether the nodes move."""
_MOTION_SPREAD = 0.1
"""A link's log gain must spread this much over the passes to count as motion."""
_MOTION_RESIDUAL = 0.5
"""Interpolation may leave this share of a moving link's variance. Of fading it leaves more."""


@dataclass(frozen=True)
class Survey:
    """Holds what sounding measured. Matrices are ``[receiver, sender]``, over all the nodes."""

    gains: Real
    """Each link has this gain Λ as received, or 0 if it was not heard."""
    offsets_hz: Real
    delays_samples: Real
    clipped: Real
    """In each node's worst capture, this share of the samples clipped."""
    background: Real
    """Each node received this mean power, against full scale, while no node sent."""
    passes: Real
    """These are the first few of the gains that were averaged, ``[pass, receiver, sender]``."""


def fit_differences(differences: Real, known: Mask) -> Real:
    """Return the x of mean zero for which x_j − x_i best fits the known ``differences[i, j]``."""
    weights = known.astype(float)
    values = np.where(known, differences, 0)
    laplacian = np.diag(weights.sum(axis=0) + weights.sum(axis=1)) - weights - weights.T
    fit: Real = np.linalg.lstsq(laplacian, values.sum(axis=0) - values.sum(axis=1))[0]
    return fit


def balance(gains: Real) -> Real:
    """Return a factor for each receiver that makes ``gains[receiver, sender]`` symmetric.

    Unequal transmit and receive gains give Λ_ij ≠ Λ_ji, and DGD then finds the wrong optimum.
    """
    both_ways = (gains > 0) & (gains.T > 0)
    logs = np.log(np.where(both_ways, gains, 1))
    return np.exp(fit_differences(logs - logs.T, both_ways))


def balance_in_motion(passes: Real) -> Real | None:
    """Balance moving nodes, from ``passes[pass, receiver, sender]`` in which they sent in turn.

    A link's two directions are measured at different times. So each is set against the other's
    gain at that moment, interpolated between two passes. The result is None unless the gains
    change smoothly.
    """
    count, nodes, _ = passes.shape
    known = np.minimum(passes, passes.transpose(0, 2, 1)).min(axis=0) > 0
    if count < 3 or len(connected_parts(known)) > 1:
        return None
    logs = np.log(np.where(known, passes, 1))
    later = (np.arange(nodes) - np.arange(nodes)[:, None]) / nodes
    back, share = logs.transpose(0, 2, 1), later % 1
    forth = np.where(later > 0, logs[:-1], logs[1:])
    differences = forth - (1 - share) * back[:-1] - share * back[1:]
    change, scatter = (each.var(axis=0, ddof=1)[known].mean() for each in (logs, differences))
    if change < _MOTION_SPREAD**2 or scatter > _MOTION_RESIDUAL * change:
        return None
    return np.exp(fit_differences(differences.mean(axis=0), known))


def connected_parts(joined: Mask) -> list[Index]:
    """Return the groups of nodes that these two-way links join, the smallest first."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(joined, directed=False)
    return sorted((np.flatnonzero(labels == part) for part in range(count)), key=len)


class Calibrator:
    """Sounds a simulated or a real network through a `Probe`, and keeps its corrections current.

    Its ``clock`` gives the time in burst periods.
    """

    def __init__(
        self,
        baseband: Baseband,
        settings: SoundingSettings,
        names: Sequence[str],
        probe: Probe,
        clock: Callable[[], float],
    ) -> None:
        self._settings = settings
        self._names = names
        self._send_probe = probe
        self._tones_hz: list[tuple[float, ...]] = [()] * len(names)
        self._radio, self._waveform = baseband.radio, baseband.settings
        self._buffers = baseband.waveform.buffers
        self._turn, self._clock = 0, clock
        self._drift: DriftTracker | None = None
        guard_hz = baseband.waveform.guard_hz
        if guard_hz is not None and settings.interval_rounds and self._waveform.max_offset_ppm:
            self._drift = DriftTracker(len(names), guard_hz, settings.interval_rounds)
        self.corrections = Corrections.none(len(names))
        self.survey: Survey | None = None
        """The latest survey is kept even if it showed a fault. It is None if none was needed."""
        self.link_gains: Real | None = None
        """The last good survey's gains ``[receiver, sender]``, times each receiver's factor."""

    def sound(self, nodes: Sequence[int], *, need_gain: bool = True) -> Real:
        """Measure these nodes and their links, and return each one's corrected Σ_j Λ_ij.

        Without ``need_gain`` those may be left at 0. A `BenchError` changes no offset or gain.
        """
        rows = np.array(sorted(nodes), np.intp)
        summed_gains: Real = np.zeros(len(rows))
        floor, background, clipped = self._listen()
        if self._settings.correct_gains or self._waveform.max_offset_ppm:
            self.survey = survey = self._survey(rows, background, clipped)
            self._check_saturation(survey.clipped)
            summed_gains = self._correct(rows, survey)
            if self._drift:
                self._drift.forget()
            self.track(list(rows))
        else:
            self._check_saturation(clipped)
            if need_gain:
                summed_gains = self._group_gains(rows)
        # A floor is kept from when it was first measured, before the run.
        known = self.corrections.noise_floor
        self.corrections = replace(self.corrections, noise_floor=np.where(known > 0, known, floor))
        return summed_gains

    def tracking_is_due(self, round_index: int) -> bool:
        """Say whether a tracking probe should precede this round."""
        if self._drift:
            return self._drift.wants_probe(self._clock())
        interval = -(-self._settings.interval_rounds // self._buffers)
        return bool(interval and round_index and round_index % interval == 0)

    def predict(self, ahead: float = 0.0) -> bool:
        """Predict the CFOs for ``ahead`` bursts from now, and say whether this run does so.

        Only narrow slots need that. Wide ones have room for the drift between two probes.
        """
        if self._drift:
            offsets_hz = self.corrections.offset_hz + self._drift.advance(self._clock() + ahead)
            self.corrections = replace(self.corrections, offset_hz=offsets_hz)
        return self._drift is not None

    def track(self, nodes: Sequence[int]) -> None:
        """Refresh the carrier offsets from one probe. The nodes take turns to send it."""
        if not self._waveform.max_offset_ppm or len(nodes) < 2:
            return
        self._turn += 1
        self.predict()
        sender = nodes[self._turn % len(nodes)]
        heard = {node: seen for node, seen in self._probe([sender]).items() if seen.heard}
        rows = np.array([sender, *heard], np.intp)
        relative = np.array([0, *(-seen.offset_hz for seen in heard.values())])
        offsets_hz = self.corrections.offset_hz.copy()
        offsets_hz[rows] = relative + np.median(offsets_hz[rows] - relative)
        if self._drift and heard:
            self._drift.learn(rows, (offsets_hz - self.corrections.offset_hz)[rows])
        self.corrections = replace(self.corrections, offset_hz=offsets_hz)

    def _probe(self, senders: Sequence[int]) -> Mapping[int, Measurement]:
        """Send one probe, which also renews its listeners' lists of interfering tones."""
        heard = self._send_probe(senders)
        for node, seen in heard.items():
            self._tones_hz[node] = seen.tones_hz[:MAX_TONES]
        tones_hz = tuple(self._tones_hz) if any(self._tones_hz) else ()
        self.corrections = replace(self.corrections, tones_hz=tones_hz)
        return heard

    def _listen(self) -> tuple[Real, Real, Real]:
        """Return each node's noise floor, background power and clipping, with all nodes silent."""
        seen: list[list[Measurement]] = [[] for _ in self._names]
        for _ in range(self._settings.repeats):
            for node, measurement in self._probe([]).items():
                seen[node].append(measurement)
        values = [[(m.noise_floor, m.level, m.clipped) for m in row] or [(0, 0, 0)] for row in seen]
        floor, background, clipped = np.array([np.median(row, axis=0) for row in values]).T
        return floor, background, clipped

    def _survey(self, rows: Index, background: Real, clipped: Real) -> Survey:
        size = len(self._names)
        sums, heard = np.zeros((size, size, 3)), np.zeros((size, size))
        passes = np.zeros((min(self._settings.repeats, _MOST_PASSES), size, size))
        for repeat in range(self._settings.repeats):
            for sender in rows.tolist():
                for node, seen in self._probe([sender]).items():
                    clipped[node] = max(clipped[node], seen.clipped)
                    # A dropped or stale buffer is not heard, and so does not dilute the mean.
                    if seen.heard:
                        sums[node, sender] += seen.gain, seen.offset_hz, seen.delay_samples
                        heard[node, sender] += 1
                        passes[repeat : repeat + 1, node, sender] = seen.gain
        gains, offsets_hz, delays = np.moveaxis(sums / np.maximum(heard, 1)[..., None], -1, 0)
        return Survey(gains, offsets_hz, delays, clipped, background, passes)

    def _correct(self, rows: Index, survey: Survey) -> Real:
        """Set these nodes' offsets and gain factors, and return their summed gains."""
        among = np.ix_(rows, rows)
        gains = survey.gains[among]
        self._check_links(rows, gains > 0)
        offsets = fit_differences(survey.offsets_hz[among], gains > 0)
        self._check_offsets(rows, offsets)
        offset_hz, factor = self.corrections.offset_hz.copy(), self.corrections.gain_factor.copy()
        if self._waveform.max_offset_ppm:
            offset_hz[rows] = offsets - (offsets.max() + offsets.min()) / 2
        if self._settings.correct_gains:
            moving = balance_in_motion(survey.passes[:, rows[:, None], rows])
            factor[rows] = balance(gains) if moving is None else moving
        self.corrections = replace(self.corrections, offset_hz=offset_hz, gain_factor=factor)
        self.link_gains = factor[:, None] * survey.gains
        return np.asarray(factor[rows] * gains.sum(axis=1))

    def _group_gains(self, rows: Index) -> Real:
        """Measure the summed gains without measuring each link, with half of the nodes sending."""
        sums, turns = np.zeros((2, len(self._names)))
        for index in range(max(2, 64 // len(rows)) * self._settings.repeats):
            order = draws.uniform(draws.keys_from(0, "groups"), index, len(rows))[0].argsort()
            senders = sorted(rows[order[: len(rows) // 2]].tolist())
            for node, seen in self._probe(senders).items():
                sums[node] += seen.gain * (len(rows) - 1) / len(senders)
                turns[node] += 1
        gains: Real = sums[rows] / np.maximum(turns[rows], 1)
        if np.median(gains) <= 0:
            raise self._deaf(rows[sums[rows].argmin()])
        return gains

    def _check_saturation(self, clipped: Real) -> None:
        node = int(clipped.argmax())
        if clipped[node] > SATURATION:
            raise BenchError(
                f"the receiver of {self._names[node]} is saturated: {clipped[node]:.1%} of its "
                "samples clip. Lower its rx_gain_db or the others' tx_gain_db, or add attenuation"
            )

    def _check_links(self, rows: Index, heard: Mask) -> None:
        for node in rows[~heard.any(axis=0)]:
            raise BenchError(
                f"no one hears {self._names[node]}. Check its transmit antenna or cable and its "
                "carrier, and raise its tx_gain_db"
            )
        for node in rows[~heard.any(axis=1)]:
            raise self._deaf(node)
        if len(parts := connected_parts(heard & heard.T)) > 1:
            apart = rows[parts[0]]
            raise BenchError(
                f"no two-way link joins {', '.join(self._names[node] for node in apart)} to the "
                "other nodes. Move them closer, or raise tx_gain_db"
            )

    def _deaf(self, node: int) -> BenchError:
        return BenchError(
            f"{self._names[node]} hears no one. Check its receive antenna or cable, and raise its "
            "rx_gain_db or the others' tx_gain_db"
        )

    def _check_offsets(self, rows: Index, offsets_hz: Real) -> None:
        ppm_hz = 1e-6 * self._radio.carrier_hz
        allowed_hz = DRIFT_MARGIN * self._waveform.max_offset_ppm * ppm_hz
        if np.ptp(offsets_hz) > 2 * (allowed_hz + self._waveform.tolerance_hz):
            apart_hz = offsets_hz - np.median(offsets_hz)
            worst = int(np.abs(apart_hz).argmax())
            raise BenchError(
                f"the carrier of {self._names[rows[worst]]} is {apart_hz[worst] / 1e3:+.1f} kHz "
                f"({apart_hz[worst] / ppm_hz:+.1f} ppm) from the others', beyond the range of "
                f"±{self._waveform.max_offset_ppm:g} ppm. Check its reference clock, or raise "
                f"waveform.max_offset_ppm to {np.ceil(np.ptp(offsets_hz) / 2 / ppm_hz):g}"
            )
