"""The sounding of a network, and the corrections that each node takes from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sdr_ncota.common.arrays import Index, Mask, Real
from sdr_ncota.kernels import draws
from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.phy.settings import SoundingSettings
from sdr_ncota.phy.sounding.budget import Budget, Declared
from sdr_ncota.phy.sounding.drift import DriftTracker
from sdr_ncota.phy.sounding.graph import connected_parts
from sdr_ncota.phy.sounding.judge import Judge
from sdr_ncota.phy.sounding.levels import LevelLog
from sdr_ncota.phy.sounding.sounder import MAX_TONES, Measurement, Sounder
from sdr_ncota.phy.sounding.survey import Survey, SurveyLog
from sdr_ncota.phy.spectrum import Corrections

Probe = Callable[[Sequence[int]], Mapping[int, Measurement]]
"""A function that has some nodes send one probe, and returns what each other node measured."""

_MOTION_SPREAD = 0.1
"""Least spread of a link's log gain over the passes that counts as motion."""
_MOTION_RESIDUAL = 0.5
"""Most of a moving link's variance that interpolation may leave. Of fading it leaves more."""


def fit_differences(differences: Real, known: Mask) -> Real:
    """Return the x of mean zero for which x_j − x_i best fits the known ``differences[i, j]``."""
    weights = known.astype(float)
    values = np.where(known, differences, 0)
    laplacian = np.diag(weights.sum(axis=0) + weights.sum(axis=1)) - weights - weights.T
    fit: Real = np.linalg.lstsq(laplacian, values.sum(axis=0) - values.sum(axis=1))[0]
    return fit


def own_parts(differences: Real, known: Mask) -> Real:
    """Split the links' differences, such as CFOs, into each radio's part, or NaN without a link."""
    linked = known.any(axis=0) | known.any(axis=1)
    return np.where(linked, fit_differences(differences, known), np.nan)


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


