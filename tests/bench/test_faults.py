"""Runs in which processes and radios fail, with real sockets and signals."""

import json
import re
import signal
import sys
import time

import zmq

from sdr_ncota.bench.protocol.messages import Hello, Report
from tests.bench.rig import ENDLESS, Wiretap, wait_for
from tests.support import small_bench, small_paper

THREE = {"network.nodes": 3, "control.deadline_s": 0.5, "control.join_wait_s": 600, **ENDLESS}


def start(rig, settings=None, nodes=3):
    rig.wire(small_paper(THREE | (settings or {})), ["loopback"] * 3)
    coordinator = rig.coordinator()
    return coordinator, [rig.node(index) for index in range(nodes)]


def saved(rig, node):
    (path,) = rig.folder.glob(f"nodes/checkpoints/*/node-{node}.json")
    return json.loads(path.read_text())


def test_a_frozen_or_killed_node_costs_its_own_rounds_and_comes_back(rig):
    coordinator, nodes = start(rig, {"metrics_every": 1})
    rig.advance(50)
    nodes[1].send_signal(signal.SIGSTOP)
    assert not rig.takes_part(1) and rig.takes_part(0)
    nodes[1].send_signal(signal.SIGCONT)
    wait_for(lambda: rig.takes_part(1))
    nodes[1].send_signal(signal.SIGSTOP)
    rig.node(1)
    wait_for(lambda: rig.takes_part(1))
    nodes[1].send_signal(signal.SIGCONT)
    assert nodes[1].wait(60) == 1 and "already connected" in nodes[1].log()

    nodes[2].kill()
    nodes[2].wait()
    kept = saved(rig, 2)
    assert not rig.takes_part(2) and rig.takes_part(0)
    # With no steps, the restarted node can only keep the model that it loaded.
    frozen = "import sdr_ncota.experiment.learners as n, sdr_ncota.cli as c; "
    frozen += "n.Learners.update = lambda *a: ({}, None); c.main()"
    where = ["--coordinator", rig.endpoint, "--out", rig.folder / "nodes"]
    rig.start(frozen, "node", "--name", "node-2", *where, command=[sys.executable, "-c"])
    wait_for(lambda: rig.takes_part(2))
    summary = rig.finish(coordinator).summary
    assert (saved(rig, 2)["model"], saved(rig, 2)["next_round"]) == (kept["model"], summary.rounds)
    assert summary.nodes[1].missed_rounds > 20 + summary.nodes[0].missed_rounds
    assert summary.nodes[1].absent_s > 3 + summary.nodes[0].absent_s
    assert "any user of this machine can join" in coordinator.log()


def test_a_slow_node_does_not_set_the_pace(rig):
    coordinator, _ = start(rig, nodes=2)
    slow = "import time, sdr_ncota.experiment.learners as n, sdr_ncota.cli as c; "
    slow += "g = n.Learners.gradients; n.Learners.gradients = lambda *a: time.sleep(0.8) or g(*a); "
    slow += "c.main()"
    rig.start(
        slow,
        "node",
        "--name",
        "node-2",
        "--coordinator",
        rig.endpoint,
        command=[sys.executable, "-c"],
    )
    rig.advance(600)
    summary = rig.finish(coordinator).summary
    assert "node-2 missed a deadline" in coordinator.log()
    assert summary.nodes[2].missed_rounds == summary.rounds > 10 * summary.nodes[0].missed_rounds


def test_a_node_may_join_late_and_junk_does_not_stop_the_run(rig):
    coordinator, _ = start(rig, {"control.join_wait_s": 0}, nodes=2)
    rig.advance()
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger = 0
        socket.connect(rig.endpoint)
        socket.send(Hello(name="node-2").encode())
        assert socket.poll(60_000)
        stale = Report(sequence=1, state="done", model=b"123").encode()
        for junk in (b"", b"\xff\x00", b"[" * 5000, b'{"kind": "ready"}', stale):
            socket.send(junk)
        socket.send_multipart([b"a", b"b"])
        socket.send(bytes(2**20))
        assert rig.takes_part(0) and not rig.takes_part(2)
    rig.node(2)
    wait_for(lambda: rig.takes_part(2))
    rig.advance(1000)
    assert rig.finish(coordinator).summary.final.normalized_error < 0.1


def test_a_killed_coordinator_silences_all_and_resumes_with_a_new_secret(rig):
    rig.wire(small_paper(THREE | {"network.transmit_probability": 0.98}), ["loopback"] * 3)
    coordinator = rig.coordinator()
    with Wiretap(rig.endpoint) as tap:
        for index in range(3):
            rig.node(index, endpoint=tap.endpoint)
        rig.advance()
        coordinator.kill()
        killed = time.monotonic()
        time.sleep(0.3)
        assert rig.bench.transmitting()
        time.sleep(killed + 2 - time.monotonic())
        assert not rig.bench.transmitting()
        before, reached = bytes(tap.seen), max(saved(rig, node)["next_round"] for node in range(3))
        coordinator = rig.coordinator()
        rig.advance()
        result = rig.finish(coordinator)
    after = bytes(tap.seen[len(before) :])
    (old,), (new,) = (set(re.findall(rb'"secret":"(.*?)"', part)) for part in (before, after))
    assert old != new
    assert int(re.search(rb'"round_index":(\d+)', after)[1]) == reached < result.summary.rounds
    for path in rig.folder.rglob("*.*"):
        assert old not in path.read_bytes() and new not in path.read_bytes()


def test_a_mixed_bench_survives_an_unplugged_radio_and_a_terminated_node(
    rig, needs_pluto, needs_soapy
):
    settings = THREE | {"control.deadline_s": 5, "network.transmit_probability": 0.6}
    rig.wire(small_bench(settings), ["pluto", "soapy-uhd", "pluto"])
    coordinator = rig.coordinator()
    nodes = [rig.node(index) for index in range(3)]
    rig.advance(10)
    rig.bench.unplug(2)
    assert not rig.takes_part(2) and rig.takes_part(0) and rig.takes_part(1)
    rig.bench.replug(2)
    wait_for(lambda: rig.takes_part(2))
    nodes[0].terminate()
    assert nodes[0].wait(60) == 0 and 0 not in rig.bench.transmitting()
    assert rig.finish(coordinator).summary.final.normalized_error < 0.5
    assert [node.wait(60) for node in nodes] == [0, 0, 0]
    assert not rig.bench.transmitting()
