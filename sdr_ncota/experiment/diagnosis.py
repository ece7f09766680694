"""Says when a run has failed to learn or to agree, and what the likely cause is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.learning.metrics import Metrics, Optimum
from sdr_ncota.learning.problem import Problem
from sdr_ncota.phy.waveform import NEEDS_ONE_TAP

_FAR_APART = 0.5
"""The nodes disagree if their consensus error exceeds this share of the squared distance that the
models had to cover."""
_TEST_ERROR_APART = 0.15
"""The nodes also disagree if their own test errors exceed the mean model's by this much."""
_FEW_ROUNDS = 100
"""A run of fewer rounds than this is too short to judge."""


@dataclass(frozen=True)
class Circumstances:
    """Holds the facts about a run, apart from its problem, that can explain a poor result."""

    rounds: int
    biased: bool
    """This is true if a jammer biases the scheme's estimate."""
    radius: float | None
    """The models stay in a ball of this radius. It is None if the scheme needs no ball."""
    noisy: bool
    """This is true if the scheme's estimate passes through the noisy channel."""
    jammed: bool
    smeared: bool
    """This is true if the direct waveform went through radios that smear its samples."""
    clipped_share: float
    """This share of the nodes clipped more than one sample a round."""
    missed_share: float
    """The nodes missed this share of their rounds."""


def diagnose(
    rows: Sequence[Metrics], optimum: Optimum, models: Real, problem: Problem, run: Circumstances
) -> list[str]:
    """Return a list with one sentence on why the run failed, or an empty list if it did not.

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
    cause = _cause(rows[0], optimum, models, problem, run, bool(stalled))
    return [f"{', and '.join(filter(None, [stalled, apart]))}. The likely cause: {cause}"]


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


def _cause(
    first: Metrics,
    optimum: Optimum,
    models: Real,
    problem: Problem,
    run: Circumstances,
    stalled: bool,
) -> str:
    """Name the likely cause, trying the most specific evidence first."""
    best, start = optimum.test_error, first.test_error
    if problem.handicap:
        return problem.handicap
    if stalled and best is not None and start is not None and best >= 0.95 * start > 0:
        cause = problem.imbalance or "the features say little about the target"
        return f"{cause}; even the optimum tests at {best:.3g}"
    if run.rounds < _FEW_ROUNDS:
        return f"it stopped after round {run.rounds}; run more"
    if run.missed_share > 0.2:
        return (
            f"the nodes missed {run.missed_share:.0%} of their rounds; check the radios and hosts"
        )
    if run.biased and run.jammed:
        return "the jammer biases this scheme's estimate; use scheme = ir-ncota"
    if run.clipped_share >= 0.5:
        return "the receivers clipped; lower rx_gain_db"
    if run.smeared:
        return NEEDS_ONE_TAP
    if run.radius and optimum.norm and optimum.norm > run.radius:
        return f"the optimum's norm, {optimum.norm:.3g}, is past the radius; raise optimizer.radius"
    # Noise alone drives the models outward, past where the gradients would take them.
    reach = float(np.linalg.norm(models, axis=1).mean())
    if run.radius and run.noisy and (optimum.norm or reach > 0.9 * run.radius):
        return (
            f"the estimate's noise, which grows with the radius of {run.radius:.3g}"
            f"{' and the jammer' * run.jammed}; use scheme = phase-ncota, more nodes, or a smaller "
            "optimizer.radius or optimizer.consensus_step"
        )
    if stalled:
        return (
            f"the learning rate{', or the jammer' * run.jammed}; try optimizer.learning_step "
            "three times smaller, and then larger"
        )
    return (
        "each node's steps pull it toward its own data faster than the nodes agree; run more "
        "rounds, set optimizer.cooldown, lower optimizer.learning_step, deal the data more evenly, "
        "or send more of a large model each round"
    )
