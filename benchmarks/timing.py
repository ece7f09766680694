"""Timing that holds up on a busy computer."""

import statistics
import time
from collections.abc import Callable, Mapping

from threadpoolctl import threadpool_limits


def seconds_each(
    actions: Mapping[str, Callable[[], object]], turns: int = 15, turn_s: float = 0.2
) -> dict[str, float]:
    """Return the CPU time of one call of each action, on one core.

    The actions take turns, so that a change in the computer's speed reaches all alike. The result
    is the median over the turns, after a first call that compiles.
    """
    times: dict[str, list[float]] = {name: [] for name in actions}
    with threadpool_limits(1):
        for action in actions.values():
            action()
        for _ in range(turns):
            for name, action in actions.items():
                calls, started, until = 0, time.process_time(), time.perf_counter() + turn_s
                while not calls or time.perf_counter() < until:
                    action()
                    calls += 1
                times[name].append((time.process_time() - started) / calls)
    return {name: statistics.median(each) for name, each in times.items()}
