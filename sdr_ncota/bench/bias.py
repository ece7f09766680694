"""The bias measurement on node processes, against the gains that were sounded.

`bias` and the doctor's report both use it. Each receiver sends its d̂ to the coordinator, which is
no secret, since the models are random points.
"""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from sdr_ncota.bench.coordinator.network import Network
from sdr_ncota.bench.protocol.messages import Check, Report, unpack
from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import ControlError
from sdr_ncota.experiment.bias import FEWEST_TRIALS, Bias, Trial, TrialCounts, run_trials
from sdr_ncota.experiment.rounds import MAKE_UP
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.optimizer.make_up import Owed
from sdr_ncota.phy.sounding.calibration import balance
from sdr_ncota.scheme.scalars import frozen
from sdr_ncota.scheme.shared import SharedRound

Frame = Callable[[int, Check], Mapping[int, Report]]
"""A function that sends a round's frames, and returns the nodes' reports by their indices."""

_SOUNDINGS = 3
_FEW_MISSED = 20
"""Number of rounds that may be missed, beyond one for each round that was whole."""


def send_frame(network: Network, round_index: int, check: Check) -> dict[int, Report]:
    """Do a `Frame`'s work on a sounded network, and keep its carriers tuned as a run does."""
    if not network.prepare():
        network.roster.listen()
        return {}
    nodes = [member.index for member in network.nodes if member in network.pacer.members]
    if not round_index:
        network.track(nodes)
    network.follow_carriers(round_index, nodes)
    order = {"round_index": round_index, "check": check}
    reports = network.pacer.round(order, network.setup.baseband.waveform.buffers, want_model=False)
    return {member.index: reports[member] for member in network.nodes if member in reports}


class BenchTrials:
    """The `Play` of a bench. ``gains`` are as received, and are made symmetric for the truth."""

    def __init__(self, setup: Setup, frame: Frame, secret: bytes, gains: Real) -> None:
        self._scenario, self._frame, self._secret = setup.scenario, frame, secret
        self._scheme, gains = setup.baseband.scheme, balance(gains)[:, None] * gains
        self._gains, self._scalars = (gains + gains.T) / 2, frozen(self._scheme)
        self._radios = setup.nodes(range(len(gains)), 0).transceivers
        self._owed: Owed = {}
        self._rounds = self._missed = 0

    def __call__(self, agree: bool) -> Trial | None:
        """Play the next round, or raise `ControlError` once most have been missed."""
        index, radios, dimension = self._rounds, self._radios, self._scheme.terms.dimension
        reports = self._frame(index, Check(signal="frame", seed=self._scenario.seed, agree=agree))
        self._rounds += 1
        heard = {
            node: unpack(report.disagreement or b"", dimension)
            for node, report in reports.items()
            if report.state == "done"
        }
        found = {n: d for n, d in heard.items() if d is not None and np.isfinite(d).all()}
        if missing := {*range(len(self._gains))} - reports.keys() | heard.keys() - found.keys():
            self._miss(missing)
            return None
        receivers, weights = np.array(list(found), np.intp), MAKE_UP.weights(self._owed)
        if len(receivers) < len(reports):
            faults = {node: report.skipped for node, report in reports.items() if report.skipped}
            self._owed = MAKE_UP.after_round(self._owed, receivers, faults)
        estimates = np.reshape([weights.get(n, 1) * d for n, d in found.items()], (-1, dimension))
        shared = SharedRound.derive(self._secret, index)
        round = radios.draw_round(index, shared, radios.indices, self._scalars)
        return Trial(round, self._gains, receivers, estimates)

    def _miss(self, nodes: set[int]) -> None:
        self._missed += 1
        if 2 * self._missed > self._rounds + _FEW_MISSED:
            names = ", ".join(self._scenario.node_names[node] for node in sorted(nodes))
            raise ControlError(
                f"{self._missed} of {self._rounds} rounds were missed, the last by {names}. Check "
                "the radios, or raise control.deadline_s"
            )


def bench_bias(
    network: Network,
    counts: TrialCounts,
    stop: threading.Event,
    progress: Callable[[int], None] | None = None,
) -> Bias:
    """Sound a network whose members are all ready, and do `run_trials` on it.

    Its scenario must have every link sounded. A ``stop`` before there is a result raises
    `KeyboardInterrupt`.
    """
    if stop.is_set():
        raise KeyboardInterrupt
    sounded, survey = any(network.prepare() for _ in range(_SOUNDINGS)), network.calibrator.survey
    if not sounded or survey is None or not survey.gains.any(axis=0).all():
        raise ControlError("a radio dropped out while the bench was sounded")

    def frame(round_index: int, check: Check) -> Mapping[int, Report]:
        if stop.is_set() and round_index < FEWEST_TRIALS:
            raise KeyboardInterrupt
        for member in network.roster.members:
            if member.fault or member.state == "left":
                cause = member.fault or member.note
                raise ControlError(f"{member.name} left in round {round_index}: {cause}")
        return send_frame(network, round_index, check)

    play = BenchTrials(network.setup, frame, network.secret, survey.gains)
    found = run_trials(network.setup, play, counts, stop, progress)
    return replace(found, provenance=network.provenance())
