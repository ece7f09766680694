"""The verdict on a bench from what sounding measured, for the simulator, `launch` and `doctor`.

A fault leaves nothing to learn with, and raises a `BenchError`. A warning is of something that will
make learning worse. Each names a node, a measured figure and a cure.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdr_ncota.common.arrays import Index, Mask, Real
from sdr_ncota.common.errors import BenchError
from sdr_ncota.phy.band import DRIFT_MARGIN
from sdr_ncota.phy.sounding.budget import Budget, Declared, decibels
from sdr_ncota.phy.sounding.graph import connected_parts, weakest_cut
from sdr_ncota.phy.sounding.sounder import Sounder
from sdr_ncota.phy.sounding.survey import Survey
from sdr_ncota.phy.waveform import NEEDS_ONE_TAP, Waveform

SATURATION = 1e-3
"""Share of its samples, bursts apart, that a receiver may clip before it counts as saturated."""
TARGET_SNR_DB = 20.0
"""The SNR of a node's summed links at which the cures aim."""
_LEAST_SNR_DB = 15.0
"""Lowest SNR that draws no warning, on a waveform that spends one sample on a symbol."""
_UNBOUNDED_MARGIN_DB = 8.0
"""SNR that a scheme can spare if its noise does not grow with a radius."""
_MOST_INTERFERENCE_DB = 12.0
"""Most lasting interference, against a node's mean link, that draws no warning."""
_MOST_BURST_CLIPPING = 0.02
_WEAKEST_CUT_DB = -13.0
"""Least summed gain, against the median node's, by which any nodes should reach the others."""
_STRONGEST_ECHO = 0.005
"""Share of a link's power that may miss the prefix. 1% adds half to the error of `usrp-bench`."""
_WELL_ABOVE_ROUNDING_DBFS = -35.0
_MOST_NAMED = 4


