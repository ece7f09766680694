"""One round of `paper` against the NumPy baseline and against the air, one core each."""

import cProfile
import pstats

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.baseline import Network
from benchmarks.timing import seconds_each
from sdr_ncota import load_scenario
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.simulation.network import Simulation

STAGES = {
    "the channel's sums": ["_terms", "_sum_terms"],
    "Gaussian draws": ["add_normal"],
    "gradients": ["round_gradients"],
    "receive chains": ["receive"],
    "transmit chains": ["transmit"],
    "the update": ["update"],
}
"""The functions that each stage's time is spent under."""


def shares(simulation: Simulation, rounds: int = 1000) -> dict[str, float]:
    """Each stage's share of a round under the profiler, which inflates Python's part."""
    with threadpool_limits(1), cProfile.Profile() as profile:
        for _ in range(rounds):
            simulation.step()
    seconds: dict[str, float] = {}
    for (_, _, name), row in pstats.Stats(profile).stats.items():  # type: ignore[attr-defined]
        # Of a method and the namesake that it calls, the outer one takes longer.
        seconds[name] = max(seconds.get(name, 0), row[3])
    found = {
        stage: sum(seconds[name] for name in names) / seconds["step"]
        for stage, names in STAGES.items()
    }
    return found | {"the rest": 1 - sum(found.values())}


def main() -> None:
    for scheme, jammer in [("ir-ncota", "gaussian"), ("ncota", "none")]:
        setup = Setup.of(load_scenario("paper", {"scheme": scheme, "jammer.kind": jammer}))
        baseline = Network(scheme == "ir-ncota", jammer != "none", np.random.default_rng(0))
        took = seconds_each({"baseline": baseline.step, "package": Simulation(setup).step})
        print(
            f"{scheme}, jammer {jammer}: baseline {1e3 * took['baseline']:.2f} ms, "
            f"package {1e3 * took['package']:.2f} ms, "
            f"{took['baseline'] / took['package']:.1f}× faster, "
            f"{took['package'] / setup.baseband.frame_s:.1f}× the airtime"
        )
    for stage, share in shares(Simulation(Setup.of("paper"))).items():
        print(f"{share:4.0%} {stage}")


if __name__ == "__main__":
    main()
