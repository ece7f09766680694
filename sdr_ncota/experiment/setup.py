"""Builds a run's parts from its scenario. Only here do the parts meet the scenario."""

import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from sdr_ncota.captures.recorder import Recorder, discard_recordings
from sdr_ncota.channel.interferer import Band, Interferer
from sdr_ncota.channel.layout import Layout
from sdr_ncota.channel.loopback import Jammer, LoopbackChannel
from sdr_ncota.common.errors import BenchError, InputError
from sdr_ncota.experiment.nodes import Nodes, Tap
from sdr_ncota.kernels import draws
from sdr_ncota.learning.problem import Problem
from sdr_ncota.learning.settings import MAX_VALUES
from sdr_ncota.learning.tasks import load_task
from sdr_ncota.optimizer.dgd import OPTIMIZERS
from sdr_ncota.optimizer.step_limits import NOISE_GUARD
from sdr_ncota.optimizer.steps import Steps
from sdr_ncota.phy.baseband import Baseband, scheme_terms
from sdr_ncota.phy.settings import RadioSettings, WaveformSettings
from sdr_ncota.phy.waveforms.ofdm.waveform import WINDOW_START, Ofdm
from sdr_ncota.radio.base import FLUSH_SAMPLES
from sdr_ncota.scenario.files import ScenarioLike, load_scenario
from sdr_ncota.scenario.pieces import INTERFERERS, settings_of
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.catalogue import SCHEMES
from sdr_ncota.scheme.interface import Consensus, Scheme, Terms
from sdr_ncota.scheme.paper import IrNcota
from sdr_ncota.scheme.phase import PhaseNcota, PhaseSettings
from sdr_ncota.scheme.roles import Roles

logger = logging.getLogger(__name__)

PAPER_CONSENSUS_STEP = 1.7e7
"""This is the paper's γ₀, which suits only the link gains of the paper's deployment."""
_MOST_NAMED = 6
"""A message lists at most this many parts of a network, and this many nodes of each."""