@dataclass(frozen=True)
class Judge:
    """The rules by which a sounding is judged. ``rows`` are always the nodes that took part."""

    waveform: Waveform[Any]
    bounded: bool
    """Whether the scheme keeps its models in a ball."""
    declared: Declared

    def check_saturation(self, budget: Budget) -> None:
        """Refuse a receiver that clips between bursts too."""
        levels = budget.levels
        if levels.overload[node := int(levels.overload.argmax())] <= SATURATION:
            return
        cause, cure = "", "Lower its rx_gain_db or the others' tx_gain_db, or add attenuation"
        if budget.interference[node] > budget.signal[node]:
            cause = f", under {self._interference(budget, node)}"
            cure = f"{self._cure_for_interference}. Then lower its rx_gain_db if it still clips"
        raise BenchError(
            f"the receiver of {self._named(node)} is saturated: {levels.overload[node]:.1%} of its "
            f"samples clip{cause}. {cure}"
        )

    def check_links(self, rows: Index, heard: Mask, budget: Budget) -> None:
        """Refuse nodes that the links ``heard[rows, rows]`` do not join both ways."""
        for node in rows[~heard.any(axis=0)]:
            self._blame_interference(rows[rows != node], budget, self._named(node))
            raise BenchError(
                f"no one hears {self._named(node)}. Check its transmit antenna or cable and its "
                f"carrier, and raise {'its tx_gain_db' if heard.any() else 'the gains'}"
            )
        for node in rows[~heard.any(axis=1)]:
            self.refuse_deaf(node, budget)
        if len(parts := connected_parts(heard & heard.T)) > 1:
            apart = np.isin(np.arange(len(rows)), parts[0])
            missed = (~heard & (apart[:, None] != apart)).any(axis=1)
            self._blame_interference(rows[missed], budget, "some of the others")
            raise BenchError(
                f"no two-way link joins {self._named(*rows[apart])} to the other nodes. Move them "
                "closer, or raise tx_gain_db"
            )

    def refuse_deaf(self, node: int, budget: Budget) -> None:
        """Raise the error for a node that heard no probe."""
        self._blame_interference(np.array([node]), budget, "the others")
        raise BenchError(
            f"{self._named(node)} hears no one. Check its receive antenna or cable, and raise its "
            "rx_gain_db or the others' tx_gain_db"
        )

    def check_offsets(self, rows: Index, offsets_hz: Real) -> None:
        """Refuse carriers that are further apart than the waveform has left room for."""
        settings, ppm_hz = self.waveform.settings, 1e-6 * self.waveform.radio.carrier_hz
        allowed_hz = DRIFT_MARGIN * settings.max_offset_ppm * ppm_hz
        if np.ptp(offsets_hz) > 2 * (allowed_hz + settings.tolerance_hz):
            apart_hz = offsets_hz - np.median(offsets_hz)
            worst = int(np.abs(apart_hz).argmax())
            raise BenchError(
                f"the carrier of {self._named(rows[worst])} is {apart_hz[worst] / 1e3:+.1f} kHz "
                f"({apart_hz[worst] / ppm_hz:+.1f} ppm) from the others', beyond the range of "
                f"±{settings.max_offset_ppm:g} ppm. Check its reference clock, or raise "
                f"waveform.max_offset_ppm to {np.ceil(np.ptp(offsets_hz) / 2 / ppm_hz):g}"
            )

    def warnings(self, rows: Index, survey: Survey, factors: Real, budget: Budget) -> list[str]:
        """Return the warnings, the gravest first. ``factors`` make the links symmetric.

        Mistimed radios on a bench are refused instead, since a setting or a cable cures them.
        """
        mistimed = list(self._mistiming(survey))
        if mistimed and self.declared.on_bench:
            raise BenchError(mistimed[0])
        return [
            *(mistimed or self._echoes(survey)),
            *self._weak_nodes(rows, survey.gains, factors),
            *self._strong_interference(rows, budget),
            *self._low_snr(rows, budget),
            *self._clipping(budget),
        ]

    def _mistiming(self, survey: Survey) -> Iterator[str]:
        kind, allowed = self.waveform.settings.kind, self.waveform.delay_limit_samples
        if allowed is None:
            return
        room = (
            f"{kind if self.waveform.ideal else f'the cyclic prefix of {kind}'} allows ±{allowed}"
        )
        if survey.jitter_samples.max() > allowed:
            node, sender = _largest(survey.jitter_samples)
            yield (
                f"waveform.kind = {kind} needs timed radios, which start on the same sample. At "
                f"{self._named(node)}, the probes of {self._named(sender)} vary in "
                f"delay by {survey.jitter_samples[node, sender]:.0f} samples, and {room}. Put "
                "all the radios on one PPS and one clock, or use the slotted waveform"
            )
        elif np.abs(survey.delays_samples).max() > allowed:
            node, sender = _largest(np.abs(survey.delays_samples))
            delay = round(survey.delays_samples[node, sender])
            cure = f"Add {delay} to its rx_delay_samples"
            if not self.declared.on_bench:
                cure = "Check impairments.timing_error_samples and channel.taps"
            elif delay + self.declared.rx_delay_samples[node] < 0:
                cure = "Check that both radios are on one PPS"  # No capture precedes its burst.
            yield (
                f"{self._named(node)} hears {self._named(sender)} {_late(delay)}, and {room}. "
                f"{cure}, or use the slotted waveform"
            )

    def _echoes(self, survey: Survey) -> Iterator[str]:
        node, sender = link = _largest(survey.echo_shares)
        if survey.echo_shares[link] <= _STRONGEST_ECHO:
            return
        rest = (
            f"the cyclic prefix of {self.waveform.settings.kind} allows "
            f"±{self.waveform.delay_limit_samples}. Lower radio.sample_rate_hz, or use the slotted "
            "waveform"
        )
        yield (
            f"{self._named(node)} hears {survey.echo_shares[link]:.1%} of the power of "
            f"{self._named(sender)} in echoes, the strongest "
            f"{_late(round(survey.echo_delays_samples[link]))}, and "
            f"{NEEDS_ONE_TAP if self.waveform.ideal else rest}"
        )

    def _weak_nodes(self, rows: Index, gains: Real, factors: Real) -> Iterator[str]:
        gains = gains[np.ix_(rows, rows)]
        corrected = factors[rows, None] * gains
        apart = weakest_cut(np.minimum(corrected, corrected.T))
        across = np.ix_(apart, ~apart)
        cut_db = decibels(corrected[across].sum() / np.median(corrected.sum(axis=1)))
        if cut_db >= _WEAKEST_CUT_DB:
            return
        one, cure = apart.sum() == 1, "Move the radios to more even distances"
        if one and 10 * gains.T[across].sum() < gains[across].sum():
            cure = "It is heard far worse than it hears: check its TX cable or tx_gain_db"
        elif one:
            cure = "Check its antenna or cable, move it closer, or raise its tx_gain_db"
        yield (
            f"the links from {self._named(*rows[apart])} to the other nodes sum to "
            f"{-cut_db:.0f} dB less than the median node's links, so {'it' if one else 'they'} may "
            f"be slow to agree with the rest. {cure}"
        )

    def _strong_interference(self, rows: Index, budget: Budget) -> Iterator[str]:
        ratios = (budget.levels.lasting - budget.noise)[rows] / budget.link[rows]
        ratios_db = decibels(ratios + budget.injected_ratio)
        # A short probe begins to be lost at less than that.
        most_db = min(_MOST_INTERFERENCE_DB, -decibels(2 * Sounder(self.waveform).weakest_probe))
        if len(hit := _worst_first(rows, ratios_db - most_db)):
            cure = self._cure_for_interference
            if budget.injected_ratio > ratios.max():
                cure = "Lower jammer.relative_power_db"
            heard = self._interference(budget, hit[0], budget.injected_ratio)
            yield f"{self._named(hit[0])} hears {heard}.{self._also(hit)} {cure}"

    def _low_snr(self, rows: Index, budget: Budget) -> Iterator[str]:
        waveform, snr_db = self.waveform, budget.snr_db
        # The noise in an energy that is summed over n samples grows only as √n.
        spent = waveform.buffers * waveform.data_samples / waveform.symbols.count
        coarse = 2 * budget.levels.rounding > budget.noise
        spare_db = decibels(spent) / 2 + (0 if self.bounded else _UNBOUNDED_MARGIN_DB)
        least_db = np.where(coarse, TARGET_SNR_DB, _LEAST_SNR_DB - spare_db)
        if not len(hit := _worst_first(rows, (least_db - snr_db)[rows])):
            return
        node, level_db = hit[0], decibels(budget.signal[hit[0]])
        gain_db = self.declared.rx_gain_db[node]
        cause = f"with an rx_gain_db of {gain_db:g}"
        cure = f"Raise the others' tx_gain_db by {math.ceil(TARGET_SNR_DB - snr_db[node])} dB"
        if coarse[node]:
            cause = f"where an rx_gain_db of {gain_db:g} leaves them in its converter's rounding"
            wanted_db = gain_db + max(_WELL_ABOVE_ROUNDING_DBFS - level_db, 10)
            cure = f"Raise its rx_gain_db toward {wanted_db:.0f}, or the others' tx_gain_db"
        elif level_db < _WELL_ABOVE_ROUNDING_DBFS and budget.levels.rounding[node]:
            cure += ", and its rx_gain_db too"
        yield (
            f"{self._named(node)} has an SNR of only {snr_db[node]:.0f} dB: its links sum to "
            f"{level_db:.0f} dBFS, {cause}.{self._also(hit)} {cure}"
        )

    def _clipping(self, budget: Budget) -> Iterator[str]:
        clipped = budget.levels.clipped
        if len(hit := _worst_first(np.arange(len(clipped)), clipped - _MOST_BURST_CLIPPING)):
            yield (
                f"bursts clip {clipped[hit[0]]:.1%} of the samples of {self._named(hit[0])}."
                f"{self._also(hit)} Lower its rx_gain_db"
            )

    def _blame_interference(self, listeners: Index, budget: Budget, senders: str) -> None:
        """Raise an error if interference is why these listeners missed a sender.

        It is if it outweighs their noise, and would nearly drown a link like those that were heard.
        """
        interference, links = budget.interference[listeners], budget.link[budget.link > 0]
        drowns = 4 * Sounder(self.waveform).weakest_probe * interference
        usual = np.median(links) if len(links) else 0
        if (blamed := (interference > 3 * budget.noise[listeners]) & (drowns > usual)).any():
            node = listeners[np.where(blamed, interference, 0).argmax()]
            raise BenchError(
                f"{self._named(node)} cannot hear {senders} through "
                f"{self._interference(budget, node)}. {self._cure_for_interference}"
            )

    def _interference(self, budget: Budget, node: int, injected_ratio: float = 0) -> str:
        """Describe a node's interference, against its links or, if it heard none, its noise."""
        power = budget.interference[node] + injected_ratio * budget.link[node]
        base, name = budget.link[node], "mean link"
        if not base:
            base, name = budget.noise[node], "noise"
        ratio_db = decibels(power / base)
        return f"interference of {decibels(power):.0f} dBFS, {ratio_db:.0f} dB above its {name}"

    @property
    def _cure_for_interference(self) -> str:
        if self.declared.radiates_jammer:
            return "Lower jammer.relative_power_db, or move the jammer away"
        return "Choose another radio.carrier_hz, raise tx_gain_db, or use cables"

    def _named(self, *nodes: int) -> str:
        more = f" and {len(nodes) - _MOST_NAMED} more" * (len(nodes) > _MOST_NAMED)
        return ", ".join(self.declared.names[node] for node in nodes[:_MOST_NAMED]) + more

    def _also(self, hit: Sequence[int] | Index) -> str:
        return f" This also affects {self._named(*hit[1:])}." * (len(hit) > 1)


def _largest(links: Real) -> tuple[int, int]:
    return divmod(int(links.argmax()), len(links))


def _worst_first(rows: Index, excess: Real) -> Index:
    """Return the rows whose excess is positive, the largest first."""
    return rows[np.argsort(-excess)[: np.count_nonzero(excess > 0)]]


def _late(delay: int) -> str:
    return f"{abs(delay)} sample{'s' * (abs(delay) != 1)} {'early' if delay < 0 else 'late'}"
