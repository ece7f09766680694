"""The coherent baseline: over-the-air DGD with truncated channel inversion.

In a scheduled receiver's slot, each of its neighbours sends its model divided by its own channel,
so the receiver hears their weighted sum. A neighbour in a deep fade stays silent, and the weakest
of the others limits the power of all. Xing, Simeone and Bi (2021) study schemes of this kind.

By default one receiver a round broadcasts the average back. It also broadcasts one bit for each
coordinate, which moves a reference model that all nodes hold toward that average. Only differences
from the reference are sent, so the noise shrinks as the nodes come to agree.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import Field

from sdr_ncota.common import settings as keys
from sdr_ncota.common.arrays import Mask, Real, State
from sdr_ncota.optimizer.steps import StepRule
from sdr_ncota.scheme.digital import MOST_BITS_A_SAMPLE, quantise
from sdr_ncota.scheme.interface import Estimate, Round, Terms, disagreement
from sdr_ncota.scheme.links import Links, LinkScheme, best_links, metropolis

OVERHEAD_SAMPLES = 8
"""Number of samples that each slot spends on the pilot and on agreeing the scales."""


class AirCompSettings(keys.Settings):
    """The coherent baseline's keys."""

    broadcast: bool = True
    """Whether one receiver a round sends the average back. Otherwise every node gets a slot."""
    share: keys.Number = Field(default=0.25, gt=0, le=1)
    """Share of the coordinates that each round sends, in turn."""
    reach: keys.Number = Field(default=0.75, gt=0, le=1)
    """Share of the other nodes that are a receiver's neighbours, best links first."""
    truncation: keys.Number = Field(default=0.1, ge=0, le=10)
    """Share of its mean power gain below which a faded link is silent for the round."""
    snr_db: keys.Decibels = Field(default=13.0, ge=-60, le=60)
    """SNR of the average without fading. Slots are repeated until it is reached."""


@dataclass(frozen=True)
class Schedule:
    """Who sends in each receiver's slot, and for how long, as the mean SINRs decide."""

    neighbours: Mask
    """Which nodes send to each receiver, ``[receiver, sender]``."""
    uplink_repeats: Real
    """Number of times that each receiver's neighbours send their models."""
    downlink_repeats: Real
    """Number of times that each receiver broadcasts the average, or 0 if it keeps it."""
    samples_a_bit: Real
    """Number of samples that each receiver needs for a bit of the reference, or 0 without one."""

    @classmethod
    def plan(cls, links: Links, settings: AirCompSettings) -> Self:
        """Return the schedule that gives every slot the SNR that the settings ask for."""
        sinr, target = links.sinr(), 10 ** (settings.snr_db / 10)
        neighbours = best_links(np.minimum(sinr, sinr.T), settings.reach).T
        if settings.broadcast:
            weights = neighbours / (1 + neighbours.sum(axis=1, keepdims=True))
            weakest = np.min(sinr.T, axis=1, where=neighbours, initial=np.inf)
            # The neighbours' noises average out in their mean, but each still needs 0 dB.
            downlink = np.maximum(np.maximum(target / neighbours.sum(axis=1), 1) / weakest, 1)
            samples_a_bit = 1 / np.minimum(np.log1p(weakest) / math.log(2), MOST_BITS_A_SAMPLE)
        else:
            neighbours = neighbours | neighbours.T
            weights = metropolis(neighbours)
            downlink = samples_a_bit = np.zeros(len(sinr))
        uplink = np.maximum(target * inversion_noise(weights, sinr), 1)
        return cls(neighbours, uplink, downlink, samples_a_bit)


def inversion_noise(amplitudes: Real, sinr: Real) -> Real:
    """Return each receiver's noise power, when senders must arrive with these rms ``amplitudes``.

    The sender that needs the most power uses all it has, so the noise is max_j amplitude²/SINR.

    >>> inversion_noise(np.array([[0.5, 0.5, 0]]), np.array([[100, 5, 0]])).tolist()
    [0.05]
    """
    return np.asarray(np.max(amplitudes.astype(float) ** 2 / np.maximum(sinr, 1e-300), axis=-1))


