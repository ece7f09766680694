"""What nodes do in a round. The simulator holds all of them at once, and a node process one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, Protocol

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Mask, Real, State
from sdr_ncota.common.errors import InputError
from sdr_ncota.kernels import draws
from sdr_ncota.kernels.method import project, spread
from sdr_ncota.learning.problem import Problem
from sdr_ncota.optimizer.interface import Optimizer, Step
from sdr_ncota.optimizer.steps import Steps, initial_guards
from sdr_ncota.scheme.codebook import require_in_ball
from sdr_ncota.scheme.interface import Consensus, Estimate, Round, Scalars
from sdr_ncota.scheme.roles import Roles
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.base import Corrections
from sdr_ncota.waveform.baseband import Baseband
from sdr_ncota.waveform.screen import CaptureFault, Screen
from sdr_ncota.waveform.sounder import Sounder


class Tap(Protocol):
    """Sees every frame that nodes send or receive. The arrays have a row for each of its nodes."""

    def __call__(
        self,
        round: Round,
        role: Literal["transmit", "receive"],
        iq: IQ,
        models: Real,
        corrections: Corrections,
    ) -> None: ...


class Nodes:
    """Some consecutive nodes. Methods take ``rows``, which count from the first of them.

    Their coins, phases and dither are private draws, which ``private_seed`` decides.
    """

    def __init__(
        self,
        indices: range,
        problem: Problem,
        scheme: Consensus,
        optimizer: Optimizer,
        baseband: Baseband,
        roles: Roles,
        seed: int,
        private_seed: int | bytes,
        tap: Tap | None,
        skips_bad_captures: bool,
    ) -> None:
        self.baseband, self.sounder = baseband, Sounder(baseband)
        self._problem, self._scheme, self._optimizer = problem, scheme, optimizer
        self._roles, self._seed, self._tap = roles, seed, tap
        self._indices = np.array(indices)
        self._role_keys = draws.keys_from(private_seed, "roles", indices.stop)[indices.start :]
        self._frame_keys = draws.keys_from(private_seed, "frames", indices.stop)[indices.start :]
        self.models = problem.initial_models()[self._indices]
        if scheme.bounded:
            require_in_ball(self.models, scheme.terms.radius)
        self.state: dict[str, State] = {
            "scheme": _own_rows(scheme, self.models)
            | baseband.waveform.initial_state(len(indices)),
            "optimizer": _own_rows(optimizer, self.models),
            "air": {"frames": np.zeros(len(indices)), "discounted": np.zeros(len(indices))},
            "steps": initial_guards(len(indices)),
        }
        """All that they remember beside their models, by its owner."""
        self.corrections = Corrections.none(len(indices))
        self.clipped = np.zeros(len(indices), np.intp)
        """Received samples at full scale, so far."""
        self._noise = np.zeros(len(indices))
        self.screen = Screen(baseband, self.sounder, len(indices))
        self._skips = skips_bad_captures
        self.faults: dict[int, CaptureFault] = {}
        """By row, why the latest `receive` skipped a frame."""
        self.pilot_gains = np.full(len(indices), np.nan)
        """Σ Λ_ij over the senders of each one's latest frame. NaN if it showed no pilot."""

    def begin(
        self, round_index: int, shared: SharedRound, present: Index, scalars: Scalars
    ) -> Round:
        senders, duty = self._roles.choose(self.baseband.scheme, present, round_index, shared)
        state = self.state["scheme"]
        return Round(round_index, shared, duty, self._indices, senders, scalars, state)

    def transmits(self, round: Round) -> Mask:
        """Who transmits in this round. The rest receive."""
        if round.senders is not None:
            return np.isin(self._indices, round.senders)
        coins = draws.uniform(self._role_keys, round.index, 1)[:, 0]
        return coins < self._roles.transmit_probability

    def gradients(self, round_index: int) -> Real:
        first = int(self._indices[0])
        found = self._problem.round_gradients(self.models, first, round_index, self._seed)
        return np.asarray(found, np.float32)

    def transmit(self, round: Round, rows: Index) -> IQ:
        """``[rows, buffers, samples]``."""
        waveform = self.baseband.waveform
        if not len(rows):
            return np.empty((0, waveform.buffers, waveform.samples), np.complex64)
        models, corrections, own = (
            self.models.take(rows, axis=0),
            self.corrections.of(rows),
            round.of(rows),
        )
        iq = self.baseband.transmit(models, own, self._frame_keys[rows], corrections)
        if self._tap:
            self._tap(round.of(rows), "transmit", iq, models, corrections)
        _keep(own.state, round.state, rows)
        return iq

    def receive(self, round: Round, rows: Index, iq: IQ, weights: Mapping[int, float]) -> Estimate:
        """A frame that `screen` faults gives 0, and leaves no trace in its node's state.

        ``weights`` scale what some of the nodes hear, by their index.
        """
        self.faults = {}
        if not len(rows):
            return self.nothing
        models, corrections, own = (
            self.models.take(rows, axis=0),
            self.corrections.of(rows),
            round.of(rows),
        )
        weight = np.ones(len(rows))
        if weights:
            weight = np.array([weights.get(node, 1.0) for node in own.nodes.tolist()])
            corrections = replace(corrections, gain_factor=corrections.gain_factor * weight)
        received = self.baseband.receive(iq, models, own, corrections)
        reading, estimate = received.reading, received.estimate
        self.clipped[rows] += received.clipped
        if self._tap:
            self._tap(round.of(rows), "receive", iq, models, corrections)
        if reading.gains.size:
            self.pilot_gains[rows] = reading.gains.mean(axis=1) * (round.duty / weight)
        if self._skips:
            self.faults = self.screen.faults(rows, iq, received.spectra, corrections)
        good = self._good(rows)
        self.state["air"]["frames"][rows[good]] += 1
        self.state["air"]["discounted"][rows[good]] += reading.discounted[good]
        self._noise[rows] = received.noise
        _keep({name: values[good] for name, values in own.state.items()}, round.state, rows[good])
        if not self.faults:
            return estimate
        self.pilot_gains[list(self.faults)] = np.nan
        disagreement, gain = np.zeros_like(estimate.disagreement), np.zeros_like(estimate.gain)
        disagreement[good], gain[good] = estimate.disagreement[good], estimate.gain[good]
        return Estimate(disagreement, gain)

    def _good(self, rows: Index) -> Mask | slice:
        return ~np.isin(rows, list(self.faults)) if self.faults else slice(None)

    @property
    def discounted(self) -> Real:
        """``[nodes]``: the mean share of its received frames that each has discounted."""
        return self.state["air"]["discounted"] / np.maximum(self.state["air"]["frames"], 1)

    @property
    def nothing(self) -> Estimate:
        """The estimate of no rows."""
        return Estimate(self.models[:0], self.models[:0, 0])

    def update(
        self, round: Round, steps: Steps, gradients: Real, rows: Index, estimate: Estimate
    ) -> Mapping[str, Real]:
        """One step for all, and the scheme's reports. ``rows`` are those with an estimate."""
        disagreement = spread(estimate.disagreement, rows, len(self.models))
        gain = spread(estimate.gain[:, None], rows, len(self.models))
        good = self._good(rows)
        heard = rows[good], estimate.gain[good], self._noise[rows[good]]
        fill: Real | float = 1.0
        if self._scheme.bounded and steps.noise_limit:
            fill = np.linalg.norm(self.models[rows[good]], axis=1) / self._scheme.terms.radius
        sizes = steps.guarded(round.index, *heard, fill, self.state["steps"])
        step = Step(round.index, self.models, gradients, disagreement, gain, *sizes)
        moved = np.asarray(self._optimizer.update(step, self.state["optimizer"]), np.float32)
        if moved.shape != self.models.shape:
            raise InputError(
                f"the optimizer {self._optimizer.name} gave models of shape {moved.shape}, "
                f"not {self.models.shape}"
            )
        if not project(moved, self._scheme.terms.radius if self._scheme.bounded else np.inf):
            raise InputError(
                f"round {round.index} made a model NaN or infinite: a gradient or a step size is "
                "too large for 32-bit arithmetic"
            )
        self.models = moved
        reports = self._scheme.report(step, round)
        shapes = {name: np.shape(values) for name, values in reports.items()}
        if shapes != dict.fromkeys(self._scheme.reported, (len(moved),)):
            raise InputError(
                f"the scheme {self._scheme.name} must report one number a node under each name of "
                f"its `reported`, {self._scheme.reported}, and gave the shapes {shapes}"
            )
        return reports

    def probe(self, tick: int, shared: SharedRound, rows: Index) -> IQ:
        """``[rows, samples]``: the sounding probe, with a private phase so that powers add."""
        phases = np.exp(2j * np.pi * draws.uniform(~self._frame_keys[rows], tick, 1))
        return np.asarray(phases * self.sounder.probe(shared), np.complex64)

    def rehearse(self) -> None:
        """Run every step once off the air, so that no deadline has to cover loading the kernels.

        It spoils these nodes for a run.
        """
        shared, row = SharedRound(bytes(32)), np.zeros(1, np.intp)
        round = self.begin(0, shared, np.arange(self._problem.nodes), self._scheme.frozen_scalars())
        self.transmits(round)
        self.screen.note_frame(shared)
        estimate = self.receive(round, row, self.transmit(round, row), {})
        self.update(round, Steps(0, 0, 0, overshoot_guard=True), self.gradients(0), row, estimate)
        for heard in (shared, None):
            self.sounder.measure(self.probe(0, shared, row)[0], heard)


def _own_rows(piece: Consensus | Optimizer, models: Real) -> State:
    state = {name: np.array(rows) for name, rows in piece.initial_state(models).items()}
    for name, rows in state.items():
        if rows.shape[:1] != models.shape[:1] or rows.dtype.kind not in "biuf":
            raise InputError(
                f"the state {name!r} of {piece.name} must be real, with a row for each of "
                f"{len(models)} nodes, not {rows.dtype} of shape {rows.shape}"
            )
    return state


def _keep(changed: State, whole: State, rows: Index) -> None:
    for name, values in whole.items():
        values[rows] = changed[name]
