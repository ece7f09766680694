"""The levels in sounding's captures: noise, interference, bursts and clipping.

Powers are against full scale. They leave out DC, which no waveform counts as noise.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from sdr_ncota.common.arrays import IQ, Real, floats
from sdr_ncota.kernels.levels import block_powers, count_clipped

RARE = 0.05
"""Share of the time under which bursts count as rare. The defences blank those at little cost."""
_BLOCK_SAMPLES = 128
"""Samples over which a burst's power is averaged. Noise varies by 9% between such blocks."""
_BURST_RATIO = 4.0
"""Least ratio of a burst's power to the usual one."""
_WEAKEST_BURST = 2.0**-22
"""Power of one code of a 12-bit converter. Below it, rounding alone looks like bursts."""
_MOST_BITS = 16
_SAMPLES_FOR_BITS = 1024


@dataclass(frozen=True)
class Envelope:
    """The course of the power within one capture."""

    mean: float = 0.0
    steady: float = 0.0
    """Mean power between any bursts."""
    peak: float = 0.0
    """Power of the strongest block."""
    busy: float = 0.0
    """Share of the capture that bursts fill."""
    steady_clipped: float = 0.0
    """Share of the samples between the bursts that reached full scale."""
    bits: int = 0
    """The result of `converter_bits`."""


def envelope(iq: IQ) -> Envelope:
    """Measure a capture ``[samples]``, whose length is a multiple of 128."""
    blocks = iq.reshape(-1, _BLOCK_SAMPLES)
    powers = block_powers(iq, _BLOCK_SAMPLES, complex(iq.mean())).astype(float)
    bursts = powers > max(_BURST_RATIO * np.sort(powers)[len(powers) // 2], _WEAKEST_BURST)
    # A burst's edges lie in the blocks beside it.
    calm = np.convolve(bursts, np.ones(3), "same") == 0
    calm = calm if calm.any() else ~bursts
    return Envelope(
        float(powers.mean()),
        float(powers[calm].mean()),
        float(powers.max()),
        float(bursts.mean()),
        float(count_clipped(blocks)[calm].mean()) / _BLOCK_SAMPLES,
        converter_bits(iq[:_SAMPLES_FOR_BITS]),
    )


def converter_bits(iq: IQ) -> int:
    """Return how many bits hold the samples exactly, or 0 if they are no converter's codes."""
    codes = floats(iq) * 2.0 ** (_MOST_BITS - 1)
    if not codes.any() or (codes != np.rint(codes)).any():
        return 0
    used = int(np.bitwise_or.reduce(codes.astype(np.int64)))
    return max(_MOST_BITS + 1 - (used & -used).bit_length(), 1)


def rounding_noise(bits: float) -> float:
    """Return the power that a converter's rounding adds to I and Q. With 0 bits it is ideal."""
    return float(4.0 ** (1 - bits) / 6) if bits else 0.0


class Levels(NamedTuple):
    """What the receivers heard in one sounding. Each array is ``[nodes]``."""

    background: Real
    """Steady power while no node sent, with the converter's rounding."""
    rounding: Real
    busy: Real
    """Share of the time that bursts filled while no node sent."""
    listened_samples: Real
    """Number of samples on which `busy` rests."""
    burst_peak: Real
    """Power of the strongest burst at any time, or 0 if there was none."""
    beside: Real
    """Mean power beside the probes: noise and all interference, including a jammer that woke."""
    lasting: Real
    """The same without rare bursts."""
    clipped: Real
    """Share of all the samples that reached full scale."""
    overload: Real
    """Share of the samples between bursts that did, in a usual capture of the loudest sender."""


class LevelLog:
    """A record of the captures of one sounding."""

    def __init__(self, nodes: int, samples: int) -> None:
        self._samples = samples
        self._rows: list[list[tuple[float, ...]]] = [[] for _ in range(nodes)]

    def add(
        self, node: int, senders: Sequence[int], probe: float, clipped: float, seen: Envelope
    ) -> None:
        """Note a capture, in which the probe had the power ``probe``, or 0 if it was not heard."""
        self._rows[node].append((senders[0] if senders else -1, probe, clipped, *astuple(seen)))

    def levels(self) -> Levels:
        """Return the levels so far. A node that made no capture has zeros."""
        nothing = (0.0,) * len(Levels._fields)
        each = [self._of_node(np.array(rows)) if rows else nothing for rows in self._rows]
        return Levels(*np.array(each).T)

    def _of_node(self, rows: Real) -> tuple[float, ...]:
        sender, probe, clipped, mean, steady, peak, busy, steady_clipped, bits = rows.T
        quiet, rounding = sender < 0, rounding_noise(bits.max())
        # A stale capture holds some other probe, and a silent one nothing. Neither shows the air.
        probed = ~quiet & ((probe > 0) | (mean > 2 * probe.max()))
        background = max(_usual(steady[quiet & (mean > 0)]), rounding)
        # One that a burst has drowned still holds its probe.
        probe = np.where(probed & (probe == 0), _usual(probe[probe > 0]), probe)
        usual = np.where(quiet, background, max(_usual((steady - probe)[probed]), 0))
        # A packet can outlast a capture.
        filled = steady > np.maximum(_BURST_RATIO * (usual + probe), _WEAKEST_BURST)
        busy = np.where(filled & (quiet | probed), 1, busy)
        beside = max(_mean((mean - probe)[probed]), background)
        rare = _mean(busy[probed]) < RARE
        return (
            background,
            rounding,
            _mean(busy[quiet]),
            quiet.sum() * self._samples,
            peak[busy > 0].max(initial=0),
            beside,
            max(usual.max(), background) if rare else beside,
            clipped.mean(),
            max(_usual(steady_clipped[sender == each]) for each in np.unique(sender)),
        )


def _usual(values: Real) -> float:
    """Return the lower median, which bursts in half of the captures do not raise."""
    return float(np.sort(values)[(len(values) - 1) // 2]) if len(values) else 0.0


def _mean(values: Real) -> float:
    return float(values.mean()) if len(values) else 0.0
