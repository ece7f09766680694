"""A channel of your own: a line of sight, and echoes that fade as their power decays with delay.

sdr-ncota run pluto-desk --plugin own_channel.py --set channel.kind=hall \
    --set sounding.repeats=40 --rounds 600

Sounding needs those further probes to average out the fading.
For a measured channel, return its impulse responses instead, as ``np.load(...)`` gives them.
"""

import numpy as np
from pydantic import Field

import sdr_ncota as ncota

ECHOES = 6


@ncota.register
class Hall(ncota.Channel):
    name = "hall"

    class Settings(ncota.Settings):
        decay_s: float = Field(default=200e-9, ge=1e-8)
        """`channel.decay_s`: the time in which the echoes' power falls by a factor of e."""
        echo_share: float = Field(default=0.2, ge=0, le=1)
        """`channel.echo_share`: the echoes' share of a link's power."""

    def taps(self, tick):
        scene, share = self.scene, self.settings.echo_share
        apart_m = np.linalg.norm(scene.positions_m[:, None] - scene.positions_m, axis=-1)
        direct = np.exp(-2j * np.pi * apart_m * scene.carrier_hz / 299_792_458)
        powers = np.exp(-np.arange(ECHOES) / scene.sample_rate_hz / self.settings.decay_s)
        i, q = scene.rng(tick).normal(size=(2, scene.radios, scene.radios, ECHOES))
        echoes = (i + 1j * q) * np.sqrt(share * powers / powers.sum() / 2)
        # The result is [receiver, sender, taps], of mean power 1. The simulator adds the path loss.
        return np.concatenate([np.sqrt(1 - share) * direct[..., None], echoes], axis=-1)
