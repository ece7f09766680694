"""Control of the phase codebook's period θ: as short as it can be while the nodes stay locked.

A node's lock is the mean cosine of its angles to those it hears: 1 in agreement, and 0 once the
differences span many periods, when the coupling is gone.

Each node reports the θ that it needs, its lock and its model's rms. θ starts at 0. It then follows
the top decile of the needs, narrows slowly, and widens while the bottom decile has lost lock. No
one node can widen θ at will, though one of only two nodes can narrow it.
"""

from collections.abc import Mapping

import numpy as np

from sdr_ncota.common.arrays import Real, State
from sdr_ncota.optimizer.interface import Step
from sdr_ncota.scheme.interface import Scalars

REPORTED = ("need", "lock", "size")
LOCK_LOST = 0.6
"""Lock below which a node counts as unlocked."""
_QUIET_MARGIN, _NOISY_MARGIN = 5.0, 1.5
"""Ratio of θ to the differences that the steps keep up, on a quiet and on a noisy channel."""
_HALF_WAY_NOISE = 0.15
"""Ratio of noise to gain at which the margin lies half way between those two."""
_MOST_EXPLAINED = 0.3
"""Most spread of the angles, in rad², that is put down to noise: about what the noise guard allows.
"""
_WIDEN, _NARROW = 1.1, 0.95
"""Factors on θ in each round without lock, and in any other."""
_FORGETTING, _SLOW_FORGETTING = 0.9, 0.975
"""Forgetting factors, by which the running sums are multiplied each round."""
_FINEST = 1e-5
"""Least θ as a share of a model's rms. Below it, 32-bit rounding would blur the angles."""
_LARGEST_LEAD = 3.0
"""Cap on a node's requested period, as a multiple of the second largest request."""


def initial_state(nodes: int) -> State:
    """Return each node's running sums and means, before its first frame."""
    names = "coupling", "pilot", "noise", "latest", "blur", "descent", "pull", "jitter", "weight"
    return {name: np.zeros(nodes) for name in names}


def listen(state: State, coupling: Real, pilot: Real, noise: Real, trust: Real | float) -> None:
    """Add a frame to the sums. Its coupling is set against its own pilot, so a fade keeps lock."""
    for name, value in (("coupling", coupling), ("pilot", pilot), ("noise", noise)):
        state[name] = _FORGETTING * state[name] + trust * value
    state["latest"], state["blur"] = np.maximum(coupling, LOCK_LOST * pilot), noise


def report(state: State, step: Step, size: int, sent: int) -> Mapping[str, Real]:
    """Return the θ that each node needs, its lock, and its model's rms.

    The need is a margin times rms(η·∇f) over the consensus gain of a round, which is where a
    difference settles. The need and the lock are NaN until the node has heard a pilot.
    """

    def rms(vectors: Real) -> Real:
        return np.asarray(np.sqrt(np.vecdot(vectors, vectors) / size), float)

    gamma, share = step.consensus_step[:, 0], sent / size
    # A node listens in only some rounds, so what it hears is averaged for longer than its gradient.
    state["weight"] = _SLOW_FORGETTING * state["weight"] + 1
    for name, value, rate in (
        ("pull", share * np.clip(gamma * state["latest"], 0, 1), 0),
        ("jitter", share * 2 / 3 * (gamma * state["blur"]) ** 2, 0),
        ("descent", step.learning_step[:, 0] * rms(step.gradients), 1 - _FORGETTING),
    ):
        state[name] += (value - state[name]) * np.maximum(rate, 1 / state["weight"])
    state["latest"], state["blur"] = np.zeros((2, len(gamma)))
    heard, pull = (np.where(state[name] > 0, state[name], np.nan) for name in ("pilot", "pull"))
    quietness = 1 / (1 + (state["noise"] / heard / _HALF_WAY_NOISE) ** 2)
    margin = _NOISY_MARGIN + (_QUIET_MARGIN - _NOISY_MARGIN) * quietness
    # Noise scales with θ, so the lock that it costs is no reason to widen. And a node that hears
    # nothing clearly has not lost lock.
    explained, doubt = np.minimum(state["jitter"] / pull, _MOST_EXPLAINED), 0.1 * state["noise"]
    lock = np.clip(np.exp(explained) * (state["coupling"] + doubt) / (heard + doubt), 0, 1)
    return {"need": margin * state["descent"] / pull, "lock": lock, "size": rms(step.models)}


def agree(reports: Mapping[str, Real], scalars: Scalars) -> Scalars:
    """Choose the next θ: the top decile of the needs, or if larger the last θ widened or narrowed.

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
    need = min(needs[-1 - decile], _LARGEST_LEAD * needs[second])
    missed_by_others = np.sum(1 - locks[1:]) if len(locks) > 1 else 1
    lock = max(float(locks[decile]), float(1 - 2 * missed_by_others))
    # No two models differ by more than twice the largest, so a longer period cannot help.
    longest = 2 * min(sizes[-1], _LARGEST_LEAD * sizes[second])
    widened = min(scalars["period"] * (_WIDEN if lock < LOCK_LOST else _NARROW), longest)
    return {
        "period": min(max(need, widened, _FINEST * sizes[second]), 1e30),
        "lock": lock,
        "unlocked_rounds": scalars["unlocked_rounds"] + (lock < LOCK_LOST),
    }
