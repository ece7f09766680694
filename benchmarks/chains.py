"""One node's transmit chain plus its receive chain, against the airtime of the frame."""

import itertools
from collections.abc import Callable

import numpy as np

from benchmarks.timing import seconds_each
from sdr_ncota import load_scenario
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.kernels import draws
from sdr_ncota.scheme.catalogue import SCHEMES
from sdr_ncota.scheme.interface import Scheme
from sdr_ncota.scheme.shared import SharedRound, seeded_secret


def both_chains(setup: Setup) -> Callable[[], object]:
    """Return a function that plays a new round, with its shared randomness and capture check."""
    node, row, everyone = setup.nodes(range(1), 0).transceivers, np.zeros(1, np.intp), np.arange(10)
    model = draws.normal(draws.keys_from(0, "model"), 0, setup.problem.dimension).real.copy()
    secret, rounds, scalars = seeded_secret(0), itertools.count(), setup.scheme.frozen_scalars()
    # A real capture is never exactly zero, which would send the capture check on a detour.
    noise = draws.normal(draws.keys_from(0, "noise"), 0, setup.baseband.waveform.samples, 1e-4)

    def run() -> object:
        index = next(rounds)
        round = node.draw_round(index, SharedRound.derive(secret, index), everyone, scalars)
        node.announce(round.shared)
        iq = node.transmit(round, row, model)
        iq += noise
        return node.receive(round, row, model, iq)

    return run


def main() -> None:
    on_the_air = [name for name, kind in SCHEMES.all().items() if issubclass(kind, Scheme)]
    cases = {
        f"slotted, {name}": load_scenario("pluto-bench", {"scheme": name}) for name in on_the_air
    }
    cases |= {f"ofdm, {name}": load_scenario("usrp-bench", {"scheme": name}) for name in on_the_air}
    cnn_sized = {"task.kind": "consensus", "task.dimension": 26_698}
    cases["narrow, phase-ncota"] = load_scenario("pluto-wideband", cnn_sized)
    setups = {
        name: Setup.of(each) for name, each in (cases | {"direct, ir-ncota": "paper"}).items()
    }
    for name, seconds in seconds_each({n: both_chains(s) for n, s in setups.items()}).items():
        airtime_s = setups[name].baseband.frame_s
        print(
            f"{name:22}{1e6 * seconds:8.0f} µs for {1e6 * airtime_s:6.0f} µs of air: "
            f"{airtime_s / seconds:.1f}× faster"
        )


if __name__ == "__main__":
    main()
