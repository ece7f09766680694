"""The digital baseline: quantised DGD over scheduled links, modelled link by link.

It is CHOCO gossip (Koloskova, Stich and Jaggi, 2019). All nodes hold a copy ŵ_j of each model.
Node j broadcasts Q(w_j − ŵ_j), which all add to the copy, so what one round's quantiser loses goes
into the next. The disagreement is then Σ_j W_ij·(ŵ_j − ŵ_i).
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import Field

from sdr_ncota.common import settings as keys
from sdr_ncota.common.arrays import Real, State
from sdr_ncota.optimizer.steps import StepRule
from sdr_ncota.scheme.interface import Estimate, Round, Terms, disagreement
from sdr_ncota.scheme.links import Links, LinkScheme, best_links, metropolis

_SCALE_BITS = 16
"""Number of bits that each broadcast spends on its quantiser's scale."""
MOST_BITS_A_SAMPLE = 12.0
"""Highest spectral efficiency of any link, however high its SNR."""
_FEWEST_SAMPLED, _MOST_SAMPLED, _SAMPLED_VALUES = 16, 256, 2**23
"""Fewest and most rounds over which outages are counted, and the most link gains drawn for them."""


class DigitalSettings(keys.Settings):
    """The digital baseline's keys."""

    bits: keys.Whole = Field(default=1, ge=1, le=24)
    """Bits for each quantised coordinate."""
    share: keys.Number = Field(default=0.25, gt=0, le=1)
    """Share of the coordinates that each round sends, in turn."""
    reach: keys.Number = Field(default=0.2, gt=0, le=1)
    """Share of the other nodes that a broadcast's rate is chosen to reach."""
    outage: keys.Number = Field(default=0.4, ge=1e-9, le=0.9)
    """Probability that the weakest of those misses a broadcast under fading."""


def quantise(vectors: Real, bits: int) -> Real:
    """Round each row to 2^bits even levels, over the range that suits a Gaussian of its rms.

    >>> quantise(np.array([[3.0, -4.0, 0.1, 0.1]]), bits=1).round(1).tolist()
    [[2.0, -2.0, 2.0, 2.0]]
    """
    rms = np.sqrt(np.vecdot(vectors, vectors) / vectors.shape[1])[:, None]
    half, step = 2 ** (bits - 1), (1.25 + 0.35 * bits) * rms / 2 ** (bits - 1)
    levels = np.clip(np.floor(vectors / np.maximum(step, 1e-37)), -half, half - 1)
    return np.asarray((levels + 0.5) * step)


def delivery(threshold: Real, links: Links) -> Real:
    """Return ``[receiver, sender]``: the chance that the SINR is at least ``threshold[sender]``.

    Under Rayleigh fading of the link and of each jammer's, it is e^(−t/S) / Π(1 + t·I/S). Under
    any other fading it is counted over a sample of rounds.
    """
    needed = threshold / np.maximum(links.snr, 1e-30)
    if not links.fades:
        return np.asarray(needed * (1 + links.inr.sum(axis=1, keepdims=True)) <= 1, float)
    if not links.rayleigh:
        return np.asarray(np.mean(_sampled_sinr(links) >= threshold, axis=0))
    return np.asarray(
        np.exp(-needed) / np.prod(1 + needed[..., None] * links.inr[:, None], axis=-1)
    )


@lru_cache(1)
def _sampled_sinr(links: Links) -> Real:
    rounds = min(max(_SAMPLED_VALUES // links.snr.size, _FEWEST_SAMPLED), _MOST_SAMPLED)
    return np.array([links.sinr(index) for index in range(rounds)])


@dataclass(frozen=True)
class Schedule:
    """A slot and a rate for each node."""

    bits_a_sample: Real
    """Spectral efficiency of each node's broadcast."""
    delivered: Real
    """Probability that a link works both ways in a round, which it must to be used."""

    @classmethod
    def plan(cls, links: Links, reach: float, outage: float) -> Self:
        n, served = len(links.snr), best_links(links.sinr(), reach)
        # Shannon's rate at the highest SINR that all served links reach often enough, by bisection.
        low, high = np.full(n, -60.0), np.full(n, math.log(2**MOST_BITS_A_SAMPLE - 1))
        for _ in range(32):
            middle = (low + high) / 2
            works = np.all(~served | (delivery(np.exp(middle), links) >= 1 - outage), axis=0)
            low, high = np.where(works, middle, low), np.where(works, high, middle)
        one_way = delivery(np.exp(low), links)
        return cls(np.log1p(np.exp(low)) / math.log(2), one_way * one_way.T)


class Digital(LinkScheme):
    name, label, Settings = "digital", "Digital", DigitalSettings
    bounded = False
    step_rule = StepRule(1.0, consensus_power=0, pull=0.1, equalised=True, follows_paper=False)

    def __init__(self, settings: DigitalSettings, terms: Terms) -> None:
        super().__init__(settings, terms)
        self._sent = math.ceil(settings.share * terms.dimension)
        self.schedule = lru_cache(1)(
            lambda links: Schedule.plan(links, settings.reach, settings.outage)
        )

    def initial_state(self, models: Real) -> State:
        return {"copies": models}

    def airtime_s(self, links: Links) -> float:
        bits = self.settings.bits * self._sent + _SCALE_BITS
        return float(np.sum(bits / self.schedule(links).bits_a_sample)) / links.sample_rate_hz

    def weights(self, links: Links) -> Real:
        return metropolis(self.schedule(links).delivered > 0)

    def exchange(self, models: Real, links: Links, round: Round) -> Estimate:
        schedule, copies, n = self.schedule(links), round.state["copies"], len(models)
        sent = (round.index * self._sent + np.arange(self._sent)) % models.shape[1]
        copies[:, sent] += quantise(models[:, sent] - copies[:, sent], self.settings.bits)
        luck = np.triu(round.shared.uniform("outage", n * n).reshape(n, n))
        weights = metropolis(luck + luck.T < schedule.delivered)
        found = np.zeros_like(models)
        found[:, sent] = disagreement(weights, copies[:, sent])
        return Estimate(found, weights.sum(axis=1))
