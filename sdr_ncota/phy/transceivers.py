"""The physical layer of a batch of nodes: their roles, their two chains and their state."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, Protocol

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Mask, Real, State
from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.phy.capture_check import Captured, CaptureFault
from sdr_ncota.phy.evidence import KnownBurst
from sdr_ncota.phy.injection import Injector
from sdr_ncota.phy.receiver import Memory, Received, Receiver
from sdr_ncota.phy.sounding.sounder import Sounder
from sdr_ncota.phy.spectrum import Corrections
from sdr_ncota.scheme.interface import Round, Scalars
from sdr_ncota.scheme.private import PrivateRandomness
from sdr_ncota.scheme.roles import Roles
from sdr_ncota.scheme.shared import SharedRound

Role = Literal["transmit", "receive"]


class Tap(Protocol):
    """An observer of every frame that nodes send or receive, with a row for each of its nodes."""

    def __call__(
        self,
        round: Round,
        role: Role,
        iq: IQ,
        models: Real,
        corrections: Corrections,
        skipped: Mapping[int, CaptureFault],
    ) -> None:
        """Take a frame. ``round.state`` is as the round began, and ``skipped`` goes by row."""


class Transceivers:
    """The transceivers of a batch of consecutive nodes. Row 0 is ``indices[0]``.

    `PrivateRandomness` says what ``private_seed`` decides.
    """

    def __init__(
        self,
        indices: range,
        baseband: Baseband,
        roles: Roles,
        *,
        scheme_state: State,
        private_seed: int | bytes,
        checks_captures: bool,
        tap: Tap | None = None,
        injector: Injector | None = None,
    ) -> None:
        self.indices, count = np.array(indices), len(indices)
        self.baseband, self.sounder = baseband, Sounder(baseband.waveform)
        self.private = PrivateRandomness(private_seed, indices)
        self._roles, self._tap, self._injector = roles, tap, injector
        self._receiver = Receiver(baseband, checks_captures)
        memory = self._receiver.initial_memory(count)
        self._checksums, self._earlier = memory.checksums, memory.earlier
        self._current: list[KnownBurst] = []
        self.state: dict[str, State] = {
            "scheme": scheme_state,
            "interference": memory.interference,
            "received": {"frames": np.zeros(count), "discounted": np.zeros(count)},
        }
        """The arrays that a checkpoint holds, filed under their owner."""
        self.corrections = Corrections.none(count)
        self.mean_links: Real = np.zeros(count)
        """Mean gain of each node's sounded links, which sets the level of an injected jammer."""
        self.clipped = np.zeros(count, np.intp)
        """Number of samples that each node has received at full scale."""

    @property
    def discounted(self) -> Real:
        """Mean share of its frames that each node has set aside for interference."""
        totals = self.state["received"]
        return totals["discounted"] / np.maximum(totals["frames"], 1)

    def draw_round(
        self, round_index: int, shared: SharedRound, present: Index, scalars: Scalars
    ) -> Round:
        """Return the round as these nodes see it, with its senders if the roles are shared."""
        senders, duty = self._roles.choose(self.baseband.scheme, present, round_index, shared)
        state = self.state["scheme"]
        return Round(round_index, shared, duty, self.indices, senders, scalars, state)

    def transmits(self, round: Round) -> Mask:
        """Return which of these nodes transmit in this round. The others receive."""
        if round.senders is not None:
            return np.asarray((self.indices[:, None] == round.senders).any(axis=1))
        coins = self.private.draws("roles", np.arange(len(self.indices)), round.index)(1)
        return coins[:, 0] < self._roles.transmit_probability

    def transmit(self, round: Round, rows: Index, models: Real, by_hand: bool = False) -> IQ:
        """Return the frames ``[rows, buffers, samples]`` in which ``rows`` send ``models``."""
        waveform = self.baseband.waveform
        if not len(rows):
            return np.empty((0, waveform.buffers, waveform.samples), np.complex64)
        own, private = round.of(rows), self.private.draws("frames", rows, round.index)
        iq = self.baseband.transmit(models, own, private, self.corrections.of(rows), by_hand)
        self._record(round, rows, "transmit", iq, models, self.corrections.of(rows), {})
        self._keep("scheme", own.state, rows)
        return iq

    def receive(self, round: Round, rows: Index, models: Real, iq: IQ) -> Received:
        """Decode the captures of ``rows``, which hold ``models``.

        A capture with a fault leaves no trace in the `state`.
        """
        own, state = round.of(rows), self.state["interference"]
        state = {name: values[rows] for name, values in state.items()}
        memory = Memory(state, self._checksums[rows], self._earlier)
        raw = Captured(iq, self.corrections.noise_floor[rows]) if self._injector else None
        iq = self.inject(rows, iq, round.index * iq.shape[1])
        corrections = self.corrections_of(rows)
        received = self._receiver.receive(iq, models, own, corrections, memory, raw)
        skipped = {row: fault.kind for row, fault in received.faults.items()}
        self._record(round, rows, "receive", iq, models, corrections, skipped)
        self._checksums[rows] = received.memory.checksums
        self.clipped[rows] += received.clipped
        usable = np.delete(np.arange(len(rows)), list(skipped)) if skipped else slice(None)
        self._keep("scheme", own.state, rows, usable)
        self._keep("interference", received.memory.interference, rows, usable)
        totals, good = self.state["received"], rows[usable]
        totals["frames"][good] += 1
        totals["discounted"][good] += received.reading.discounted[usable]
        return received

    def inject(self, rows: Index, iq: IQ, first_burst: int) -> IQ:
        """Return the captures ``iq[rows, buffers, samples]`` with any injected jammer in them."""
        return self._injector.add(iq, self.mean_links[rows], first_burst) if self._injector else iq

    def corrections_of(self, rows: Index) -> Corrections:
        """Return the corrections with which to decode what `inject` gives."""
        corrections = self.corrections.of(rows)
        if not self._injector:
            return corrections
        floor = corrections.noise_floor + self._injector.noise_floor(self.mean_links[rows])
        return replace(corrections, noise_floor=floor)

    def announce(self, shared: SharedRound, *, probe: bool = False) -> None:
        """Note that a frame or a probe comes next. A later, stale capture may still hold it."""
        if check := self._receiver.check:
            buffers = [None] if probe else range(self.baseband.waveform.buffers)
            self._earlier = check.after(self._earlier, *self._current)
            self._current = [KnownBurst(shared, buffer) for buffer in buffers]

    def probe(self, tick: int, shared: SharedRound, rows: Index) -> IQ:
        """Start a sounding probe, which ``rows`` send, and return it as ``[rows, samples]``.

        Each sender has a private phase, so that their powers add. Listeners give no rows.
        """
        self.announce(shared, probe=True)
        if not len(rows):
            return np.empty((0, self.sounder.samples), np.complex64)
        phases = np.exp(2j * np.pi * self.private.draws("probes", rows, tick)(1))
        return np.asarray(phases * self.sounder.probe(shared), np.complex64)

    def _record(
        self,
        round: Round,
        rows: Index,
        role: Role,
        iq: IQ,
        models: Real,
        corrections: Corrections,
        skipped: Mapping[int, CaptureFault],
    ) -> None:
        """Pass a frame to the tap, with the state that decoding it needs, before that changes."""
        if self._tap:
            began = replace(round, state=round.state | self.state["interference"]).of(rows)
            self._tap(began, role, iq, models, corrections, skipped)

    def _keep(
        self, owner: str, changed: State, rows: Index, usable: Index | slice = slice(None)
    ) -> None:
        for name, values in self.state[owner].items():
            values[rows[usable]] = changed[name][usable]
