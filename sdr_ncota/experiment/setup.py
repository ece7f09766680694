"""Builds a run's parts from its scenario. Only here do the parts meet the scenario."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from sdr_ncota.captures.recorder import Recorder, discard_recordings
from sdr_ncota.channel.interferer import Band, Interferer
from sdr_ncota.channel.layout import Layout
from sdr_ncota.channel.loopback import Jammer, LoopbackChannel
from sdr_ncota.common.errors import BenchError, InputError
from sdr_ncota.experiment.nodes import Nodes, Tap
from sdr_ncota.experiment.watch import Watch
from sdr_ncota.kernels import draws
from sdr_ncota.learning.problem import Problem
from sdr_ncota.learning.settings import MAX_VALUES
from sdr_ncota.learning.tasks import load_task
from sdr_ncota.optimizer.dgd import OPTIMIZERS
from sdr_ncota.optimizer.steps import Steps
from sdr_ncota.scenario.files import ScenarioLike, load_scenario
from sdr_ncota.scenario.pieces import INTERFERERS, settings_of
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.catalogue import SCHEMES
from sdr_ncota.scheme.interface import Consensus, Scheme, Terms
from sdr_ncota.scheme.paper import IrNcota
from sdr_ncota.scheme.phase import PhaseNcota, PhaseSettings
from sdr_ncota.scheme.roles import Roles
from sdr_ncota.waveform.baseband import Baseband, scheme_terms
from sdr_ncota.waveform.calibration import Calibrator
from sdr_ncota.waveform.settings import RadioSettings, WaveformSettings

logger = logging.getLogger(__name__)

PAPER_CONSENSUS_STEP = 1.7e7
_MOST_NAMED = 6


@dataclass(frozen=True)
class Setup:
    scenario: Scenario
    problem: Problem
    scheme: Consensus
    baseband: Baseband
    """The scheme's chains. For one that sends no IQ, IR-NCOTA's, as a measure of the air."""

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
        waveform = scenario.waveform
        if waveform.random_phase is None:
            fades = scenario.channel.fading == "rayleigh" and not scenario.radios
            waveform = waveform.model_copy(update={"random_phase": not fades})
        terms = scheme_terms(problem.nodes, problem.dimension, radius, scenario.radio, waveform)
        kind = SCHEMES[scenario.scheme]
        scheme = kind(settings_of(kind, dict(scenario.schemes).get(kind.name, {})), terms)
        if isinstance(scheme, Scheme):
            return cls(scenario, problem, scheme, Baseband(scheme, scenario.radio, waveform))
        return cls(scenario, problem, scheme, _yardstick(terms, scenario.radio, waveform))

    def require_iq(self, purpose: str) -> None:
        if not isinstance(self.scheme, Scheme):
            raise InputError(f"scheme = {self.scheme.name} sends no IQ, so it has {purpose}")

    @property
    def roles(self) -> Roles:
        network, preferred = self.scenario.network, self.baseband.scheme.shares_roles
        shared = preferred if network.roles is None else network.roles == "shared"
        return Roles(network.transmit_probability, shared)

    def nodes(self, indices: range, private_seed: int | bytes, tap: Tap | None = None) -> Nodes:
        section = self.scenario.optimizer
        kind = OPTIMIZERS[section.kind]
        optimizer = kind(settings_of(kind, dict(section)))
        parts = self.problem, self.scheme, optimizer, self.baseband, self.roles
        skips = self._wants(section.skip_bad_captures)
        return Nodes(indices, *parts, self.scenario.seed, private_seed, tap, skips)

    def watch(self, calibrator: Calibrator) -> Watch:
        """The steps can follow the gains only if γ₀ comes from them, and a pilot shows them."""
        follows = self._wants(self.scenario.optimizer.follow_gains) and self.baseband.symbols.pilot
        follows = follows and self.fixed_consensus_step is None
        return Watch(calibrator, self.problem.nodes, follows=follows)

    def _wants(self, defence: bool | None) -> bool:
        """`auto` turns our defences on, except for the paper's method with its own steps."""
        scenario = self.scenario
        if defence is not None:
            return defence
        if scenario.waveform.kind != "direct" or not self.scheme.step_rule.follows_paper:
            return True
        return (
            scenario.optimizer.profile != "paper"
            and self.fixed_consensus_step != PAPER_CONSENSUS_STEP
        )

    @property
    def fixed_consensus_step(self) -> float | None:
        """γ₀, unless it must come from sounded gains."""
        scenario, optimizer = self.scenario, self.scenario.optimizer
        if optimizer.consensus_step is not None:
            return optimizer.consensus_step
        if optimizer.consensus_share or scenario.radios or not self.scheme.step_rule.follows_paper:
            return None
        deployments = [
            (
                each.radio,
                each.channel.taps,
                each.channel.path_loss_exponent,
                each.network.model_dump(exclude={"transmit_probability", "roles"}),
            )
            for each in (scenario, load_scenario("paper"))
        ]
        return PAPER_CONSENSUS_STEP if deployments[0] == deployments[1] else None

    def steps(self, summed_gain: float) -> Steps:
        """The step sizes, given the median over the nodes of Σ_j Λ_ij."""
        settings, rule = self.scenario.optimizer, self.scheme.step_rule
        share = settings.consensus_share or rule.consensus_share
        consensus_step = self.fixed_consensus_step or share / (1 if rule.equalised else summed_gain)
        guard = self._wants(settings.noise_guard)
        guard = guard and self.scheme is self.baseband.scheme and self.baseband.symbols.pilot
        return Steps.choose(settings, rule, self.problem, consensus_step, guard)

    def tap(self, folder: Path | None) -> Tap | None:
        """What saves the chosen frames in ``folder/recordings``, or None if none are chosen.

        It refuses a choice that cannot be met, and touches no file before the first frame. It
        never replaces a recording, so each node process and each resumed run may have its own.
        """
        scenario, chosen = self.scenario, self.scenario.recording
        if not chosen.rounds:
            return None
        self.require_iq("none to record; set recording.rounds = []")
        if max(chosen.rounds) >= scenario.rounds:
            raise InputError(
                f"recording.rounds names {max(chosen.rounds)}, and the run's rounds are 0 to "
                f"{scenario.rounds - 1}"
            )
        names, every = scenario.node_names, range(scenario.network.nodes)
        nodes = {n: (names[n], scenario.radio_of(n)) for n in chosen.nodes or every}
        probability = scenario.network.transmit_probability
        return Recorder(folder, chosen.rounds, nodes, self.baseband, probability)

    def discard_recordings(self, folder: Path) -> None:
        """For a run that overwrites ``folder``: call it once, before any node's first round."""
        played = [each.file for each in self.scenario.all_jammers if each.kind != "none"]
        discard_recordings(folder, [Path(file) for file in played if file])

    def interferer(self, index: int = 0) -> Interferer:
        """The signal of `[jammer]`, or of a further one."""
        scenario, baseband = self.scenario, self.baseband
        section = scenario.all_jammers[index]
        direct = scenario.waveform.kind == "direct"
        data_samples = baseband.symbols.count if direct else baseband.waveform.samples
        key = draws.keys_from(scenario.seed, "jammer", index + 1)[index:]
        kind = INTERFERERS[section.kind]
        band = Band(scenario.radio.sample_rate_hz, data_samples, key)
        return kind(settings_of(kind, dict(section)), band)

    def layout(self) -> Layout:
        scenario = self.scenario
        air = scenario.radio.carrier_hz, scenario.channel.path_loss_exponent
        return Layout.of(scenario.network, scenario.all_jammers, *air, scenario.seed)

    def channel(self) -> LoopbackChannel:
        scenario, waveform = self.scenario, self.baseband.waveform
        _require_size(self.problem.nodes * waveform.buffers * waveform.samples, "one round's IQ")
        layout = self.layout()
        _require_one_part(layout, scenario.node_names)
        jammers = [
            Jammer(self.interferer(index), each.relative_power_db, each.start == "always")
            for index, each in enumerate(scenario.all_jammers)
        ]
        channel = LoopbackChannel(
            layout,
            scenario.radio,
            scenario.channel,
            scenario.impairments,
            jammers,
            waveform.rms,
            scenario.seed,
        )
        for node, radio in enumerate(scenario.node_radios):
            channel.set_gains(node, *scenario.gains_db(radio))
        return channel


