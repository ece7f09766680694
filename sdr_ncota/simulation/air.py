"""Simulated radios on their channel, burst by burst."""

from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import chain

import numpy as np

from sdr_ncota.channel.jammers import Silence
from sdr_ncota.common import threads
from sdr_ncota.common.arrays import IQ, Index, Real
from sdr_ncota.experiment.setup import PhySetup
from sdr_ncota.phy.sounding.calibration import balance
from sdr_ncota.phy.sounding.sounder import Measurement
from sdr_ncota.phy.transceivers import Transceivers
from sdr_ncota.scheme.links import Links
from sdr_ncota.scheme.shared import SharedRound, seeded_secret


class SimulatedAir:
    """A scenario's channel, with the transceivers of all its nodes."""

    def __init__(self, setup: PhySetup, transceivers: Transceivers) -> None:
        self._setup, self._radios = setup, transceivers
        self.channel, self.secret = setup.channel(), seeded_secret(setup.scenario.seed)
        self.tick = self.probes = 0
        """Numbers of bursts so far, and of those among them that were sounding probes."""
        self._everyone, self._links_at = transceivers.indices, lru_cache(1)(self._model_links)

    def carry(self, senders: Index, frames: IQ, receivers: Index) -> IQ:
        """Send ``frames[senders, buffers, samples]``, and return the receivers' captures."""
        heard = [self._burst(senders, iq, receivers) for iq in frames.swapaxes(0, 1)]
        return heard[0][:, None] if len(heard) == 1 else np.stack(heard, axis=1)

    def probe(self, senders: Sequence[int]) -> dict[int, Measurement]:
        """Have these nodes send one probe, and return what each other node measured."""
        rows = np.array(senders, np.intp)
        receivers = np.setdiff1d(self._everyone, rows)
        shared = SharedRound.derive(self.secret, self.tick, "probe")
        heard = self._burst(rows, self._radios.probe(self.tick, shared, rows), receivers)
        heard = self._radios.inject(receivers, heard[:, None], self.tick - 1)[:, 0]
        self.probes += 1
        measure = partial(self._radios.sounder.measure, shared=shared if senders else None)
        found = threads.each(lambda run: [*map(measure, heard[run])], threads.parts(*heard.shape))
        return dict(zip(receivers.tolist(), chain(*found), strict=True))

    def _burst(self, senders: Index, iq: IQ, receivers: Index) -> IQ:
        self.tick += 1
        if not len(receivers):
            return np.empty((0, iq.shape[1]), np.complex64)
        self.channel.begin(self.tick - 1, senders, iq, iq.shape[1])
        return self.channel.capture(receivers)

    @property
    def links(self) -> Links:
        """The channel model's latest links, made symmetric. No receiver may see them."""
        return self._links_at(max(self.tick - 1, 0) if self.channel.moves else 0)

    def _model_links(self, tick: int) -> Links:
        channel, baseband = self.channel, self._setup.baseband
        frequencies, nodes = baseband.waveform.frequencies(), len(self._everyone)
        on_air = [True] * nodes + [not isinstance(j.interferer, Silence) for j in channel.jammers]
        heard = channel.link_gains(frequencies, tick)[:, on_air]
        gains = heard[:, :nodes]
        if not np.allclose(gains, gains.T, rtol=1e-5, atol=0):
            gains = balance(gains)[:, None] * gains
        # An injected jammer does not fade, so to a scheme that sends no IQ it is more noise.
        jammers, links = self._setup.scenario.all_jammers, heard[:, :nodes]
        injected = sum(10 ** (each.relative_power_db / 10) for each in jammers if each.is_injected)
        mean_links = links.sum(axis=1) / np.maximum((links > 0).sum(axis=1), 1)
        noise = channel.noise_gains() + injected * mean_links
        snr, inr = np.hsplit(heard / noise[:, None], [nodes])

        def fading(round_index: int) -> Real:
            return channel.fading(frequencies, round_index * baseband.waveform.buffers)[:, on_air]

        return Links(
            gains.astype(np.float32),
            snr,
            inr,
            channel.fades,
            baseband.radio.sample_rate_hz,
            baseband.frame_s,
            self._setup.scenario.channel.is_rayleigh,
            fading if channel.fades else None,
        )
