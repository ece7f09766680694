"""Each receiver's link budget: its signal, noise and interference, against full scale."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.phy.sounding.levels import Levels

LOWEST_JSR_DB = -20.0
"""Lowest jammer-to-signal ratio that is measured. A probe's own power is known to about 0.5%."""
_MOST_EXCESS_NOISE = 100.0
"""Ratio to the rated noise beyond which a steady background is taken for interference."""
_NOTHING = 1e-30
_MOST_LISTED = 10


def decibels(ratio: Any) -> Any:
    """Return a power ratio in dB. One of zero or less gives −300."""
    return 10 * np.log10(np.maximum(ratio, _NOTHING))


def describe_jsr(names: Sequence[str], jsr_db: Iterable[float | None]) -> str:
    """Return a line with the receivers' jammer-to-signal ratios, or ``""`` if none is known."""
    named = zip(names, np.array(list(jsr_db), float).tolist(), strict=True)
    if not (ratios_db := {name: ratio_db for name, ratio_db in named if not np.isnan(ratio_db)}):
        return ""

    def shown(name: str) -> str:
        lowest = ratios_db[name] <= LOWEST_JSR_DB
        return f"{name} " + (f"under {LOWEST_JSR_DB:.0f}" if lowest else f"{ratios_db[name]:+.1f}")

    listed = ", ".join(map(shown, ratios_db))
    if len(ratios_db) > _MOST_LISTED:
        first, *_, last = sorted(ratios_db, key=ratios_db.__getitem__)
        listed = f"from {shown(first)} to {shown(last)}"
    return f"Jammer-to-signal ratio in dB, against each receiver's mean link: {listed}"


@dataclass(frozen=True)
class Declared:
    """What a scenario says of its radios. Sequences have an entry for each node."""

    names: Sequence[str]
    rx_gain_db: Real
    rx_delay_samples: Sequence[int]
    rated_noise: Real
    """Noise against full scale by `[channel]`, whose defaults are those of a typical radio."""
    on_bench: bool
    """Whether the nodes drive radios, real or emulated."""
    radiates_jammer: bool
    jams_always: bool
    """Whether a radiated jammer is on even before the first probe."""
    injected_ratio: float
    """Power that each receiver adds to its own captures, against its mean link."""


@dataclass(frozen=True)
class Budget:
    """The powers at each receiver, as ``[nodes]``."""

    levels: Levels
    signal: Real
    """Sum of the node's links, or 0 if it heard none."""
    link: Real
    """Mean of the links that it heard."""
    noise: Real
    """Its own noise. Under interference that never pauses, this is the rated noise."""
    injected_ratio: float

    @classmethod
    def of(
        cls, levels: Levels, signal: Real, link: Real, declared: Declared, earlier: Self | None
    ) -> Self:
        """Split the levels into noise and interference.

        A jammer that a probe has woken stays awake, so the noise of an ``earlier`` sounding counts.
        """
        noise, rated = levels.background, declared.rated_noise + levels.rounding
        hidden = declared.jams_always | (noise > _MOST_EXCESS_NOISE * rated)
        noise = np.where(hidden, np.minimum(noise, rated), noise)
        if earlier:
            known = (earlier.noise > 0) & ((earlier.noise < noise) | (noise == 0))
            noise = np.where(known, earlier.noise, noise)
        return cls(levels, signal, link, noise, declared.injected_ratio)

    @property
    def interference(self) -> Real:
        """Mean power of the interference on the air, while the nodes sent."""
        return np.maximum(self.levels.beside - self.noise, 0)

    @property
    def snr_db(self) -> Real:
        """Ratio of the summed links to the noise, or NaN for a node that heard none."""
        return np.where(self.signal > 0, decibels(self.signal) - decibels(self.noise), np.nan)

    @property
    def jsr_db(self) -> Real:
        """Ratio of all interference, injected too, to the mean link, or NaN without a link."""
        links = np.where(self.link > 0, self.link, np.nan)
        ratio_db = decibels(self.interference / links + self.injected_ratio)
        return np.asarray(np.maximum(ratio_db, LOWEST_JSR_DB))
