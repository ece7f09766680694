"""The simulated radios' impairments, drawn for each radio and applied along its signal path."""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from sdr_ncota.channel import impairments
from sdr_ncota.channel.filters import LinkFilters
from sdr_ncota.channel.settings import ImpairmentSettings
from sdr_ncota.common import threads
from sdr_ncota.common.arrays import IQ, Index, Mask, Real
from sdr_ncota.common.bursts import LEAD_IN_S
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.impairments import RESAMPLER_TAPS
from sdr_ncota.phy.settings import RadioSettings

_TX, _RX = 0, 1


class Gap(NamedTuple):
    """A run of samples that a capture has lost."""

    first: int
    lost: int
    closed: bool
    """Whether the later samples move up. Otherwise zeros fill the gap."""


class FrontEnds:
    """The RF front ends of all nodes. The channel between them has a perfect clock."""

    def __init__(
        self, settings: ImpairmentSettings, radio: RadioSettings, nodes: int, seed: int
    ) -> None:
        self._settings = settings
        self._radio = radio
        levels = 2.0 * draws.uniform(draws.keys_from(seed, "radios", nodes), 0, 12) - 1
        self.initial_ppm = settings.oscillator_ppm * levels[:, 0].astype(float)
        self._drift = settings.drift_ppm_per_s * levels[:, 1]
        self.gain_errors_db = settings.gain_mismatch_db * levels[:, 2:4]
        """Each radio's transmit and receive gain errors, ``[nodes, 2]``."""
        self._iq_gain_db = settings.iq_gain_db * levels[:, 4:6]
        self._iq_phase_deg = settings.iq_phase_deg * levels[:, 6:8]
        self._dc = settings.dc_offset * (levels[:, 8:10] + 1j * levels[:, 10:12])
        self._keys = {
            purpose: draws.keys_from(seed, purpose, nodes)
            for purpose in ("start", "phase", "drop", "stale", "silent", "gap")
        }
        self.aligned = not (
            settings.oscillator_ppm
            or settings.drift_ppm_per_s
            or settings.start_spread_s
            or settings.linewidth_hz
        )
        """Whether all the radios share one perfect clock."""
        self._unbalanced = bool(settings.dc_offset or settings.iq_gain_db or settings.iq_phase_deg)
        distorts = self._unbalanced or settings.converter_bits or settings.lost_tail_samples
        self._varies = bool(settings.amplifier_rise_s or settings.gain_sag_db)
        self.ideal = self.aligned and not (distorts or self._varies)
        lead_in, rise = (s * radio.sample_rate_hz for s in (LEAD_IN_S, settings.amplifier_rise_s))
        self._envelope = lru_cache(2)(
            partial(
                impairments.amplifier_envelope,
                lead_in=lead_in,
                rise=rise,
                sag_db=settings.gain_sag_db,
            )
        )
        sagged = impairments.amplifier_envelope(4096, 0, 0, settings.gain_sag_db * self.aligned)
        self.mean_gain = float(np.mean(sagged**2))
        """Mean power gain that the amplifier's sag leaves a burst."""
        self.filters: LinkFilters | None = None
        if settings.adds_taps:
            late = 2.0 * draws.uniform(draws.keys_from(seed, "timing", nodes), 0, 2) - 1
            self.filters = LinkFilters(settings.radio_filters, settings.timing_error_samples * late)
        self._phase_noise = threads.Ahead(self._draw_phase_noise)

    def offset_ppm(self, node: int, tick: int) -> float:
        """Return the crystal's error in this burst. It settles exponentially as the radio warms."""
        warm_up_s = self._settings.warm_up_s
        warmed = -math.expm1(-tick * self._settings.burst_period_s / warm_up_s)
        return float(self.initial_ppm[node] + self._drift[node] * warm_up_s * warmed)

    def margin(self, samples: int) -> int:
        """Return the samples that a slow clock and the resampler need at each end of a capture."""
        if self.aligned:
            return 0
        settings = self._settings
        worst_ppm = np.abs(self.initial_ppm).max() + settings.drift_ppm_per_s * settings.warm_up_s
        return RESAMPLER_TAPS + math.ceil(1.01e-6 * float(worst_ppm) * samples)

    def dropped(self, nodes: Index, tick: int) -> Mask:
        return self._happens("drop", self._settings.drop_probability, nodes, tick)

    def stale(self, nodes: Index, tick: int) -> Mask:
        return self._happens("stale", self._settings.stale_probability, nodes, tick)

    def spare(self, samples: int) -> int:
        """Return how many extra samples a receiver takes, so that a gap can be closed up."""
        return samples // 4 if self._settings.gap_probability else 0

    def silent(self, nodes: Index, tick: int) -> Mask:
        return self._happens("silent", self._settings.silent_probability, nodes, tick)

    def gaps(self, nodes: Index, tick: int, samples: int) -> dict[int, Gap]:
        """Return the gaps in this burst's captures, by the row of ``nodes``."""
        if not self._settings.gap_probability:
            return {}
        chances, gaps = draws.uniform(self._keys["gap"][nodes], tick, 4), {}
        for row in np.flatnonzero(chances[:, 0] < self._settings.gap_probability).tolist():
            _, size, place, kind = chances[row].tolist()
            lost = math.ceil(size * self.spare(samples))
            gaps[row] = Gap(int(place * (samples - lost)), lost, closed=kind >= 0.5)
        return gaps

    def deliver(self, nodes: Index, tick: int, taken: IQ, samples: int) -> IQ:
        """Return what reaches each host of the samples ``taken[nodes, samples + spare]``."""
        iq = taken[:, :samples]
        for row, (first, lost, closed) in self.gaps(nodes, tick, samples).items():
            if closed:
                iq[row, first:] = taken[row, first + lost : samples + lost].copy()
            else:
                iq[row, first : first + lost] = 0
        if self._settings.silent_probability:
            iq[self.silent(nodes, tick)] = 0
        return np.ascontiguousarray(iq)

    def expect(self, tick: int, nodes: Index, length: int) -> None:
        """Have idle threads draw ``length`` samples of these radios' phase noise ahead of time."""
        if not self.aligned:
            self._phase_noise.expect(nodes, tick, length)

    def transmit(self, node: int, tick: int, iq: IQ, lead: int, air: IQ) -> None:
        """Fill ``air`` from a cyclic buffer, beginning ``lead`` samples before the capture."""
        if lost := self._settings.lost_tail_samples:
            iq = np.pad(iq[:-lost], (0, min(lost, len(iq))))
        if self.aligned:
            air[:] = self._convert(impairments.cyclic(iq, -lead, len(air)), node)
            if self._varies:
                air *= self._envelope(len(iq)).take(np.arange(len(air)) - lead, mode="clip")
            return
        late = float(draws.uniform(self._keys["start"][node : node + 1], tick, 1)[0, 0])
        delay = late * self._settings.start_spread_s * self._radio.sample_rate_hz
        error = 1e-6 * self.offset_ppm(node, tick)
        start = -(lead + delay) * (1 + error)
        first, span = math.floor(start) - RESAMPLER_TAPS, len(air) + 2 * self.margin(len(air))
        played = self._convert(impairments.cyclic(iq, first, span), node)
        impairments.resample(played, start - first, 1 + error, air)
        self._mix(air, node, tick, error)

    def sample(self, node: int, tick: int, air: IQ, lead: int, out: IQ) -> None:
        """Fill ``out`` with ``air`` as the node's carrier and clock see it. This alters ``air``."""
        if self.aligned:
            out[:] = air[lead : lead + len(out)]
            return
        error = 1e-6 * self.offset_ppm(node, tick)
        self._mix(air, node, tick, -error)
        impairments.resample(air, float(lead), 1 / (1 + error), out)

    def digitise(self, node: int, iq: IQ) -> None:
        """Apply the receiver's IQ imbalance, DC offset and ADC, in place."""
        self._unbalance(iq, node, _RX)
        self._quantise(iq)

    def _convert(self, iq: IQ, node: int) -> IQ:
        """Apply the transmitter's DAC, IQ imbalance and carrier leak."""
        self._quantise(iq := np.asarray(iq, np.complex64))
        self._unbalance(iq, node, _TX)
        return iq

    def _mix(self, iq: IQ, node: int, tick: int, error: float) -> None:
        frequency = error * self._radio.carrier_hz / self._radio.sample_rate_hz
        impairments.shift_carrier(
            iq, frequency, self._phase_noise(np.array([node]), tick, len(iq))[0]
        )

    def _draw_phase_noise(self, nodes: Index, tick: int, samples: int) -> Real:
        linewidth = self._settings.linewidth_hz / self._radio.sample_rate_hz
        return impairments.phase_noise(self._keys["phase"][nodes], tick, linewidth, samples)

    def _unbalance(self, iq: IQ, node: int, side: int) -> None:
        if self._unbalanced:
            at = node, side
            impairments.unbalance(iq, self._iq_gain_db[at], self._iq_phase_deg[at], self._dc[at])

    def _quantise(self, iq: IQ) -> None:
        if self._settings.converter_bits:
            impairments.quantise(iq, self._settings.converter_bits)

    def _happens(self, purpose: str, probability: float, nodes: Index, tick: int) -> Mask:
        if not probability:
            return np.zeros(len(nodes), bool)
        return draws.uniform(self._keys[purpose][nodes], tick, 1)[:, 0] < probability
