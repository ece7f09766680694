"""How the phase codebook sets its period θ: as short as it can be while the nodes stay locked.

A node's lock is the mean cosine of its angles to those it hears: 1 in agreement, and 0 once the
differences span many periods, when the coupling is gone.
"""

from collections.abc import Mapping

import numpy as np

from sdr_ncota.common.arrays import Real, State
from sdr_ncota.optimizer.interface import Step
from sdr_ncota.scheme.interface import Scalars

REPORTED = ("need", "lock", "size")
LOST = 0.6
_MARGINS = 5.0, 1.5
"""θ over the differences that the steps keep up: on clear air, and where noise is what limits."""
_KNEE = 0.15
"""The noise, against the gain, at which the margin is half way between those."""
_MOST_EXPLAINED = 0.3
"""In rad²: about the spread of angles that the noise guard lets noise cause."""
_WIDEN, _NARROW = 1.1, 0.95
_KEPT, _KEPT_LONGER = 0.9, 0.975
"""Of a running sum, each round."""
_FINEST = 1e-5
"""Against a model's rms. Below it, 32-bit rounding would blur the angles."""
_LEAD = 3.0
"""How far one node's need may exceed the next largest."""


def initial_state(nodes: int) -> State:
    """Running sums and means."""
    names = "coupling", "pilot", "noise", "latest", "blur", "descent", "pull", "jitter", "weight"
    return {name: np.zeros(nodes) for name in names}


def listen(state: State, coupling: Real, pilot: Real, noise: Real, trust: Real | float) -> None:
    """The coupling and the pilot come from one frame, so that fading is no loss of lock."""
    for name, value in (("coupling", coupling), ("pilot", pilot), ("noise", noise)):
        state[name] = _KEPT * state[name] + trust * value
    state["latest"], state["blur"] = np.maximum(coupling, LOST * pilot), noise


def report(state: State, step: Step, size: int, sent: int) -> Mapping[str, Real]:
    """The θ that each node needs, its lock and its model's rms. NaN until it has heard a pilot.

    need = margin · rms(η·∇f) / (its consensus gain a round), which is where a difference settles.
    """

    def rms(vectors: Real) -> Real:
        return np.asarray(np.sqrt(np.vecdot(vectors, vectors) / size), float)

    gamma, share = step.consensus_step[:, 0], sent / size
    # A node listens in only some rounds, so what it hears is averaged for longer than its gradient.
    state["weight"] = _KEPT_LONGER * state["weight"] + 1
    for name, value, rate in (
        ("pull", share * np.clip(gamma * state["latest"], 0, 1), 0),
        ("jitter", share * 2 / 3 * (gamma * state["blur"]) ** 2, 0),
        ("descent", step.learning_step[:, 0] * rms(step.gradients), 1 - _KEPT),
    ):
        state[name] += (value - state[name]) * np.maximum(rate, 1 / state["weight"])
    state["latest"], state["blur"] = np.zeros((2, len(gamma)))
    heard, pull = (np.where(state[name] > 0, state[name], np.nan) for name in ("pilot", "pull"))
    wide, narrow = _MARGINS
    margin = narrow + (wide - narrow) / (1 + (state["noise"] / heard / _KNEE) ** 2)
    # Noise scales with θ, so the lock that it costs is no reason to widen. And a node that hears
    # nothing clearly has not lost lock.
    explained, doubt = np.minimum(state["jitter"] / pull, _MOST_EXPLAINED), 0.1 * state["noise"]
    lock = np.clip(np.exp(explained) * (state["coupling"] + doubt) / (heard + doubt), 0, 1)
    return {"need": margin * state["descent"] / pull, "lock": lock, "size": rms(step.models)}


def agree(reports: Mapping[str, Real], scalars: Scalars) -> Scalars:
    """θ ← max(the top decile of need, θ × (1.1 if lock is lost, or else 0.95)), within bounds.

    No one node can widen θ at will. Its need counts only up to a few times the next largest. And
    lock is mutual, so its own loss counts only as far as the others miss it too.

    >>> def after(need, lock):
    ...     reports = {"need": np.array(need), "lock": np.array(lock), "size": np.full(3, 9.0)}
    ...     return agree(reports, {"period": 1.0, "unlocked_rounds": 0})["period"]
    >>> after([0.1, 0.1, 0.1], [0, 0.5, 0.5]), after([0.1, 0.1, 1e9], [0, 1, 1])
    (1.1, 0.95)
    """
    sane = (reports["need"] >= 0) & (reports["size"] >= 0) & (abs(reports["lock"] - 0.5) <= 0.5)
    if not sane.any():
        return scalars
    needs, locks, sizes = (np.sort(reports[name][sane]) for name in REPORTED)
    decile, second = (len(needs) - 1) // 10, max(len(needs) - 2, 0)
    need = min(needs[-1 - decile], _LEAD * needs[second])
    missed_by_others = np.sum(1 - locks[1:]) if len(locks) > 1 else 1
    lock = max(float(locks[decile]), float(1 - 2 * missed_by_others))
    # No two models differ by more than twice the largest, so a longer period cannot help.
    longest = 2 * min(sizes[-1], _LEAD * sizes[second])
    widened = min(scalars["period"] * (_WIDEN if lock < LOST else _NARROW), longest)
    return {
        "period": min(max(need, widened, _FINEST * sizes[second]), 1e30),
        "lock": lock,
        "unlocked_rounds": scalars["unlocked_rounds"] + (lock < LOST),
    }
