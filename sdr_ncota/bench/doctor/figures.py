"""Each radio's and link's parameters, estimated from the nodes' readings. NaN means unknown."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sdr_ncota.bench.doctor.trials import Heard, Reading, Trials, by_link
from sdr_ncota.common.arrays import Real
from sdr_ncota.phy.sounding.calibration import own_parts
from sdr_ncota.phy.sounding.gauge import CombReading, QuietReading, ToneReading

_FADING_SPREAD = 0.4
"""Least deviation of a fading link's gain, over its mean. Flat Rayleigh fading gives 1."""
_WEAKEST_TAP = 0.02
_SIGMAS = 3.0


@dataclass(frozen=True)
class Figures:
    """A bench's measured parameters.

    Arrays are ``[nodes]`` or ``[receiver, sender]``, and powers are relative to full scale.
    """

    gains: Real
    """Link gains Λ from DAC to ADC, or 0 where a link was not heard."""
    offset_hz: Real
    """Carrier frequency offset from the radios' mean, at the time of the first comb."""
    drift_hz_per_s: Real
    noise: Real
    rx_dc: Real
    jammer: Real
    """Power that the jammer adds to each node's level."""
    tx_image: Real
    """TX image against the signal, or NaN if it is lost in the noise. So is `carrier_leak`."""
    carrier_leak: Real
    rx_imbalance: Real
    """IQ imbalance as ``[nodes, 2]``, in dB and degrees, or 0 if it is lost in the noise."""
    linewidth_hz: float
    """Mean linewidth of one oscillator."""
    start_spread_samples: float
    taps: tuple[float, ...]
    """The channel's tap amplitudes, whose powers sum to 1."""
    fades: bool
    bits: int
    dropped_share: float
    """Share of the test signals that no listener heard."""
    missed_share: float
    """Share of the captures that missed a test signal that another listener heard."""

    @classmethod
    def of(cls, trials: Trials, samples: int) -> Self:
        """Estimate the parameters from the trials, whose test signals are ``samples`` long."""
        n = trials.setup.problem.nodes
        combs, tones = by_link(trials.combs), by_link(trials.tones)
        gains, (offsets_hz, drifts) = trials.gains(), np.zeros((2, n, n))
        for link, (times_s, readings) in combs.items():
            since_s, found_hz = times_s - trials.combs[0].time_s, [r.offset_hz for r in readings]
            line = np.polyfit(since_s, found_hz, 1) if np.ptp(since_s) else (np.nan, found_hz[0])
            drifts[link], offsets_hz[link] = line
        apart = {link: [r for r in found if r.apart] for link, (_, found) in tones.items()}
        sent = [[r for (_, j), found in apart.items() if j == i for r in found] for i in range(n)]
        heard = [
            [r for (j, _), (_, found) in tones.items() if j == i for r in found] for i in range(n)
        ]
        links = [readings for _, readings in combs.values()]
        level = _each_node(trials.quiet, n, lambda quiet: quiet.level)
        return cls(
            gains,
            own_parts(offsets_hz, gains > 0),
            own_parts(drifts, (gains > 0) & np.isfinite(drifts)),
            _each_node(trials.quiet, n, lambda quiet: quiet.noise),
            _each_node(trials.quiet, n, lambda quiet: quiet.dc[0] ** 2 + quiet.dc[1] ** 2),
            _each_node(trials.jammed, n, lambda quiet: quiet.level, np.mean) - level,
            np.array([_above_floor(own, lambda tone: tone.tx_image) for own in sent]),
            np.array([_above_floor(own, lambda tone: tone.carrier_leak) for own in sent]),
            np.array([_imbalance(own) for own in heard]),
            _median([tone.linewidth_hz for own in heard for tone in own]) / 2,
            _median([_arc([comb.start_samples for comb in link], samples) for link in links]),
            _taps(links),
            _median([_spread([comb.gain for comb in link]) for link in links]) > _FADING_SPREAD,
            max((comb.bits for link in links for comb in link), default=0),
            *_losses(trials),
        )


