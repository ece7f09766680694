"""The bias measurement in the simulator, against the channel model's own gains."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from sdr_ncota.common.provenance import Provenance
from sdr_ncota.experiment.bias import Bias, Trial, TrialCounts, frozen_models, run_trials
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scheme.scalars import frozen
from sdr_ncota.simulation.network import Simulation


def simulate_bias(
    setup: Setup,
    counts: TrialCounts,
    stop: threading.Event,
    progress: Callable[[int], None] | None = None,
) -> Bias:
    """Sound a simulated network, and do `run_trials` on it."""
    simulation, scheme = Simulation(setup), setup.baseband.scheme
    simulation.scalars, everyone = frozen(scheme), range(setup.problem.nodes)
    models = cache(partial(frozen_models, scheme.terms, setup.scenario.seed, everyone))

    def play(agree: bool) -> Trial:
        simulation.learners.models = models(agree)
        round, receivers, estimate = simulation.exchange()
        gains = simulation.air.links.gains.astype(float)
        return Trial(round, gains, receivers, estimate.disagreement)

    return replace(run_trials(setup, play, counts, stop, progress), provenance=Provenance())
