"""The step sizes and the defences that a scenario leaves on `auto`."""

from dataclasses import dataclass, replace
from functools import cached_property

from sdr_ncota.learning.problem import Problem
from sdr_ncota.optimizer.step_limits import NOISE_GUARD
from sdr_ncota.optimizer.steps import Steps
from sdr_ncota.phy.baseband import Baseband
from sdr_ncota.scenario.files import load_scenario
from sdr_ncota.scenario.schema import Scenario
from sdr_ncota.scheme.interface import Consensus

PAPER_CONSENSUS_STEP = 1.7e7
"""The paper's γ₀, which suits only the link gains of the paper's deployment."""


@dataclass(frozen=True)
class StepChoice:
    """The choices for one scenario and scheme."""

    scenario: Scenario
    scheme: Consensus
    baseband: Baseband

    @cached_property
    def automatic(self) -> bool:
        """Whether γ₀ is the automatic step, and neither the user's nor the paper's."""
        settings = self.scenario.optimizer
        given = self.fixed_consensus_step or settings.consensus_share
        return settings.profile != "paper" and not given

    @property
    def follows_noise(self) -> bool:
        """Whether lasting noise shortens γ₀."""
        return self.automatic and self.wants(self.scenario.optimizer.noise_guard)

    @property
    def follows_gains(self) -> bool:
        """Whether γ₀ follows the link gains. It must come from them, and a pilot must show them."""
        wanted = self.wants(self.scenario.optimizer.follow_gains)
        return wanted and self.baseband.symbols.pilot and self.fixed_consensus_step is None

    def wants(self, defence: bool | None) -> bool:
        """Resolve a defence's key. `auto` is on, except where the paper's method runs as it is."""
        scenario = self.scenario
        if defence is not None:
            return defence
        if not self.baseband.waveform.ideal or not self.scheme.step_rule.follows_paper:
            return True
        return (
            scenario.optimizer.profile != "paper"
            and self.fixed_consensus_step != PAPER_CONSENSUS_STEP
        )

    @cached_property
    def fixed_consensus_step(self) -> float | None:
        """γ₀, or None if it must come from the sounded gains."""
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

    def steps(self, problem: Problem, summed_gain: float, factor: float = 1.0) -> Steps:
        """Return the step sizes, given the median of Σ_j Λ_ij and the automatic step's factor."""
        settings, rule = self.scenario.optimizer, self.scheme.step_rule
        share = settings.consensus_share or factor * rule.consensus_share
        consensus_step = self.fixed_consensus_step or share / (1 if rule.equalised else summed_gain)
        steps = Steps.choose(settings, rule, problem, consensus_step, self.scenario.rounds)
        steps = replace(steps, automatic=self.automatic)
        measures_noise = self.scheme is self.baseband.scheme and self.baseband.symbols.pilot
        guarded = measures_noise and self.wants(settings.noise_guard)
        return NOISE_GUARD.set_limits(steps, rule) if guarded else steps
