"""Builds from a scenario the parts that the simulator and the node processes share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from sdr_ncota.captures.playback import RecordedJammer
from sdr_ncota.captures.recorder import Recorder, discard_recordings
from sdr_ncota.channel.interferers import Source, Synthetic
from sdr_ncota.channel.loopback import LoopbackChannel
from sdr_ncota.common.errors import InputError
from sdr_ncota.learning.problem import Problem
from sdr_ncota.learning.settings import MAX_VALUES
from sdr_ncota.learning.tasks import load_task
from sdr_ncota.optimizer.dgd import CONSENSUS_SHARE, Steps
from sdr_ncota.scenario.files import ScenarioLike, load_scenario
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.codebook import symbol_count
from sdr_ncota.waveform.baseband import Baseband

if TYPE_CHECKING:
    from sdr_ncota.experiment.nodes import Tap

PAPER_CONSENSUS_STEP = 1.7e7


def make_baseband(scenario: Scenario, dimension: int, radius: float) -> Baseband:
    """The scenario's transmit and receive chains, for models of this size and norm."""
    waveform = scenario.waveform
    if waveform.random_phase is None:
        fades = scenario.channel.fading == "rayleigh" and not scenario.radios
        waveform = waveform.model_copy(update={"random_phase": not fades})
    scheme = "ir-ncota" if scenario.scheme == "ideal" else scenario.scheme
    probability = scenario.network.transmit_probability
    return Baseband(scheme, dimension, radius, probability, scenario.radio, waveform)


@dataclass(frozen=True)
class Setup:
    """A scenario with its problem and its baseband."""

    scenario: Scenario
    problem: Problem
    baseband: Baseband

    @classmethod
    def of(cls, source: ScenarioLike, problem: Problem | None = None) -> Self:
        """A problem given here replaces the scenario's task, and sets its number of nodes."""
        if problem is None:
            scenario = load_scenario(source)
            problem = load_task(scenario.task, scenario.network.nodes)
        else:
            scenario = load_scenario(
                source, {"network.nodes": problem.nodes, "task.kind": "custom"}
            )
        _require_size(problem.nodes * problem.dimension, "the models")
        radius = scenario.optimizer.radius or problem.radius(scenario.optimizer.profile)
        return cls(scenario, problem, make_baseband(scenario, problem.dimension, radius))

    @property
    def fixed_consensus_step(self) -> float | None:
        """γ₀, unless it must come from sounded gains."""
        scenario = self.scenario
        if scenario.optimizer.consensus_step is not None:
            return scenario.optimizer.consensus_step
        paper = load_scenario("paper")
        same_gains = (
            not scenario.radios
            and scenario.radio == paper.radio
            and scenario.channel.taps == paper.channel.taps
            and scenario.network.model_dump(exclude={"transmit_probability"})
            == paper.network.model_dump(exclude={"transmit_probability"})
        )
        return PAPER_CONSENSUS_STEP if same_gains else None

    def steps(self, summed_gain: float) -> Steps:
        """The step sizes, given the median over the nodes of Σ_j Λ_ij."""
        consensus_step = self.fixed_consensus_step or CONSENSUS_SHARE / summed_gain
        return Steps.choose(self.scenario.optimizer, self.problem, consensus_step)

    def tap(self, folder: Path | None) -> "Tap | None":
        """What saves the chosen frames in ``folder/recordings``, or None if none are chosen.

        It refuses a choice that cannot be met, and touches no file before the first frame. It
        never replaces a recording, so each node process and each resumed run may have its own.
        """
        chosen = self.scenario.recording.rounds
        return Recorder(self.scenario, self.baseband, folder) if chosen else None

    def discard_recordings(self, folder: Path) -> None:
        """For a run that overwrites ``folder``: call it once, before any node's first round."""
        discard_recordings(self.scenario, folder)

    def jammer_source(self) -> Source | None:
        """The jammer's signal, if it is of a kind that needs nothing from the network."""
        scenario, waveform = self.scenario, self.baseband.waveform
        if scenario.jammer.kind in ("none", "replay", "adaptive"):
            return None
        if scenario.jammer.kind == "recording":
            return RecordedJammer(scenario.jammer, scenario.radio.sample_rate_hz)
        direct = scenario.waveform.kind == "direct"
        energy = symbol_count(self.problem.dimension) if direct else waveform.samples
        return Synthetic(scenario.jammer, scenario.radio.sample_rate_hz, scenario.seed, energy)

    def channel(self) -> LoopbackChannel:
        scenario, waveform = self.scenario, self.baseband.waveform
        _require_size(self.problem.nodes * waveform.buffers * waveform.samples, "one round's IQ")
        channel = LoopbackChannel(
            scenario.network,
            scenario.radio,
            scenario.channel,
            scenario.impairments,
            scenario.jammer,
            waveform.rms,
            scenario.seed,
        )
        channel.jammer_source = channel.jammer_source or self.jammer_source()
        for node, radio in enumerate(scenario.node_radios):
            channel.set_gains(node, *scenario.gains_db(radio))
        return channel


def _require_size(values: int, what: str) -> None:
    if values > MAX_VALUES:
        raise InputError(
            f"{what} would take {values:,} values, past the limit of {MAX_VALUES:,}; "
            "lower network.nodes or use a smaller model"
        )