@dataclass(frozen=True)
class Setup:
    """A scenario with its problem, scheme and baseband, from which the other parts are made."""

    scenario: Scenario
    problem: Problem
    scheme: Consensus
    baseband: Baseband
    """A scheme that sends no IQ gets IR-NCOTA's baseband, which gives it a frame's airtime."""

    @classmethod
    def of(cls, source: ScenarioLike, problem: Problem | None = None) -> Self:
        """Build a setup. A problem given here replaces the task, and sets the number of nodes."""
        if problem is None:
            scenario = load_scenario(source)
            problem = load_task(scenario.task, scenario.network.nodes)
        else:
            scenario = load_scenario(
                source, {"network.nodes": problem.nodes, "task.kind": "custom"}
            )
        return cls.around(scenario, problem)

    @classmethod
    def around(cls, scenario: Scenario, problem: Problem) -> Self:
        """Build a setup around the problem that this scenario has already given or been given."""
        _require_size(problem.nodes * problem.dimension, "the models")
        radius = scenario.optimizer.radius or problem.radius(scenario.optimizer.profile)
        waveform = scenario.waveform
        if waveform.random_phase is None:
            fades = scenario.channel.is_rayleigh and not scenario.radios
            waveform = waveform.model_copy(update={"random_phase": not fades})
        kind, sizes = SCHEMES[scenario.scheme], (problem.nodes, problem.dimension, radius)
        terms = scheme_terms(*sizes, scenario.radio, waveform, kind)
        scheme = kind(settings_of(kind, dict(scenario.schemes).get(kind.name, {})), terms)
        if isinstance(scheme, Scheme):
            return cls(scenario, problem, scheme, Baseband(scheme, scenario.radio, waveform))
        return cls(scenario, problem, scheme, _reference_baseband(terms, scenario.radio, waveform))

    def require_iq(self, purpose: str) -> None:
        """Refuse a link-level scheme, with a message that ends on ``purpose``."""
        if not isinstance(self.scheme, Scheme):
            raise InputError(f"scheme = {self.scheme.name} sends no IQ, so it has {purpose}")

    @property
    def roles(self) -> Roles:
        """Return the rule by which each round's senders are chosen."""
        network, preferred = self.scenario.network, self.baseband.scheme.shares_roles
        shared = preferred if network.roles is None else network.roles == "shared"
        return Roles(network.transmit_probability, shared)

    def nodes(self, indices: range, private_seed: int | bytes, tap: Tap | None = None) -> Nodes:
        """Make some of the nodes. `PrivateRandomness` says what ``private_seed`` decides."""
        section = self.scenario.optimizer
        kind = OPTIMIZERS[section.kind]
        optimizer = kind(settings_of(kind, dict(section)))
        parts = self.problem, self.scheme, optimizer, self.baseband, self.roles
        checks = self._wants(section.skip_bad_captures)
        return Nodes(indices, *parts, self.scenario.seed, private_seed, tap, checks)

    @property
    def follows_gains(self) -> bool:
        """γ₀ can follow the link gains only if it comes from them, and if a pilot shows them."""
        wanted = self._wants(self.scenario.optimizer.follow_gains)
        return wanted and self.baseband.symbols.pilot and self.fixed_consensus_step is None

    def _wants(self, defence: bool | None) -> bool:
        """Resolve a defence's key. `auto` is on, except for the paper's method as it has it."""
        scenario = self.scenario
        if defence is not None:
            return defence
        if scenario.waveform.kind != "direct" or not self.scheme.step_rule.follows_paper:
            return True
        return (
            scenario.optimizer.profile != "paper"
            and self.fixed_consensus_step != PAPER_CONSENSUS_STEP
        )

    @cached_property
    def fixed_consensus_step(self) -> float | None:
        """Return γ₀, or None if it must come from the sounded gains."""
        scenario, optimizer = self.scenario, self.scenario.optimizer
        if optimizer.consensus_step is not None:
            return optimizer.consensus_step
        if optimizer.consensus_share or scenario.radios or not self.scheme.step_rule.follows_paper:
            return None
        deployments = [
            (
                each.radio,
                each.channel.kind,
                each.channel.taps,
                each.channel.path_loss_exponent,
                each.network.model_dump(exclude={"transmit_probability", "roles"}),
            )
            for each in (scenario, load_scenario("paper"))
        ]
        return PAPER_CONSENSUS_STEP if deployments[0] == deployments[1] else None

    def steps(self, summed_gain: float) -> Steps:
        """Return the step sizes, given the median over the nodes of Σ_j Λ_ij."""
        settings, rule = self.scenario.optimizer, self.scheme.step_rule
        share = settings.consensus_share or rule.consensus_share
        consensus_step = self.fixed_consensus_step or share / (1 if rule.equalised else summed_gain)
        steps = Steps.choose(settings, rule, self.problem, consensus_step, self.scenario.rounds)
        measures_noise = self.scheme is self.baseband.scheme and self.baseband.symbols.pilot
        guarded = measures_noise and self._wants(settings.noise_guard)
        return NOISE_GUARD.set_limits(steps, rule) if guarded else steps

    def tap(self, folder: Path | None) -> Tap | None:
        """Return what saves the chosen frames in ``folder/recordings``, or None if there are none.

        It refuses a choice that cannot be met, and touches no file before the first frame. It
        never replaces a chosen round, so each node process and each resumed run may have its own.
        """
        scenario, chosen = self.scenario, self.scenario.recording
        if not chosen.rounds and not chosen.latest_s:
            return None
        self.require_iq("none to record; leave out [recording]")
        if max(chosen.rounds, default=0) >= scenario.rounds:
            raise InputError(
                f"recording.rounds names {max(chosen.rounds)}, and the run's rounds are 0 to "
                f"{scenario.rounds - 1}"
            )
        names, every = scenario.node_names, range(scenario.network.nodes)
        nodes = {n: (names[n], scenario.radio_of(n)) for n in chosen.nodes or every}
        probability = scenario.network.transmit_probability
        return Recorder(folder, chosen.rounds, nodes, self.baseband, probability, chosen.latest_s)

    def discard_recordings(self, folder: Path) -> None:
        """Delete the recordings of the run that this one overwrites, before any node's round."""
        played = [each.file for each in self.scenario.all_jammers if each.kind != "none"]
        discard_recordings(folder, [Path(file) for file in played if file])

    def interferer(self, index: int = 0) -> Interferer:
        """Make the signal of `[jammer]`, or of one of the further jammers."""
        scenario, waveform = self.scenario, self.baseband.waveform
        section = scenario.all_jammers[index]
        first_sample = WINDOW_START if isinstance(waveform, Ofdm) else 0
        key = draws.keys_from(scenario.seed, "jammer", index + 1)[index:]
        kind = INTERFERERS[section.kind]
        band = Band(scenario.radio.sample_rate_hz, waveform.data_samples, key, first_sample)
        return kind(settings_of(kind, dict(section)), band)

    def layout(self) -> Layout:
        """Place the nodes and the jammers."""
        scenario = self.scenario
        air = scenario.radio.carrier_hz, scenario.channel.path_loss_exponent
        return Layout.of(scenario.network, scenario.all_jammers, *air, scenario.seed)

    def channel(self) -> LoopbackChannel:
        """Make the simulated channel, with its radios and jammers."""
        scenario, waveform = self.scenario, self.baseband.waveform
        _require_size(self.problem.nodes * waveform.buffers * waveform.samples, "one round's IQ")
        layout = self.layout()
        _require_one_part(layout, scenario.node_names)
        jammers = [
            Jammer(self.interferer(index), each.relative_power_db, each.start == "always")
            for index, each in enumerate(scenario.all_jammers)
        ]
        impairments = scenario.impairments
        if scenario.radios:
            # The driver pads a timed burst, so its zeros are lost before any of the frame is.
            lost = max(impairments.lost_tail_samples - FLUSH_SAMPLES, 0)
            impairments = impairments.model_copy(update={"lost_tail_samples": lost})
        channel = LoopbackChannel(
            layout,
            scenario.radio,
            scenario.channel,
            impairments,
            jammers,
            waveform.rms,
            scenario.seed,
        )
        for node, radio in enumerate(scenario.node_radios):
            channel.set_gains(node, *scenario.gains_db(radio))
        return channel


def _reference_baseband(terms: Terms, radio: RadioSettings, waveform: WaveformSettings) -> Baseband:
    """Return IR-NCOTA's baseband or, for a model too large for that, the phase codebook's."""
    try:
        return Baseband(IrNcota(IrNcota.Settings(), terms), radio, waveform)
    except InputError:
        return Baseband(PhaseNcota(PhaseSettings(), terms), radio, waveform)


def _require_one_part(layout: Layout, names: list[str]) -> None:
    """Refuse a network whose parts no link joins, and warn if only weak links join them."""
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
