"""One round of `paper` against the NumPy baseline and against the air, one core each."""

import numpy as np

from benchmarks.baseline import Network
from benchmarks.timing import seconds_each
from sdr_ncota import load_scenario
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.experiment.simulation import Simulation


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


if __name__ == "__main__":
    main()
