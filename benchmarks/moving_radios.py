"""Ten walking nodes against still ones, and what following the gains buys when they disperse.

python -m benchmarks.moving_radios [ROUNDS [SEEDS]]
"""

import sys

import numpy as np

from sdr_ncota import load_scenario, simulate

SCHEMES = ("ir-ncota", "phase-ncota")
WALKING = {"network.speed_m_per_s": 1.4, "network.room_m": 10}
DISPERSING = {
    "network.speed_m_per_s": 1.4,
    "network.radius_m": 1.5,
    "network.room_m": 50,
    "task.kind": "least-squares",
    "task.dimension": 12,
    "waveform.buffer_samples": 16384,
}


def errors(settings, rounds, seeds):
    """Return each seed's mean error over the last tenth of the run."""
    found = []
    for seed in range(seeds):
        result = simulate(load_scenario("pluto-bench", settings | {"rounds": rounds, "seed": seed}))
        last = result.metrics["round"] > 0.9 * rounds
        found.append(result.metrics["normalized_error"][last].mean())
    return np.array(found)


def table(heading, first, second, rounds, seeds):
    print(f"\n| Scheme | {heading} | Ratio for each seed |\n" + "|---" * 4 + "|")
    for scheme in SCHEMES:
        a, b = (errors(each | {"scheme": scheme}, rounds, seeds) for each in (first, second))
        ratios = ", ".join(f"{ratio:.2f}" for ratio in b / a)
        print(f"| {scheme} | {np.median(a):.3g} | {np.median(b):.3g} | {ratios} |", flush=True)


if __name__ == "__main__":
    given = [int(argument) for argument in sys.argv[1:]]
    size = [*given, *(1000, 3)[len(given) :]]
    table("Still | Walking", {}, WALKING, *size)
    fixed = DISPERSING | {"optimizer.follow_gains": False}
    table("Steps as sounded | Following", fixed, DISPERSING, *size)
