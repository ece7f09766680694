"""Where a run's secret and private draws come from. The parties are threads of the test."""

import random
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from sdr_ncota import coordinate, load_scenario, run_node
from sdr_ncota.bench.node.learner import Learner
from tests.support import small_paper

SCENARIO = small_paper(
    {
        "network.nodes": 2,
        "network.transmit_probability": 0.5,
        "rounds": 40,
        "control.deadline_s": 30,
    }
)


@pytest.fixture
def run(rig, monkeypatch):
    """Runs the scenario, and gives its secret and whether node 0 sent in each round."""
    monkeypatch.setattr("sdr_ncota.experiment.results.Result.save", lambda *_, **__: None)
    real, arm, seen = load_scenario(rig.wire(SCENARIO, ["loopback"] * 2)), Learner.arm, []

    def watched(learner, radio, order):
        report = arm(learner, radio, order)
        if order.round_index is not None and learner._index == 0:
            seen.append((learner.secret, report.state == "sending"))
        return report

    def run(emulate=None):
        seen.clear()
        with socket.create_server(("127.0.0.1", 0)) as free:
            endpoint = f"127.0.0.1:{free.getsockname()[1]}"
        with ThreadPoolExecutor() as pool:
            where = {"coordinator": endpoint, "out": rig.out, "patience_s": 60}
            nodes = [pool.submit(run_node, name, **where) for name in SCENARIO.node_names]
            coordinate(real, out=rig.out, bind=endpoint, emulate=emulate, overwrite=True)
            assert all(node.result() is not None for node in nodes)
        for folder in rig.out.glob("checkpoints/*/"):  # A fixed source repeats the run's ID too.
            for checkpoint in folder.glob("*.json"):
                checkpoint.unlink()
        secrets, roles = zip(*seen, strict=True)
        assert len(set(secrets)) == 1 and len(roles) == 40
        return secrets[0], roles

    monkeypatch.setattr(Learner, "arm", watched)
    return run


def test_a_real_runs_secret_and_private_draws_follow_the_operating_system_alone(run, monkeypatch):
    def drawing(byte):
        monkeypatch.setattr(random, "_urandom", lambda count: byte * count)
        return run()

    first, again, other = drawing(b"a"), drawing(b"a"), drawing(b"b")
    assert first == again
    assert (first[0], other[0]) == (b"a" * 32, b"b" * 32)
    assert first[1] != other[1]  # Forty fair coins agree once in 10**12.


def test_an_emulated_run_follows_the_seed(run):
    assert run("loopback") == run("loopback")
