"""What is known of an update that made a model NaN or infinite."""

import numpy as np

from sdr_ncota.common.arrays import Real
from sdr_ncota.optimizer.interface import Step


def describe_overflow(step: Step, moved: Real, first_node: int) -> str:
    """Name the node whose ``moved`` model is the largest, and the term that took it there."""
    row = int(np.nan_to_num(_norms(moved), nan=np.inf, posinf=np.inf).argmax())
    before, estimate, gradient = (
        _norms(each)[row] for each in (step.models, step.disagreement, step.gradients)
    )
    consensus = float(step.consensus_step[row, 0]) * estimate
    descent = float(step.learning_step[row, 0]) * gradient
    said = (
        f"round {step.round_index} made the model of node {first_node + row} NaN or too large for "
        f"32-bit arithmetic, from a norm of {before:.3g}"
    )
    if not np.isfinite(gradient):
        return f"{said}: its gradient was not finite"
    if not np.isfinite(estimate):
        return f"{said}: its estimate of the disagreement was not finite"
    terms = f"the consensus term moved it by {consensus:.3g}, and the gradient by {descent:.3g}"
    # A stable step never moves a model by much more than its own length.
    if max(consensus, descent) <= before:
        return f"{said}. The cause is not known: {terms}"
    key = "consensus_step" if consensus > descent else "learning_step"
    return f"{said}: {terms}. Lower optimizer.{key}"


def _norms(rows: Real) -> Real:
    return np.asarray(np.linalg.norm(rows.astype(float), axis=1))
