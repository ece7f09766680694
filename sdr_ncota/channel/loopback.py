"""The loopback channel, which turns the senders' buffers into the receivers' captures.

    y_i = rx gain_i · (Σ_j h_ij ∗ tx gain_j·x_j + Σ h_i,jammer ∗ v + noise)

Samples are in units of a converter's full scale. A capture depends on the seed, the tick and
what was sent, and not on which other nodes listen, so one process and many agree.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdr_ncota.channel.front_ends import FrontEnds
from sdr_ncota.channel.impairments import cyclic
from sdr_ncota.channel.interferer import Interferer
from sdr_ncota.channel.layout import Layout
from sdr_ncota.channel.propagation import Propagation
from sdr_ncota.channel.settings import (
    ChannelSettings,
    ImpairmentSettings,
)
from sdr_ncota.common import threads
from sdr_ncota.common.arrays import IQ, Index, Real, floats
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.impairments import amplify
from sdr_ncota.kernels.mixing import PANEL, FlatMixer, mix_multipath
from sdr_ncota.phy.settings import RadioSettings


@dataclass
class Jammer:
    """An interferer's signal, with its power relative to one node's."""

    interferer: Interferer
    relative_power_db: float
    awake: bool
    """Whether the jammer is on. If not, it starts when a node first sends."""


@dataclass(frozen=True)
class _OnAir:
    """All that is transmitted in one burst, whose index is ``tick``."""

    tick: int
    wanted: int
    samples: int
    """Number of samples that a receiver takes: those wanted, and any spare ones."""
    lead: int
    """Number of samples by which the signals begin before the capture."""
    sources: Index
    """The senders, and then the jammers that are on."""
    amplitudes: Real
    rows: IQ
    jams: IQ

    @cached_property
    def all_rows(self) -> IQ:
        return np.concatenate([self.rows, self.jams]) if len(self.jams) else self.rows


class LoopbackChannel:
    """One network's channel and radios. One extra radio stands at the first jammer."""

    def __init__(
        self,
        layout: Layout,
        radio: RadioSettings,
        channel: ChannelSettings,
        impairments: ImpairmentSettings,
        jammers: Sequence[Jammer],
        frame_rms: float,
        seed: int,
    ) -> None:
        self.nodes, self.jammers = layout.nodes, jammers
        self.front_ends = FrontEnds(impairments, radio, self.nodes + 1, seed)
        self._propagation = Propagation(layout, channel, radio, impairments.burst_period_s, seed)
        self.moves = layout.gains_at is not None
        self.fades = self._propagation.fades
        self._filters = filters = self.front_ends.filters
        self._echoes = self._propagation.length - 1 + (filters.length - 1 if filters else 0)
        self._gains = np.empty((2, self.nodes + 1), np.float32)
        for node in range(self.nodes + 1):
            self.set_gains(node, radio.tx_gain_db, radio.rx_gain_db)
        noise_db = channel.noise_dbm_per_hz - channel.tx_power_dbm
        self._noise_rms = frame_rms * math.sqrt(radio.sample_rate_hz) * 10 ** (noise_db / 20)
        self._noise_keys = draws.keys_from(seed, "noise", self.nodes + 1)
        self._noise = threads.Ahead(self._draw_noise)
        powers_db = np.array([jammer.relative_power_db for jammer in jammers])
        self._jam_gains = 10 ** ((radio.tx_gain_db + powers_db) / 20)
        self._frame_rms = frame_rms
        self._air: _OnAir | None = None
        self._previous: _OnAir | None = None

    def set_gains(self, node: int, tx_gain_db: float, rx_gain_db: float) -> None:
        gains_db = np.array([tx_gain_db, rx_gain_db]) + self.front_ends.gain_errors_db[node]
        self._gains[:, node] = 10 ** (gains_db / 20)

    def link_gains(self, frequencies: Real, tick: int = 0) -> Real:
        """Return the true mean Λ as ``[receiver, sender]``, with a column for each jammer's Γ.

        It is for the baselines and the tests. No receiver may see it.
        """
        sagged = self.front_ends.mean_gain**0.5
        transmit = np.append(self._gains[0, : self.nodes] * sagged, self._jam_gains)
        bands = self._filters.bands(frequencies) if self._filters else [(1.0, frequencies)]
        each = [weight * self._propagation.mean_gains(band, tick) for weight, band in bands]
        gains = np.sum(each, axis=0)[: self.nodes]
        return np.asarray(self._gains[1, : self.nodes, None] ** 2 * gains * transmit**2)

    def fading(self, frequencies: Real, tick: int) -> Real:
        """Return one burst's true gains over `link_gains`. No receiver may see them either."""
        return self._propagation.fading(frequencies, tick)[: self.nodes]

    def noise_gains(self) -> Real:
        """Return for each node the Λ at which the SNR is 0 dB. No receiver may see it."""
        amplitudes = self._gains[1, : self.nodes] * (self._noise_rms / self._frame_rms)
        return np.asarray(amplitudes.astype(float) ** 2)

    def expect(self, tick: int, receivers: Index, samples: int) -> None:
        """Say who will likely capture next, so that idle threads can draw their noise."""
        taken, _, length = self._extent(samples)
        self.front_ends.expect(tick, np.arange(self.nodes), length)
        self._noise.expect(receivers, tick, taken)

    def begin(self, tick: int, senders: Index, iq: Sequence[IQ] | IQ, samples: int) -> None:
        """Put each sender's cyclic buffer on the air, for captures of ``samples``."""
        self._previous = self._air
        taken, lead, length = self._extent(samples)
        # The filters' response begins before its peak, so the buffers are played that much early.
        start = lead - (self._filters.precursors if self._filters else 0)
        kept = (~self.front_ends.dropped(senders, tick)).nonzero()[0]
        whole = isinstance(iq, np.ndarray) and iq.shape == (len(kept), length)
        if whole and self.front_ends.ideal and not lead:
            rows = np.asarray(iq, np.complex64)
        else:
            rows = np.empty((len(kept), length), np.complex64)

            def send(run: slice) -> None:
                for row, index in zip(rows[run], kept[run].tolist(), strict=True):
                    self.front_ends.transmit(int(senders[index]), tick, iq[index], start, row)

            threads.each(send, threads.parts(*rows.shape))
        jams = {}
        for index, jammer in enumerate(self.jammers):
            jammer.awake |= len(senders) > 0
            interferer = jammer.interferer
            if jammer.awake:
                if interferer.listens:
                    interferer.heard = self._overhear(self.nodes + index)
                if (jam := interferer.checked(tick, samples)) is not None:
                    jams[index] = cyclic(jam, -start, length)
        on = np.array(list(jams), np.intp)
        sources = np.concatenate([senders[kept], self.nodes + on])
        drives = self._gains[0].take(senders[kept]), self._jam_gains[on] * self._frame_rms
        amplitudes = np.concatenate(drives, dtype=np.float32)
        jammed = np.array(list(jams.values()), np.complex64).reshape(-1, length)
        self._air = _OnAir(tick, samples, taken, lead, sources, amplitudes, rows, jammed)

    def capture(self, receivers: Index) -> IQ:
        """Return the captures ``[receivers, samples]`` of the burst that `begin` last started."""
        air, previous = self._air, self._previous
        if air is None:
            raise RuntimeError("capture() needs a begin() before it")
        heard = self._hear(air, receivers)
        stale = self.front_ends.stale(receivers, air.tick)
        if previous is not None and np.count_nonzero(stale):
            for row, old in zip(
                np.flatnonzero(stale), self._hear(previous, receivers[stale]), strict=True
            ):
                heard[row] = cyclic(old, 0, air.samples)
        return self.front_ends.deliver(receivers, air.tick, heard, air.wanted)

    def _extent(self, samples: int) -> tuple[int, int, int]:
        """Return the samples that a receiver takes, the lead before them, and the total to mix."""
        taken = samples + self.front_ends.spare(samples)
        margin = self.front_ends.margin(taken)
        return taken, margin + self._echoes, taken + 2 * margin + self._echoes

    def _draw_noise(self, receivers: Index, tick: int, samples: int) -> IQ:
        return draws.normal(self._noise_keys[receivers], tick, samples, self._noise_rms)

    def _taps(self, air: _OnAir, receivers: Index) -> IQ:
        taps = self._propagation.taps(air.tick, receivers, air.sources, air.amplitudes)
        return self._filters.apply(taps, receivers, air.sources) if self._filters else taps

    def _hear(self, air: _OnAir, receivers: Index) -> IQ:
        taps, gains = self._taps(air, receivers), self._gains[1].take(receivers)
        if air.lead:
            heard, sources = np.empty((len(receivers), air.samples), np.complex64), air.all_rows
        else:
            heard = self._noise.take(receivers, air.tick, air.samples)
            flat = FlatMixer(taps[..., 0], air.rows, air.jams)

        def hear(run: slice) -> None:
            nodes, rows = receivers[run], heard[run]
            if air.lead:
                noise = self._noise(nodes, air.tick, air.samples)
                for n, node in enumerate(nodes.tolist()):
                    mixed = mix_multipath(taps[run][n], sources)
                    self.front_ends.sample(node, air.tick, mixed, air.lead, rows[n])
                    amplify(floats(rows[n]), floats(noise[n]), gains[run][n])
            else:
                flat.add(run, gains[run], rows)
            if not self.front_ends.ideal:
                for node, row in zip(nodes.tolist(), rows, strict=True):
                    self.front_ends.digitise(node, row)

        panels = [slice(top, top + PANEL) for top in range(0, len(heard), PANEL)]
        threads.each(hear, threads.parts(*heard.shape) if air.lead else panels)
        return heard

    def _overhear(self, place: int) -> IQ | None:
        """Return the previous burst's signal, as it arrived at a jammer."""
        if (air := self._previous) is None:
            return None
        mixed = mix_multipath(self._taps(air, np.array([place]))[0], air.all_rows)
        return mixed[air.lead : air.lead + air.wanted]