class AirComp(LinkScheme):
    """Coherent AirComp, given perfect channel knowledge and synchronisation at no cost."""

    name, label, Settings = "aircomp", "AirComp (coherent)", AirCompSettings
    bounded = False
    step_rule = StepRule(1.0, consensus_power=0, pull=0.1, equalised=True, follows_paper=False)

    def __init__(self, settings: AirCompSettings, terms: Terms) -> None:
        super().__init__(settings, terms)
        self._sent = math.ceil(settings.share * terms.dimension)
        self.schedule = lru_cache(1)(lambda links: Schedule.plan(links, settings))

    def initial_state(self, models: Real) -> State:
        return {"reference": np.zeros_like(models)}

    def airtime_s(self, links: Links) -> float:
        """Return the mean airtime of a round. A complex sample carries two coordinates."""
        schedule, samples = self.schedule(links), math.ceil(self._sent / 2)
        slots = (schedule.uplink_repeats + schedule.downlink_repeats) * samples
        slots += schedule.samples_a_bit * self._sent + OVERHEAD_SAMPLES
        total = slots.mean() if self.settings.broadcast else slots.sum()
        return float(total) / links.sample_rate_hz

    def weights(self, links: Links) -> Real:
        """Return W without truncation, averaged over the receivers if one is drawn each round."""
        neighbours = self.schedule(links).neighbours
        if not self.settings.broadcast:
            return metropolis(neighbours)
        others = ~np.eye(len(neighbours), dtype=bool)
        members = 1.0 * (neighbours | ~others)
        return np.asarray((members.T / members.sum(axis=1)) @ members / len(members) * others)

    def exchange(self, models: Real, links: Links, round: Round) -> Estimate:
        sent = (round.index * self._sent + np.arange(self._sent)) % models.shape[1]
        sinr, clear = self._faded(links, round.index)
        schedule, rng = self.schedule(links), np.random.default_rng(round.shared.words("noise", 4))
        working, found = schedule.neighbours & clear, np.zeros_like(models)
        values = models[:, sent] - round.state["reference"][:, sent]
        if self.settings.broadcast:
            receiver = int(round.shared.choices("receiver", 1, len(models))[0])
            average, found[:, sent], gain = _aggregate_and_broadcast(
                values, receiver, working[receiver], sinr, schedule, rng
            )
            round.state["reference"][:, sent] += quantise(average[None], bits=1)
        else:
            weights = metropolis(working)
            power = inversion_noise(weights * _rms(values), sinr) / schedule.uplink_repeats
            noise = rng.normal(size=values.shape) * np.sqrt(power)[:, None]
            found[:, sent], gain = disagreement(weights, values) + noise, weights.sum(axis=1)
        return Estimate(found, gain)

    def _faded(self, links: Links, round_index: int) -> tuple[Real, Mask]:
        """Return this round's SINRs, and the links that are not truncated.

        Senders learn their channel from the receiver's pilot, so fading is taken as reciprocal.
        """
        if links.fading is None:
            return links.sinr(), np.ones(links.snr.shape, bool)
        signal, jammers = np.hsplit(links.fading(round_index), [len(links.snr)])
        signal = np.triu(signal, 1) + np.triu(signal, 1).T
        noise = 1 + (links.inr * jammers).sum(axis=1, keepdims=True)
        return links.snr * signal / noise, signal >= self.settings.truncation


def _aggregate_and_broadcast(
    values: Real,
    receiver: int,
    senders: Mask,
    sinr: Real,
    schedule: Schedule,
    rng: np.random.Generator,
) -> tuple[Real, Real, Real]:
    """Return the receiver's average, each node's distance to its copy of it, and their Σ_j W_ij."""
    members = senders | (np.arange(len(values)) == receiver)
    weight = 1 / members.sum()
    uplink = inversion_noise(weight * senders * _rms(values), sinr[receiver])
    uplink = uplink / schedule.uplink_repeats[receiver]
    average = values[members].mean(axis=0) + rng.normal(size=values.shape[1]) * np.sqrt(uplink)
    downlink = _rms(average) ** 2 / (sinr[senders, receiver] * schedule.downlink_repeats[receiver])
    found = members[:, None] * (average - values)
    found[senders] += rng.normal(size=found[senders].shape) * np.sqrt(downlink)[:, None]
    return average, found, members * (1 - weight)


def _rms(values: Real) -> Real:
    return np.asarray(np.sqrt(np.mean(values.astype(float) ** 2, axis=-1)))
