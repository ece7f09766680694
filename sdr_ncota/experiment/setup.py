"""A run's parts, built from its scenario. The parts themselves never see the scenario."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from sdr_ncota.channel.interferer import Interferer
from sdr_ncota.channel.loopback import LoopbackChannel
from sdr_ncota.common.arrays import Real
from sdr_ncota.common.errors import InputError
from sdr_ncota.experiment.air import declare, make_channel, make_injector, make_interferer
from sdr_ncota.experiment.learners import Learners
from sdr_ncota.experiment.nodes import Nodes
from sdr_ncota.experiment.step_choice import StepChoice
from sdr_ncota.learning.problem import Problem
from sdr_ncota.learning.settings import require_size
from sdr_ncota.learning.tasks import load_task
from sdr_ncota.optimizer.dgd import OPTIMIZERS
from sdr_ncota.phy.baseband import Baseband, scheme_terms
from sdr_ncota.phy.injection import Injector
from sdr_ncota.phy.settings import RadioSettings, WaveformSettings
from sdr_ncota.phy.sounding.calibration import Calibrator, Probe
from sdr_ncota.phy.transceivers import Tap, Transceivers
from sdr_ncota.scenario.files import ScenarioLike, load_scenario
from sdr_ncota.scenario.pieces import settings_of
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.catalogue import SCHEMES
from sdr_ncota.scheme.interface import Consensus, Scheme, Terms, checked_state
from sdr_ncota.scheme.paper import IrNcota
from sdr_ncota.scheme.phase import PhaseNcota, PhaseSettings
from sdr_ncota.scheme.roles import Roles


@dataclass(frozen=True)
class PhySetup:
    """A scenario with its scheme and baseband. It needs no learning problem."""

    scenario: Scenario
    scheme: Consensus
    baseband: Baseband
    """The scheme's baseband. One that sends no IQ gets IR-NCOTA's, for a frame's airtime."""

    @staticmethod
    def sized(scenario: Scenario, dimension: int, radius: float) -> "PhySetup":
        """Build the physical layer for models of this length and largest norm."""
        require_size(scenario.network.nodes * dimension, "the models")
        waveform = scenario.waveform
        if waveform.random_phase is None:
            fades = scenario.channel.is_rayleigh and not scenario.radios
            waveform = waveform.model_copy(update={"random_phase": not fades})
        kind, nodes = SCHEMES[scenario.scheme], scenario.network.nodes
        terms = scheme_terms(nodes, dimension, radius, scenario.radio, waveform, kind)
        scheme = kind(settings_of(kind, dict(scenario.schemes).get(kind.name, {})), terms)
        if isinstance(scheme, Scheme):
            return PhySetup(scenario, scheme, Baseband(scheme, scenario.radio, waveform))
        return PhySetup(scenario, scheme, _reference_baseband(terms, scenario.radio, waveform))

    def require_iq(self, purpose: str) -> None:
        """Refuse a link-level scheme, with a message that ends on ``purpose``."""
        if not isinstance(self.scheme, Scheme):
            raise InputError(f"scheme = {self.scheme.name} sends no IQ, so it has {purpose}")

    @property
    def roles(self) -> Roles:
        """The rule by which each round's senders are chosen."""
        network, preferred = self.scenario.network, self.baseband.scheme.shares_roles
        shared = preferred if network.roles is None else network.roles == "shared"
        return Roles(network.transmit_probability, shared)

    @cached_property
    def choice(self) -> StepChoice:
        """The choice of the steps and the defences that the scenario leaves on `auto`."""
        return StepChoice(self.scenario, self.scheme, self.baseband)

    def transceivers(
        self, indices: range, models: Real, private_seed: int | bytes, tap: Tap | None = None
    ) -> Transceivers:
        """Make the transceivers of some nodes, whose first models are ``models``."""
        return Transceivers(
            indices,
            self.baseband,
            self.roles,
            scheme_state=checked_state(self.scheme, models),
            private_seed=private_seed,
            checks_captures=self.choice.wants(self.scenario.optimizer.skip_bad_captures),
            tap=tap,
            injector=self.injector,
        )

    @cached_property
    def injector(self) -> Injector | None:
        """The jammers that each receiver adds to its own captures, if there are any."""
        return make_injector(self.scenario, self.baseband.waveform)

    def calibrator(
        self, probe: Probe, clock: Callable[[], float], *, on_bench: bool = False
    ) -> Calibrator:
        """Make what sounds and judges the network. ``on_bench`` is true if it has radios."""
        declared = declare(self.scenario, self.baseband.waveform, on_bench)
        return Calibrator(self.baseband, self.scenario.sounding, declared, probe, clock)

    def channel(self) -> LoopbackChannel:
        """Make the simulated channel, with its radios and jammers."""
        return make_channel(self.scenario, self.baseband.waveform)

    def interferer(self, index: int = 0) -> Interferer:
        """Make the signal of `[jammer]`, or of one of the further jammers."""
        return make_interferer(self.scenario, self.baseband.waveform, index)


@dataclass(frozen=True)
class Setup(PhySetup):
    """A physical layer with the problem that its nodes learn."""

    problem: Problem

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
        radius = scenario.optimizer.radius or problem.radius(scenario.optimizer.profile)
        phy = PhySetup.sized(scenario, problem.dimension, radius)
        return cls(scenario, phy.scheme, phy.baseband, problem)

    def nodes(self, indices: range, private_seed: int | bytes, tap: Tap | None = None) -> Nodes:
        """Make some of the nodes. `PrivateRandomness` says what ``private_seed`` decides."""
        section = self.scenario.optimizer
        kind = OPTIMIZERS[section.kind]
        optimizer = kind(settings_of(kind, dict(section)))
        learners = Learners(indices, self.problem, self.scheme, optimizer, self.scenario.seed)
        return Nodes(self.transceivers(indices, learners.models, private_seed, tap), learners)


def _reference_baseband(terms: Terms, radio: RadioSettings, waveform: WaveformSettings) -> Baseband:
    """Return IR-NCOTA's baseband or, for a model too large for that, the phase codebook's."""
    try:
        return Baseband(IrNcota(IrNcota.Settings(), terms), radio, waveform)
    except InputError:
        return Baseband(PhaseNcota(PhaseSettings(), terms), radio, waveform)
