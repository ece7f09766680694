"""The sequence of a round across the network, for the simulator and the coordinator.

`sdr_ncota.experiment.nodes` has what each node does within a round.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from sdr_ncota.common.arrays import Index, Real
from sdr_ncota.experiment.nodes import Feedback, RoundOrder
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.experiment.verdict import announce_verdict
from sdr_ncota.optimizer.automatic_step import AutomaticStep
from sdr_ncota.optimizer.gain_following import GainFollower
from sdr_ncota.optimizer.make_up import MakeUp, Owed
from sdr_ncota.optimizer.steps import Steps
from sdr_ncota.phy.capture_check import CAPTURE_FAULTS
from sdr_ncota.phy.sounding.sounder import Measurement
from sdr_ncota.scheme import scalars
from sdr_ncota.scheme.interface import Scalars

_Feedback = TypeVar("_Feedback", bound=Feedback)
MAKE_UP = MakeUp()


class RoundController(ABC):
    """A controller that sounds a network and runs its rounds. A subclass reaches the nodes.

    It handles only a few numbers for each node, and never a model.
    """

    def __init__(self, setup: Setup, *, on_bench: bool = False) -> None:
        self.setup = setup
        self.calibrator = setup.calibrator(self.probe, self.clock, on_bench=on_bench)
        self.scalars: Scalars = scalars.checked(setup.scheme, setup.scheme.initial_scalars())
        self.summed_gain = 0.0
        """The median of Σ_j Λ_ij that sets γ₀. It is sounded, and may then be followed."""
        self.automatic_step = AutomaticStep(setup.scheme.step_rule.consensus_share)
        self.skipped = np.zeros((setup.problem.nodes, len(CAPTURE_FAULTS)), np.intp)
        """Number of captures that each node has skipped, ``[nodes, CAPTURE_FAULTS]``."""
        self._owed: Owed = {}
        self._follower: GainFollower | None = None
        self._has_sounded = self._tones_are_due = False
        self._round_durations = deque([float(setup.baseband.waveform.buffers)], maxlen=2)

    @abstractmethod
    def probe(self, senders: Sequence[int]) -> Mapping[int, Measurement]:
        """Have these nodes send one sounding probe, and return what each other node measured."""

    @abstractmethod
    def clock(self) -> float:
        """Return the time by which the radios' crystals drift, in burst periods."""

    @abstractmethod
    def tune(self) -> None:
        """Give the nodes the calibrator's corrections, and the `steps`."""

    @property
    def steps(self) -> Steps:
        """The schedule of step sizes for the current gains and noise."""
        setup = self.setup
        return setup.choice.steps(setup.problem, self.summed_gain, self.automatic_step.factor)

    def skipped_by(self, node: int) -> dict[str, int]:
        """Return how many captures a node has skipped for each kind of fault."""
        return dict(zip(CAPTURE_FAULTS, self.skipped[node].tolist(), strict=True))

    def sound(self, nodes: Sequence[int]) -> None:
        """Measure these nodes and their links. They learn the result at the next `tune`."""
        setup, calibrator = self.setup, self.calibrator
        self.set_gains(calibrator.sound(nodes, need_gain=setup.choice.fixed_consensus_step is None))
        self._has_sounded = True
        self._tones_are_due = bool(setup.injector) and setup.baseband.waveform.notches
        announce_verdict(setup.scenario, calibrator)
        if setup.choice.follows_gains:
            self._follower = GainFollower(
                setup.problem.nodes, self.summed_gain, calibrator.link_gains
            )

    def set_gains(self, summed_gains: Real) -> None:
        """Base γ₀ on each node's Σ_j Λ_ij."""
        self.summed_gain = float(np.median(summed_gains))
        steps = self.steps
        # Only the overshoot guard makes it safe to stretch the step for the weakly linked nodes.
        if steps.automatic and steps.overshoot_guard and not self.setup.scheme.step_rule.equalised:
            self.automatic_step.fit_gains(summed_gains)

    def track(self, nodes: Sequence[int]) -> None:
        """Refresh these nodes' carrier offsets with one probe, and tell them."""
        self.calibrator.track(nodes)
        self.tune()

    def follow_carriers(self, round_index: int, nodes: Sequence[int]) -> None:
        """Probe if that is due, and give the nodes their CFOs for the middle of the frame."""
        if self._tones_are_due:
            self._tones_are_due = False
            self.calibrator.find_tones(nodes)
            self.tune()
        if probed := self.calibrator.tracking_is_due(round_index):
            self.calibrator.track(nodes)
        # The frame comes at the end of the round, after the gradients. The shorter of the last two
        # rounds predicts when that is, so that one late round does not mislead.
        buffers = self.setup.baseband.waveform.buffers
        ahead = max(min(self._round_durations), buffers) - (buffers + 1) / 2
        if self.calibrator.predict(ahead) or probed:
            self.tune()

    def run_round(
        self, round_index: int, present: Index, play: Callable[[RoundOrder], _Feedback]
    ) -> _Feedback:
        """Run one round among the nodes ``present``, and return what ``play`` heard from them.

        ``play`` has every node start the round, carries the frames, and has every node finish it.
        Whatever this round changes in the scalars or the steps applies from the next one.
        """
        if self._has_sounded:
            self.follow_carriers(round_index, present.tolist())
        began = self.clock()
        feedback = play(RoundOrder(round_index, present, self.scalars, MAKE_UP.weights(self._owed)))
        self._round_durations.append(self.clock() - began)
        if feedback.reports is not None:
            self.scalars = scalars.agree(self.setup.scheme, feedback.reports, self.scalars)
        if feedback.moves is not None and self.setup.choice.follows_noise:
            self._follow_noise(round_index, feedback.moves)
        # In a round without a sender, no capture is a loss and no pilot shows a gain.
        if len(feedback.senders):
            self._count_skips(feedback)
            self._follow_gains(feedback)
        return feedback

    def _count_skips(self, feedback: Feedback) -> None:
        self._owed = MAKE_UP.after_round(self._owed, feedback.receivers, feedback.faults)
        for node, fault in feedback.faults.items():
            self.skipped[node, CAPTURE_FAULTS.index(fault)] += 1

    def _follow_noise(self, round_index: int, moves: Real) -> None:
        before = self.automatic_step.factor
        self.automatic_step.follow(round_index, self.steps, moves)
        if self.automatic_step.factor != before:
            self.tune()

    def _follow_gains(self, feedback: Feedback) -> None:
        if self._follower:
            gain = self._follower.follow(feedback.senders, feedback.receivers, feedback.pilot_gains)
            if gain != self.summed_gain:
                self.summed_gain = gain
                self.tune()
