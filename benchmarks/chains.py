"""One node's transmit chain plus its receive chain, against the airtime of the frame."""

import itertools
from collections.abc import Callable

import numpy as np

from benchmarks.timing import seconds_each
from sdr_ncota import load_scenario
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.kernels import draws
from sdr_ncota.scheme.interface import Round
from sdr_ncota.scheme.shared import SharedRound, seeded_secret
from sdr_ncota.waveform.base import Corrections
from sdr_ncota.waveform.baseband import Baseband


def both_chains(baseband: Baseband, offset_hz: float) -> Callable[[], object]:
    """Each call is a new round, so it also derives that round's shared randomness."""
    model = np.random.default_rng(0).standard_normal(
        (1, baseband.scheme.terms.dimension), np.float32
    )
    secret, keys, rounds = seeded_secret(0), draws.keys_from(0, "frames"), itertools.count()
    corrections = Corrections(np.array([offset_hz]), np.ones(1), np.zeros(1))
    state = baseband.scheme.initial_state(model)

    def run() -> object:
        index = next(rounds)
        shared, scalars = SharedRound.derive(secret, index), baseband.scheme.frozen_scalars()
        round = Round(index, shared, 0.25, np.zeros(1, np.intp), None, scalars, state)
        iq = baseband.transmit(model, round, keys, corrections)
        return baseband.receive(iq, model, round, corrections)

    return run


def main() -> None:
    cases: dict[str, tuple[str, dict[str, object], float]] = {
        "slotted": ("pluto-bench", {}, 10e3),
        "direct": ("paper", {}, 0),
        "direct, with a private phase": ("paper", {"waveform.random_phase": True}, 0),
    }
    actions, airtimes_s = {}, {}
    for name, (scenario, settings, offset_hz) in cases.items():
        baseband = Setup.of(load_scenario(scenario, settings)).baseband
        actions[name], airtimes_s[name] = both_chains(baseband, offset_hz), baseband.frame_s
    for name, seconds in seconds_each(actions).items():
        print(
            f"{name:30}{1e6 * seconds:8.1f} µs for {1e6 * airtimes_s[name]:8.1f} µs of air: "
            f"{airtimes_s[name] / seconds:.1f}× faster"
        )


if __name__ == "__main__":
    main()