class Calibrator:
    """The keeper of a simulated or a real network's corrections, which sounds it through a `Probe`.

    Its ``clock`` gives the time in burst periods.
    """

    def __init__(
        self,
        baseband: Baseband,
        settings: SoundingSettings,
        declared: Declared,
        probe: Probe,
        clock: Callable[[], float],
    ) -> None:
        self._settings, self._declared, self._size = settings, declared, len(declared.names)
        self._send_probe = probe
        self._judge = Judge(baseband.waveform, baseband.scheme.bounded, declared)
        self._tones_hz: list[tuple[float, ...]] = [()] * self._size
        self._waveform, self._buffers = baseband.settings, baseband.waveform.buffers
        self._probe_power = baseband.waveform.rms**2
        self._probe_samples = Sounder(baseband.waveform).samples
        self._turn, self._clock = 0, clock
        self._drift: DriftTracker | None = None
        guard_hz = baseband.waveform.guard_hz
        if guard_hz is not None and settings.interval_rounds and self._waveform.max_offset_ppm:
            self._drift = DriftTracker(self._size, guard_hz, settings.interval_rounds)
        self.quiet_probes = settings.repeats
        """Number of captures that a sounding begins with, while no node sends."""
        self.corrections = Corrections.none(self._size)
        self.survey: Survey | None = None
        """The latest survey, even if it showed a fault. It is None if none was needed."""
        self.budget: Budget | None = None
        """The latest sounding's levels, even if it showed a fault."""
        self.link_gains: Real | None = None
        """The last good survey's gains ``[receiver, sender]``, times each receiver's factor."""
        self.mean_links: Real = np.zeros(self._size)
        """Mean gain of the links that each node heard, which sets an injected jammer's level."""
        self.warnings: list[str] = []
        """What the `Judge` found in the last good survey."""

    def sound(self, nodes: Sequence[int], *, need_gain: bool = True) -> Real:
        """Measure these nodes and their links, and return each one's corrected Σ_j Λ_ij.

        Without ``need_gain`` those may be left at 0. A `BenchError` changes no offset or gain.
        """
        rows, log = np.array(sorted(nodes), np.intp), LevelLog(self._size, self._probe_samples)
        floor = self._listen(log)
        if self._settings.correct_gains or self._waveform.max_offset_ppm:
            self.survey = survey = self._survey(rows, log)
            budget = self._weigh(log, survey.gains.sum(axis=1), (survey.gains > 0).sum(axis=1))
            summed_gains = self._correct(rows, survey, budget)
            if self._drift:
                self._drift.forget()
            self.track(list(rows))
        else:
            need_gain |= self._declared.injected_ratio > 0
            gains = self._group_gains(rows, log) if need_gain else np.zeros(self._size)
            budget = self._weigh(log, gains, np.full(self._size, len(rows) - 1))
            summed_gains = gains[rows]
            if need_gain and np.median(summed_gains) <= 0:
                self._judge.refuse_deaf(rows[summed_gains.argmin()], budget)
        self.mean_links = budget.link / self._probe_power
        # A floor is kept from when it was first measured, before the run.
        known = self.corrections.noise_floor
        self.corrections = replace(self.corrections, noise_floor=np.where(known > 0, known, floor))
        return summed_gains

    def tracking_is_due(self, round_index: int) -> bool:
        """Say whether a tracking probe should precede this round."""
        if self._drift:
            return self._drift.wants_probe(self._clock())
        interval = self._settings.rounds_between_probes(self._buffers)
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

    def find_tones(self, nodes: Sequence[int]) -> None:
        """Have each node hear one more probe, since sounding holds no injected jammer's tones."""
        for sender in nodes[:2]:
            self._probe([sender])

    def _probe(self, senders: Sequence[int]) -> Mapping[int, Measurement]:
        """Send one probe, which also renews its listeners' lists of interfering tones."""
        heard = self._send_probe(senders)
        for node, seen in heard.items():
            self._tones_hz[node] = seen.tones_hz[:MAX_TONES]
        tones_hz = tuple(self._tones_hz) if any(self._tones_hz) else ()
        self.corrections = replace(self.corrections, tones_hz=tones_hz)
        return heard

    def _logged_probe(self, senders: Sequence[int], log: LevelLog) -> Mapping[int, Measurement]:
        heard = self._probe(senders)
        for node, seen in heard.items():
            log.add(node, senders, seen.gain * self._probe_power, seen.clipped, seen.envelope)
        return heard

    def _listen(self, log: LevelLog) -> Real:
        """Return each node's noise floor, measured with all the nodes silent."""
        floors: list[list[float]] = [[] for _ in range(self._size)]
        for _ in range(self.quiet_probes):
            for node, seen in self._logged_probe([], log).items():
                floors[node].append(seen.noise_floor)
        return np.array([np.median(each or [0.0]) for each in floors])

    def _survey(self, rows: Index, log: LevelLog) -> Survey:
        links = SurveyLog(self._size, self._settings.repeats)
        for repeat in range(self._settings.repeats):
            for sender in rows.tolist():
                for node, seen in self._logged_probe([sender], log).items():
                    links.add(repeat, node, sender, seen)
        return links.survey()

    def _group_gains(self, rows: Index, log: LevelLog) -> Real:
        """Measure the summed gains without measuring each link, with half of the nodes sending."""
        sums, turns = np.zeros((2, self._size))
        # An injected jammer needs each node's own gain, where the steps need only the median.
        fewest = 16 if self._declared.injected_ratio else 2
        for index in range(max(fewest, 64 // len(rows)) * self._settings.repeats):
            order = draws.uniform(draws.keys_from(0, "groups"), index, len(rows))[0].argsort()
            senders = sorted(rows[order[: len(rows) // 2]].tolist())
            for node, seen in self._logged_probe(senders, log).items():
                sums[node] += seen.gain * (len(rows) - 1) / len(senders)
                turns[node] += 1
        return np.asarray(sums / np.maximum(turns, 1))

    def _weigh(self, log: LevelLog, summed_gains: Real, links: Index) -> Budget:
        """Draw up the budget of nodes that heard so many links each, and refuse saturated ones."""
        signal = self._probe_power * summed_gains
        link = signal / np.maximum(links, 1)
        self.budget = Budget.of(log.levels(), signal, link, self._declared, self.budget)
        self._judge.check_saturation(self.budget)
        return self.budget

    def _correct(self, rows: Index, survey: Survey, budget: Budget) -> Real:
        """Set these nodes' offsets and gain factors, and return their summed gains."""
        among = np.ix_(rows, rows)
        gains = survey.gains[among]
        self._judge.check_links(rows, gains > 0, budget)
        offsets = fit_differences(survey.offsets_hz[among], gains > 0)
        self._judge.check_offsets(rows, offsets)
        offset_hz, factor = self.corrections.offset_hz.copy(), self.corrections.gain_factor.copy()
        if self._waveform.max_offset_ppm:
            offset_hz[rows] = offsets - (offsets.max() + offsets.min()) / 2
        if self._settings.correct_gains:
            moving = balance_in_motion(survey.passes[:, rows[:, None], rows])
            factor[rows] = balance(gains) if moving is None else moving
        self.warnings = self._judge.warnings(rows, survey, factor, budget)
        self.corrections = replace(self.corrections, offset_hz=offset_hz, gain_factor=factor)
        self.link_gains = factor[:, None] * survey.gains
        return np.asarray(factor[rows] * gains.sum(axis=1))
