"""A run that resumes after one node's checkpoint has gone. The nodes are threads of the test."""

import numpy as np
import pytest

from sdr_ncota import coordinate, load_scenario
from sdr_ncota.bench.node.learner import Learner
from tests.bench.rig import threaded_nodes
from tests.support import small_paper


@pytest.mark.parametrize("telemetry", [True, False])
def test_a_node_goes_on_from_the_coordinators_copy_or_the_user_is_told(
    tmp_path, monkeypatch, caplog, telemetry
):
    monkeypatch.setattr("sdr_ncota.experiment.results.Result.save", lambda *_, **__: None)
    keys = {"network.nodes": 2, "control.deadline_s": 30, "control.telemetry": telemetry}
    scenario, arm, starts = small_paper(keys | {"rounds": 10}), Learner.arm, {}

    def run(scenario, resume):
        with threaded_nodes(scenario.node_names, out=tmp_path) as bind:
            return coordinate(scenario, out=tmp_path, bind=bind, emulate="loopback", resume=resume)

    def watched(learner, radio, order):
        starts.setdefault(learner._index, learner.model.copy())
        return arm(learner, radio, order)

    first = run(scenario, resume=False)
    assert "no checkpoint" not in caplog.text and first.models[1].any()
    next(tmp_path.glob("checkpoints/*/node-1.json")).unlink()
    monkeypatch.setattr(Learner, "arm", watched)
    run(load_scenario(scenario, {"rounds": 11}), resume=True)
    np.testing.assert_array_equal(starts[0], first.models[0])
    np.testing.assert_array_equal(starts[1], first.models[1] * telemetry)
    (warning,) = (line for line in caplog.messages if "no checkpoint" in line)
    assert warning.startswith("node-1") and ("initial model" in warning) != telemetry