def _yardstick(terms: Terms, radio: RadioSettings, waveform: WaveformSettings) -> Baseband:
    """IR-NCOTA's chains, or for a model too large for them, the phase codebook's."""
    try:
        return Baseband(IrNcota(IrNcota.Settings(), terms), radio, waveform)
    except InputError:
        return Baseband(PhaseNcota(PhaseSettings(), terms), radio, waveform)


def _require_one_part(layout: Layout, names: list[str]) -> None:
    """Parts that no link joins are refused, and those that only weak links join get a warning."""
    if len(parts := layout.parts()) == 1:
        return
    cut = layout.parts(weakest=0)
    parts = cut if len(cut) > 1 else parts
    listed = "; ".join(
        ", ".join(names[node] for node in part[:_MOST_NAMED]) + ", …" * (len(part) > _MOST_NAMED)
        for part in parts[:_MOST_NAMED]
    )
    said = f"the network falls into {len(parts)} parts ({listed})"
    if len(cut) > 1:
        raise BenchError(f"{said}, with no two-way link between them. Join them, or run each alone")
    logger.warning("%s, whose links to each other are too weak for them to agree", said)


def _require_size(values: int, what: str) -> None:
    if values > MAX_VALUES:
        raise InputError(
            f"{what} would take {values:,} values, past the limit of {MAX_VALUES:,}; "
            "lower network.nodes or use a smaller model"
        )
