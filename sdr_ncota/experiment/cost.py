"""Works out, before a run, what each round will carry and how long a real bench will take."""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.experiment.setup import Setup
from sdr_ncota.learning.problem import Problem
from sdr_ncota.scenario.files import ScenarioLike
from sdr_ncota.scheme.interface import Scheme
from sdr_ncota.scheme.shared import SECRET_BYTES, SharedRound


@dataclass(frozen=True)
class RoundCost:
    """Says what one round of a run carries and costs. Printing it gives a few sentences.

    Attributes:
        model_share: The share of the model's coordinates that a round carries.
        bursts: The buffers that a round sends, each in a burst of its own.
        slot_bins: The width of a slot in FFT bins, or None if the waveform has no slots.
        nodes: The number of nodes.
        senders: How many nodes send at once. With private roles, this is the mean.
        rounds: The number of rounds.
        burst_s: The seconds that a burst takes, which are ``impairments.burst_period_s``.
        bench_s: The seconds that a real bench is expected to take for all the rounds and their
            regular probes. The gradients' time comes on top.
        advice: The settings that would let a round do more, as sentences.

    Example:
        >>> round_cost("pluto-bench").bursts
        1
    """

    model_share: float
    bursts: int
    slot_bins: int | None
    nodes: int
    senders: float
    rounds: int
    burst_s: float
    bench_s: float
    advice: tuple[str, ...]

    def __str__(self) -> str:
        share = "the whole" if self.model_share == 1 else f"{100 * self.model_share:.3g}% of the"
        slots = f" of {self.slot_bins}-bin slots" if self.slot_bins else ""
        time = (
            f"{self.bench_s:.0f} s" if self.bench_s < 120 else f"{self.bench_s / 60:,.0f} minutes"
        )
        summary = (
            f"Each round carries {share} model in {self.bursts} burst{'s' * (self.bursts > 1)}"
            f"{slots}, from {self.senders:.3g} of the {self.nodes} nodes. On a real bench, "
            f"{self.rounds:,} rounds take about {time}, at {1e3 * self.burst_s:.0f} ms a burst."
        )
        return " ".join([summary, *self.advice])


def round_cost(scenario: ScenarioLike, problem: Problem | None = None) -> RoundCost:
    """Say what a round will carry and cost, without running it.

    Args:
        scenario: A built-in scenario's name, a file, or a `Scenario`.
        problem: A problem that replaces the scenario's task.

    Returns:
        The figures that `run`, `launch` and `coordinator` print before they start.

    Raises:
        InputError: The scenario is invalid, or its scheme sends no IQ.

    Example:
        >>> round_cost("pluto-desk").senders
        1
    """
    setup = Setup.of(scenario, problem)
    setup.require_iq("no bursts to count")
    return cost_of(setup)


def describe_cost(setup: Setup) -> list[str]:
    """Return the lines to print before a run. A scheme that sends no IQ has none."""
    return [str(cost_of(setup))] if isinstance(setup.scheme, Scheme) else []


def cost_of(setup: Setup) -> RoundCost:
    """Return the `RoundCost` of a setup whose scheme sends IQ."""
    scenario, waveform, nodes = setup.scenario, setup.baseband.waveform, setup.problem.nodes
    share, scheme = setup.baseband.symbols.model_share, setup.baseband.scheme
    first_round = np.arange(nodes), 0, SharedRound(bytes(SECRET_BYTES))
    chosen, _ = setup.roles.choose(scheme, *first_round)
    senders = nodes * setup.roles.transmit_probability if chosen is None else len(chosen)
    tracks = scenario.waveform.max_offset_ppm and scenario.sounding.interval_rounds
    probes = 1 / -(-scenario.sounding.interval_rounds // waveform.buffers) if tracks else 0
    burst_s = max(scenario.impairments.burst_period_s, setup.baseband.frame_s / waveform.buffers)
    advice = []
    if share < 1 and scenario.waveform.slot_bins == "wide" and scheme.bears_narrow_slots:
        advice.append('With waveform.slot_bins = "auto", narrower slots would carry more.')
    if senders == 1 and nodes > 2 and setup.roles.shared and scheme.senders(*first_round) is None:
        advice.append(
            f"One sender leaves the air nothing to add up; with network.transmit_probability = "
            f"{2 / nodes:.2g}, two send at once."
        )
    return RoundCost(
        model_share=share,
        bursts=waveform.buffers,
        slot_bins=waveform.slot_bins,
        nodes=nodes,
        senders=senders,
        rounds=scenario.rounds,
        burst_s=burst_s,
        bench_s=scenario.rounds * (waveform.buffers + probes) * burst_s,
        advice=tuple(advice),
    )
