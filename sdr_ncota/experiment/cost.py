"""A forecast of what each round will carry, and of how long a real bench will take."""

from dataclasses import dataclass

import numpy as np

from sdr_ncota.channel.settings import ImpairmentSettings
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.learning.problem import Problem
from sdr_ncota.scenario.files import ScenarioLike
from sdr_ncota.scheme.interface import Scheme
from sdr_ncota.scheme.shared import SECRET_BYTES, SharedRound

_PLUTO_BYTES_PER_S = 20.4 * 2**20
"""Throughput of a Pluto's USB link over ``ip:``, as Analog Devices measured it."""
_SAMPLE_BYTES = 4
_PLUTO_REQUESTS_S = 0.0224
"""Assumed time of a burst's other USB requests. It makes 60 ms with the default buffer."""


@dataclass(frozen=True)
class RoundCost:
    """What one round of a run carries and costs. Printing it gives a few sentences.

    Attributes:
        model_share: The share of the model's coordinates that a round carries.
        bursts: The buffers that a round sends, each in a burst of its own.
        slot_bins: The width of a slot in FFT bins, or None if the waveform has no slots.
        nodes: The number of nodes.
        senders: How many nodes send at once. With private roles, this is the mean.
        rounds: The number of rounds.
        burst_s: The seconds that a burst takes. On Plutos they follow the bytes that cross USB,
            unless the scenario has its own ``impairments.burst_period_s``.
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
        time = duration(self.bench_s)
        summary = (
            f"Each round carries {share} model in {self.bursts} burst{'s' * (self.bursts > 1)}"
            f"{slots}, from {self.senders:.3g} of the {self.nodes} nodes. On a real bench, "
            f"{self.rounds:,} rounds take about {time}, at {1e3 * self.burst_s:.0f} ms a burst."
        )
        return " ".join([summary, *self.advice])


def duration(seconds: float) -> str:
    """Return a duration in words, as roughly as a forecast deserves.

    >>> duration(45), duration(1200), duration(30_000)
    ('45 s', '20 minutes', '8.3 hours')
    """
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 3 * 3600 else f"{seconds / 3600:,.1f} hours"


def round_cost(scenario: ScenarioLike, problem: Problem | None = None) -> RoundCost:
    """Forecast what a round will carry and cost, without running it.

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
    everyone, shared = np.arange(nodes), SharedRound(bytes(SECRET_BYTES))
    chosen, _ = setup.roles.choose(scheme, everyone, 0, shared)
    senders = nodes * setup.roles.transmit_probability if chosen is None else len(chosen)
    interval = scenario.sounding.rounds_between_probes(waveform.buffers)
    probes = 1 / interval if interval and scenario.waveform.max_offset_ppm else 0
    burst_s = _burst_s(setup)
    advice = []
    if share < 1 and scenario.waveform.slot_bins == "wide" and scheme.bears_narrow_slots:
        advice.append('With waveform.slot_bins = "auto", narrower slots would carry more.')
    if scenario.waveform.revision == 1 and not waveform.ideal:
        advice.append("These are the noisier frames of release 0.3; set waveform.revision = 2.")
    sends_alone = senders == 1 and nodes > 2 and setup.roles.shared
    if sends_alone and scheme.senders(everyone, 0, shared) is None:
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


def _burst_s(setup: Setup) -> float:
    """Return the time of a burst. A Pluto's buffer is pushed, captured and fetched, in turn."""
    scenario, samples = setup.scenario, setup.baseband.waveform.samples
    period_s = scenario.impairments.burst_period_s
    airtime_s = samples / scenario.radio.sample_rate_hz
    usrps = scenario.radios and all(radio.is_usrp for radio in scenario.node_radios)
    if usrps or scenario.waveform.needs_timing:
        return max(period_s, airtime_s)
    least_s = airtime_s + 2 * _SAMPLE_BYTES * samples / _PLUTO_BYTES_PER_S
    is_own = period_s != ImpairmentSettings().burst_period_s
    return max(period_s, least_s) if is_own else least_s + _PLUTO_REQUESTS_S
