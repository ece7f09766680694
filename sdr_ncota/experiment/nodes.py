"""What nodes do in a round. The simulator holds all of them at once, and a node process one."""

from typing import Literal, Protocol

import numpy as np

from sdr_ncota.common.arrays import IQ, Index, Mask, Real
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.kernels import draws
from sdr_ncota.optimizer.dgd import Steps, descend
from sdr_ncota.scheme.codebook import require_in_ball
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.waveform.baseband import Corrections, Estimate
from sdr_ncota.waveform.sounder import Sounder


class Tap(Protocol):
    """Sees every frame that nodes send or receive. The arrays have a row for each of ``nodes``."""

    def __call__(
        self,
        round_index: int,
        role: Literal["transmit", "receive"],
        nodes: Index,
        iq: IQ,
        models: Real,
        shared: SharedRound,
        corrections: Corrections,
    ) -> None: ...


class Nodes:
    """Consecutive nodes from ``first``. Methods take ``rows``, which count from that node.

    Their roles, phases and dither are private draws, which ``private_seed`` decides.
    """

    def __init__(
        self,
        setup: Setup,
        first: int,
        count: int,
        private_seed: int | bytes,
        tap: Tap | None = None,
    ) -> None:
        self._setup, self._first, self._tap = setup, first, tap
        self._role_keys = draws.keys_from(private_seed, "roles", first + count)[first:]
        self._frame_keys = draws.keys_from(private_seed, "frames", first + count)[first:]
        self.sounder = Sounder(setup.baseband)
        self.models = setup.problem.initial_models()[first : first + count].copy()
        require_in_ball(self.models, setup.baseband.radius)
        self.corrections = Corrections.none(count)
        self.clipped = np.zeros(count, np.intp)
        """Received samples at full scale, so far."""

    def transmits(self, round_index: int) -> Mask:
        """Who transmits in this round. The rest receive."""
        probability = self._setup.baseband.transmit_probability
        return draws.uniform(self._role_keys, round_index, 1)[:, 0] < probability

    def gradients(self, round_index: int) -> Real:
        seed = self._setup.scenario.seed
        return self._setup.problem.round_gradients(self.models, self._first, round_index, seed)

    def transmit(self, round_index: int, shared: SharedRound, rows: Index) -> IQ:
        """``[rows, buffers, samples]``."""
        models, corrections = self.models.take(rows, axis=0), self.corrections.of(rows)
        keys = self._frame_keys[rows]
        iq = self._setup.baseband.transmit(models, shared, keys, round_index, corrections)
        if self._tap:
            self._tap(round_index, "transmit", self._first + rows, iq, models, shared, corrections)
        return iq

    def receive(self, round_index: int, shared: SharedRound, rows: Index, iq: IQ) -> Estimate:
        models, corrections = self.models.take(rows, axis=0), self.corrections.of(rows)
        estimate = self._setup.baseband.receive(iq, models, shared, corrections)
        self.clipped[rows] += estimate.clipped
        if self._tap:
            self._tap(round_index, "receive", self._first + rows, iq, models, shared, corrections)
        return estimate

    def update(
        self,
        round_index: int,
        steps: Steps,
        gradients: Real,
        rows: Index,
        disagreement: Real,
        gain: Real,
    ) -> None:
        """One DGD step for all; ``rows`` are those that have an estimate."""
        radius = self._setup.baseband.radius
        self.models = descend(
            self.models, gradients, rows, disagreement, gain, steps, round_index, radius
        )

    def probe(self, tick: int, shared: SharedRound, rows: Index) -> IQ:
        """``[rows, samples]``: the sounding probe, with a private phase so that powers add."""
        phases = np.exp(2j * np.pi * draws.uniform(~self._frame_keys[rows], tick, 1))
        return np.asarray(phases * self.sounder.probe(shared), np.complex64)
