"""Time and memory at 2000 nodes, at d = 4500 and over ten times the rounds, against `paper`."""

import gc
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.timing import seconds_each
from sdr_ncota import classification, load_scenario, simulate
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.simulation.network import Simulation

SIZES = [(200, 450), (2000, 450), (200, 4500)]
"""Pairs of a number of nodes and a dimension d. The first is the paper's."""


def simulation(scheme: str, nodes: int, dimension: int) -> Simulation:
    """Build `paper` on five random images a node, so that only the size differs from it."""
    rng = np.random.default_rng(0)
    features = rng.random((5 * nodes, dimension // 9))
    features /= np.linalg.norm(features, axis=1, keepdims=True)
    problem = classification(features, np.arange(5 * nodes) % 10, nodes=nodes)
    settings = {"scheme": scheme, "optimizer.consensus_step": 1.7e7 * SIZES[0][0] / nodes}
    return Simulation(Setup.of(load_scenario("paper", settings), problem))


def peak_bytes(action: Callable[[], object]) -> int:
    """Return the most that Python, NumPy and Numba held at once, beyond what they held before."""
    gc.collect()
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def few_rounds(scheme: str, nodes: int, dimension: int) -> None:
    network = simulation(scheme, nodes, dimension)
    for _ in range(5):
        network.step()


def sizes(scheme: str) -> None:
    times = seconds_each({str(size): simulation(scheme, *size).step for size in SIZES}, turns=9)
    peaks = {size: peak_bytes(partial(few_rounds, scheme, *size)) for size in SIZES}
    first_nodes, first_dimension = first = SIZES[0]
    for size in SIZES:
        more_nodes, longer = size[0] / first_nodes, size[1] / first_dimension
        seconds, peak = times[str(size)], peaks[size]
        print(
            f"{scheme:11} {size[0]:4} nodes, d = {size[1]:4}: "
            f"{1e3 * seconds:6.2f} ms, {seconds / times[str(first)]:5.1f}× "
            f"(N²·d: {more_nodes**2 * longer:3.0f}×); "
            f"{peak / 1e6:5.1f} MB, {peak / peaks[first]:4.1f}× "
            f"(N·d: {more_nodes * longer:2.0f}×, N²: {more_nodes**2:3.0f}×)"
        )


def main() -> None:
    for scheme in ("ir-ncota", "phase-ncota"):
        sizes(scheme)
    simulate(load_scenario("paper", {"rounds": 2}))
    for rounds in (500, 5000):
        peak = peak_bytes(partial(simulate, load_scenario("paper", {"rounds": rounds})))
        print(f"paper, {rounds:4} rounds: {peak / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
