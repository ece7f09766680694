"""A scheme's shared numbers across real processes, with the phase codebook's period."""

import numpy as np

from sdr_ncota import simulate
from tests.bench.rig import ENDLESS, run_on_threads, wait_for
from tests.bench.test_launch import PATIENT
from tests.support import small_bench, small_paper

PHASE = {"scheme": "phase-ncota", "network.nodes": 3}


def test_a_benchs_nodes_give_the_simulators_models_period_and_discounts(rig):
    scenario = small_bench(PHASE | PATIENT | {"jammer.kind": "hopper"})
    launched, simulated = run_on_threads(scenario, rig.out), simulate(scenario)
    np.testing.assert_allclose(launched.models, simulated.models, atol=1e-4)
    periods = (result.metrics["shared_period"] for result in (launched, simulated))
    np.testing.assert_allclose(*periods, rtol=1e-4)
    shares = ([node.discounted for node in r.summary.nodes] for r in (launched, simulated))
    np.testing.assert_allclose(*shares, atol=1e-4)


def test_the_period_survives_the_coordinator_and_takes_in_a_late_node(rig):
    settings = PHASE | ENDLESS | {"control.join_wait_s": 0, "control.deadline_s": 5}
    rig.wire(small_paper(settings | {"metrics_every": 1}), ["loopback"] * 3)
    coordinator = rig.coordinator()
    for index in range(2):
        rig.node(index)
    rig.advance(50)
    coordinator.kill()
    coordinator.wait()
    saved = rig.checkpoint()
    coordinator = rig.coordinator()
    rig.advance()
    rig.node(2)
    wait_for(lambda: rig.takes_part(2))
    rig.advance(400)
    result = rig.finish(coordinator)
    periods = result.metrics["shared_period"][result.metrics["round"] > saved["next_round"]]
    # It narrows by 5% a round at most.
    assert periods[0] >= 0.94 * saved["scalars"]["period"] > 0
    assert min(node.reports["lock"] for node in result.summary.nodes) > 0.6
    assert result.summary.final.normalized_error < 0.05
    assert "lock" in coordinator.log() and "excised" in coordinator.log()
