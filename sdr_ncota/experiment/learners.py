"""The learning side of some nodes: their models, gradients and update. It sees no IQ."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy import float32 as f32

from sdr_ncota.common import threads
from sdr_ncota.common.arrays import Index, Real, State
from sdr_ncota.common.errors import InputError
from sdr_ncota.common.returns import any_array, returned_array, returned_instance
from sdr_ncota.experiment.overflow import describe_overflow
from sdr_ncota.learning.problem import Problem
from sdr_ncota.optimizer.automatic_step import squared_moves
from sdr_ncota.optimizer.dgd import largest_norm, project
from sdr_ncota.optimizer.interface import Optimizer, Step
from sdr_ncota.optimizer.step_limits import (
    FrameQuality,
    initial_states,
    learning_factors,
    limit_steps,
)
from sdr_ncota.optimizer.steps import Steps
from sdr_ncota.scheme.codebook import require_in_ball
from sdr_ncota.scheme.interface import Consensus, Estimate, Round, checked_state
from sdr_ncota.scheme.links import CheckedLinkScheme, LinkScheme


class Learners:
    """The learners of a batch of consecutive nodes. Row 0 is ``indices[0]``."""

    def __init__(
        self, indices: range, problem: Problem, scheme: Consensus, optimizer: Optimizer, seed: int
    ) -> None:
        self.scheme, self.problem, self._optimizer = scheme, problem, optimizer
        self._first, self._seed = indices.start, seed
        self.models = problem.initial_models()[np.array(indices)]
        if scheme.bounded:
            require_in_ball(self.models, scheme.terms.radius)
        self.state: dict[str, State] = {
            "optimizer": checked_state(optimizer, self.models),
            **initial_states(len(indices)),
        }
        """The arrays that a checkpoint holds, filed under their owner."""
        self.steps = Steps(0, 0, 0, overshoot_guard=False)

    def begin_gradients(self, round_index: int) -> threads.Job[Real]:
        """Start `gradients` on a helper thread if that pays, or else compute them now.

        A user's gradient may be slow, so on a radio it must come while the transmitter is silent.
        """
        aside = self.problem.on_any_thread and self.models.size > threads.JOB_SIZE
        return threads.begin(self.gradients, round_index, aside=aside)

    def gradients(self, round_index: int) -> Real:
        """Return each node's ∇f(w) summed over this round's local steps, as ``[nodes, d]``."""
        steps = self.steps
        first_batch = round_index * steps.local_steps
        total = self._gradient_at(first_batch, self.models)
        if steps.local_steps > 1:
            slowing = learning_factors(steps, self.state)
            eta = (steps.at(round_index)[1] * slowing).astype(f32)[:, None]
            for batch in range(first_batch + 1, first_batch + steps.local_steps):
                total = total + self._gradient_at(batch, self.models - eta * total)
        return total

    def _gradient_at(self, batch: int, points: Real) -> Real:
        """Return each node's gradient at its row of ``points``, on the minibatch of this index."""
        found = self.problem.round_gradients(points, self._first, batch, self._seed)
        found = np.asarray(found, f32)
        if isinstance(self.scheme, LinkScheme):
            return CheckedLinkScheme(self.scheme).directions(found)
        return found

    def _gradient_for_optimizer(self, round_index: int, points: Real) -> Real:
        source = f"the argument of gradient_at(), in the optimizer {self._optimizer.name},"
        points = returned_array(source, points, self.models.shape, dtype=f32)
        return self._gradient_at(round_index * self.steps.local_steps, points)

    def update(
        self, round: Round, gradients: Real, rows: Index, estimate: Estimate, quality: FrameQuality
    ) -> tuple[Mapping[str, Real], Real | None]:
        """Take one step at every node, and return the scheme's reports and the `squared_moves`.

        ``estimate`` is that of the nodes in ``rows``. The others take only their gradient step.
        The moves are None unless the consensus step is automatic.
        """
        models, scheme = self.models, self.scheme
        disagreement, gain = np.zeros(models.shape, f32), np.zeros((len(models), 1), f32)
        disagreement[rows], gain[rows, 0] = estimate.disagreement, estimate.gain
        if scheme.bounded and self.steps.noise_limit:
            norms = np.sqrt(np.vecdot(models, models))[quality.rows]
            quality = replace(quality, fill=norms / scheme.terms.radius)
        gamma, eta, self.state = limit_steps(self.steps, round.index, quality, self.state)
        gradient_at = partial(self._gradient_for_optimizer, round.index)
        step = Step(round.index, models, gradients, disagreement, gain, gamma, eta, gradient_at)
        moved = self._optimizer.update(step, self.state["optimizer"])
        source = f"update() of the optimizer {self._optimizer.name}"
        moved = returned_array(source, moved, models.shape, dtype=f32, finite=False)
        if not math.isfinite(longest := largest_norm(moved)):
            raise InputError(describe_overflow(step, moved, self._first))
        if any(np.may_share_memory(moved, kept) for kept in self.state["optimizer"].values()):
            moved = moved.copy()
        outside = scheme.bounded and longest > scheme.terms.radius
        self.models = project(moved, scheme.terms.radius) if outside else moved
        moves = squared_moves(models, moved, gamma * disagreement) if self.steps.automatic else None
        return _checked_reports(scheme, scheme.report(step, round), len(models)), moves


def _checked_reports(
    scheme: Consensus, reports: Mapping[str, Real], nodes: int
) -> Mapping[str, Real]:
    returned_instance(f"report() of the scheme {scheme.name}", reports, Mapping)
    arrays = {name: any_array(values) for name, values in reports.items()}
    shapes = {name: values.shape for name, values in arrays.items()}
    if shapes != dict.fromkeys(scheme.reported, (nodes,)) or any(
        values.dtype.kind not in "biuf" for values in arrays.values()
    ):
        raise InputError(
            f"report() of the scheme {scheme.name} must give one real number a node under each "
            f"name of its `reported`, {scheme.reported}, and gave the shapes {shapes}"
        )
    return arrays