def _each_node(
    readings: Mapping[int, list[QuietReading]],
    nodes: int,
    value: Callable[[QuietReading], float],
    average: Callable[[list[float]], np.floating] = np.median,
) -> Real:
    found = {node: average([value(each) for each in own]) for node, own in readings.items()}
    return np.array([found.get(node, np.nan) for node in range(nodes)])


def _median(values: Sequence[float]) -> float:
    return float(np.median(values)) if values else np.nan


def _spread(values: Sequence[float]) -> float:
    return float(np.std(values) / np.mean(values))


def _above_floor(tones: Sequence[ToneReading], value: Callable[[ToneReading], float]) -> float:
    """Return a mean that gives noisy links less weight, or NaN if it is lost in the noise."""
    if not tones:
        return np.nan
    floors = np.array([tone.floor for tone in tones])
    weights = 1 / (floors + np.median(floors) + 1e-15) ** 2
    weights /= weights.sum()
    mean = float(weights @ [value(tone) for tone in tones])
    return mean if mean > _SIGMAS * np.linalg.norm(weights * floors) else np.nan


def image_ratio(gain_db: float, phase_deg: float) -> float:
    """Return the image's power relative to the signal's, for this IQ imbalance."""
    z = 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
    return float(abs(1 - z) ** 2 / abs(1 + z) ** 2)


def _imbalance(tones: Sequence[ToneReading]) -> tuple[float, float]:
    gain_db, phase_deg = (_median([tone.rx_imbalance[k] for tone in tones]) for k in (0, 1))
    # Noise alone gives an image of about the floor, over the number of tones.
    of_noise = _median([tone.floor for tone in tones]) / max(len(tones), 1)
    lost = bool(tones) and image_ratio(gain_db, phase_deg) < 2 * _SIGMAS * of_noise
    return (0.0, 0.0) if lost else (gain_db, phase_deg)


def _arc(starts: Sequence[int], samples: int) -> float:
    """Return the width of the uniform spread that these start times suggest, modulo ``samples``."""
    ordered = np.sort(starts)
    covered = samples - np.diff(ordered, append=ordered[0] + samples).max()
    return float(min(covered * (len(starts) + 1) / max(len(starts) - 1, 1), samples))


def _taps(links: Sequence[Sequence[CombReading]]) -> tuple[float, ...]:
    """Estimate the channel's tap amplitudes from the ripple of the combs.

    With independent phases, the mean |r_k|² is Σ_n p_n·p_(n+k), for the taps' powers p.

    A power spectrum does not give the order of the taps, so the first is taken as the strongest.
    """
    if not links:
        return (1.0,)
    ripples = [
        np.array([comb.ripple for comb in link]) / np.mean([comb.gain for comb in link]) ** 2
        for link in links
    ]
    pooled = np.concatenate(ripples)
    products = pooled.mean(axis=0)
    products[products < _SIGMAS * pooled.std(axis=0) / len(pooled) ** 0.5] = 0
    powers = np.eye(1 + len(products))[0]
    for _ in range(100):
        made = np.correlate(powers, powers, "full")[len(powers) :]
        powers[1:] = np.maximum(powers[1:] + (products - made) / 2, 0)
        powers[0] = max(1 - powers[1:].sum(), powers[1:].max())
        powers /= powers.sum()
    taps = np.where(powers >= _WEAKEST_TAP**2, np.sqrt(powers), 0)
    return tuple(np.trim_zeros(taps, "b").tolist())


def _losses(trials: Trials) -> tuple[float, float]:
    """Return the shares of the test signals that were dropped, and of the captures that missed."""

    def outcomes(bursts: Sequence[Heard[Reading]]) -> Iterator[list[bool]]:
        usual = by_link(bursts)
        for burst in bursts:
            listeners = [node for node in burst.readings if (node, burst.sender) in usual]
            if listeners:
                yield [burst.readings[node] is None for node in listeners]

    bursts = [*outcomes(trials.combs), *outcomes(trials.tones)]
    captures = [missed for burst in bursts if not all(burst) for missed in burst]
    if not captures:
        return np.nan, np.nan
    return float(np.mean([all(burst) for burst in bursts])), float(np.mean(captures))
