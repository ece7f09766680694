"""Checkpoints of release 0.3 that hold statistics which the network's own ``train()`` freezes."""

import numpy as np
import pytest

from sdr_ncota import InputError, coordinate, load_scenario, torch_problem
from sdr_ncota.bench.node.learner import Learner
from tests.bench.rig import threaded_nodes

RNG = np.random.default_rng(0)
SHARES = [(RNG.normal(size=(20, 4)) + 2, RNG.integers(3, size=20)) for _ in range(2)]


@pytest.fixture
def problem_of(torch):
    nn = torch.nn

    class Backbone(nn.Sequential):
        def train(self, mode=True):
            super().train(mode)
            self[1].eval()
            return self

    def make(frozen):
        def module():
            first, second = nn.Linear(4, 40), nn.Linear(40, 3)
            kind = Backbone if frozen else nn.Sequential
            return kind(first, nn.BatchNorm1d(40), second, nn.BatchNorm1d(3))

        return torch_problem(module, SHARES, loss=nn.CrossEntropyLoss())

    return make


def test_a_run_resumes_with_its_weights_and_without_the_frozen_statistics(
    tmp_path, monkeypatch, problem_of
):
    keys = {"network.nodes": 2, "control.deadline_s": 30, "jammer.kind": "none"}
    arm, starts = Learner.arm, {}

    def run(problem, rounds, resume):
        scenario = load_scenario("pluto-bench", keys | {"rounds": rounds})
        with threaded_nodes(scenario.node_names, problem=problem, out=tmp_path) as bind:
            where = {"out": tmp_path, "bind": bind, "emulate": "loopback"}
            return coordinate(scenario, problem, resume=resume, **where)

    def watched(learner, radio, order):
        starts.setdefault(learner._index, learner.model.copy())
        return arm(learner, radio, order)

    # Release 0.3 never called `train()`, so it stored what a network that freezes nothing stores.
    before, now = problem_of(frozen=False), problem_of(frozen=True)
    first = run(before, 4, resume=False)
    monkeypatch.setattr(Learner, "arm", watched)
    assert run(now, 6, resume=True).models.shape == (2, before.dimension - 80)
    for node in range(2):
        stored, resumed = before.state_dict(first.models[node]), now.state_dict(starts[node])
        assert stored.pop("1.running_mean").any() and not resumed["1.running_mean"].any()
        assert (stored.pop("1.running_var") != 1).any() and (resumed["1.running_var"] == 1).all()
        for key in stored:
            np.testing.assert_array_equal(resumed[key], stored[key], key)

    scenario = load_scenario("pluto-bench", keys | {"rounds": 8})
    with pytest.raises(InputError, match="a model of another size"):
        coordinate(scenario, before, out=tmp_path, emulate="loopback", resume=True)
