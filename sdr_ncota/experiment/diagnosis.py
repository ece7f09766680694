"""Whether a run failed to learn or to agree, and any cause for which there is evidence."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.experiment.results import NodeSummary
from sdr_ncota.learning.metrics import Metrics, Optimum
from sdr_ncota.learning.problem import Problem
from sdr_ncota.phy.sounding.budget import LOWEST_JSR_DB
from sdr_ncota.phy.waveform import NEEDS_ONE_TAP

_FAR_APART = 0.5
"""Most consensus error of nodes that agree, as a share of the squared distance to be covered."""
_TEST_ERROR_APART = 0.15
"""Most by which the own test errors of nodes that agree exceed their mean model's."""
_FEW_ROUNDS = 100
"""Fewest rounds by which a run is judged."""
_MANY_LOST = 0.2
"""Share of a node's rounds or captures whose loss can explain a poor run."""
_MUCH_CLIPPING = 0.01
"""Share of a node's samples whose clipping can."""
_LOOSE_RADIUS = 20.0
"""Ratio of the radius to the optimum's norm that can."""


@dataclass(frozen=True)
class Circumstances:
    """The facts about a run, apart from its problem, that can explain a poor result."""

    rounds: int
    frame_samples: float
    nodes: Sequence[NodeSummary]
    warnings: Sequence[str]
    """What sounding warned of, the gravest first."""
    learning_step: float
    radius: float | None
    """Radius of the ball in which the models stay, or None if the scheme needs no ball."""
    noisy: bool
    """Whether the scheme's estimate passes through the noisy channel."""
    jammed: bool
    """Whether the scenario has a jammer that the scheme hears."""
    biased: bool
    """Whether a jammer biases the scheme's estimate."""
    smeared: bool
    """Whether the direct waveform went through radios that smear its samples."""


def diagnose(
    rows: Sequence[Metrics], optimum: Optimum, models: Real, problem: Problem, run: Circumstances
) -> list[str]:
    """Return a list with one finding on how the run failed, or an empty list if it did not.

    ``rows`` are the metrics in order, and ``models`` are the final models.
    """
    models = models[~np.isnan(models[:, 0])].astype(float)
    if not run.rounds or not len(models):
        return []
    stalled = _no_better(rows[0], rows[-1])
    # Nodes always drift apart at first, so that says nothing of a short run.
    apart = _apart(rows, models, problem) if run.rounds >= _FEW_ROUNDS else ""
    if not stalled and not apart:
        return []
    symptoms = ", and ".join(filter(None, [stalled, apart]))
    for cause in _causes(rows[0], optimum, problem, run, bool(stalled)):
        return [f"{symptoms}. The likely cause: {cause}"]
    return [f"{symptoms}. The cause is not known. {'; '.join(_measured(optimum, models, run))}"]


def _no_better(first: Metrics, last: Metrics) -> str:
    """Say which metric ended no better than it began, or return ``""``."""
    names = ["normalized_error" if last.normalized_error is not None else "training_loss"]
    for name in [*names, "test_error"]:
        before, after = getattr(first, name), getattr(last, name)
        if before is not None and after is not None and after >= before and after != 0:
            return (
                f"the run ended no better than it began: its {name.replace('_', ' ')} went from "
                f"{before:.3g} to {after:.3g}"
            )
    return ""


def _apart(rows: Sequence[Metrics], models: Real, problem: Problem) -> str:
    """Say how far apart the nodes ended, or return ``""`` if they agree."""
    last = rows[-1]
    own, shared = last.node_test_error, last.test_error
    if own is not None and shared is not None and own > shared + _TEST_ERROR_APART * max(1, shared):
        return (
            f"the nodes ended far apart: their own test errors average {own:.3g}, and their mean "
            f"model's is {shared:.3g}"
        )
    moved = models.mean(axis=0) - problem.initial_models().mean(axis=0)
    covered = max(float(moved @ moved), rows[0].consensus_error or 0)
    if (spread := last.consensus_error or 0) > _FAR_APART * covered > 0:
        return (
            f"the nodes ended far apart: their spread is {(spread / covered) ** 0.5:.2g} times the "
            "distance that they covered"
        )
    return ""


def _causes(
    first: Metrics, optimum: Optimum, problem: Problem, run: Circumstances, stalled: bool
) -> Iterator[str]:
    """Yield each cause that has evidence, with that evidence, the most specific first."""
    best, start = optimum.test_error, first.test_error
    if problem.handicap:
        yield problem.handicap
    if stalled and best is not None and start is not None and best >= 0.95 * start > 0:
        cause = problem.imbalance or "the features say little about the target"
        yield f"{cause}; even the optimum tests at {best:.3g}"
    # Only a strongly convex problem states its L. Any other's is made up from its learning rate.
    exact = problem.strong_convexity and not problem.smoothness_has_slack
    if exact and run.learning_step > (stable := 2 / problem.smoothness):
        yield (
            f"the learning step, {run.learning_step:.3g}, is past 2/L = {stable:.3g}, where "
            "gradient descent diverges; lower optimizer.learning_step"
        )
    yield from run.warnings
    if run.smeared:
        yield NEEDS_ONE_TAP
    yield from _losses(run)
    if run.rounds < _FEW_ROUNDS:
        return
    ratios_db = [ratio_db for ratio_db, _ in _known(run, "jammer_to_signal_db")]
    if run.biased and run.jammed and max(ratios_db, default=0) > LOWEST_JSR_DB:
        level = f", at up to {max(ratios_db):+.0f} dB against a mean link," if ratios_db else ""
        yield f"the jammer{level} biases this scheme's estimate; use scheme = ir-ncota"
    if run.radius and optimum.norm:
        if optimum.norm > run.radius:
            yield (
                f"the optimum's norm, {optimum.norm:.3g}, is past the radius of {run.radius:.3g}; "
                "raise optimizer.radius"
            )
        if run.noisy and run.radius > _LOOSE_RADIUS * optimum.norm:
            yield (
                f"the radius of {run.radius:.3g} is {run.radius / optimum.norm:.0f} times the "
                "optimum's norm, and the estimate's noise grows with it; lower optimizer.radius, "
                "or use scheme = phase-ncota"
            )


def _losses(run: Circumstances) -> Iterator[str]:
    """Yield the nodes that lost many of their rounds, captures or samples."""
    node = max(run.nodes, key=lambda node: node.missed_rounds)
    if (share := node.missed_rounds / run.rounds) > _MANY_LOST:
        yield f"{node.name} missed {share:.0%} of the rounds; check its radio and its host"
    node = max(run.nodes, key=lambda node: sum(node.skipped_captures.values()))
    if (share := sum(node.skipped_captures.values()) / run.rounds) > _MANY_LOST:
        yield f"{node.name} had a faulty capture in {share:.0%} of the rounds; check its USB link"
    node = max(run.nodes, key=lambda node: node.clipped_samples)
    if node.clipped_samples > _MUCH_CLIPPING * run.rounds * run.frame_samples:
        yield (
            f"{node.name} clipped {node.clipped_samples / run.rounds:.0f} samples a round; "
            "lower its rx_gain_db"
        )


def _measured(optimum: Optimum, models: Real, run: Circumstances) -> Iterator[str]:
    """Yield the figures that may help a user to find a cause."""
    reach = np.linalg.norm(models, axis=1).mean()
    rounds = f"{'only ' * (run.rounds < _FEW_ROUNDS)}{run.rounds} round{'s' * (run.rounds > 1)}"
    yield f"After {rounds}, the models' mean norm is {reach:.3g}"
    if optimum.norm is not None:
        yield f"the optimum's is {optimum.norm:.3g}"
    if run.radius:
        yield f"the radius is {run.radius:.3g}"
    if snrs := _known(run, "snr_db"):
        yield "the lowest SNR was {:.0f} dB, at {}".format(*min(snrs))
    if run.jammed and (ratios := _known(run, "jammer_to_signal_db")):
        yield "the highest jammer-to-signal ratio was {:+.0f} dB, at {}".format(*max(ratios))


def _known(run: Circumstances, figure: str) -> list[tuple[float, str]]:
    """Return this figure of each node that has it, with the node's name."""
    found = ((getattr(node, figure), node.name) for node in run.nodes)
    return [(value, name) for value, name in found if value is not None]
