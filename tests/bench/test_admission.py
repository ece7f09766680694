"""Who gets in, over real sockets on 127.0.0.1."""

import json
import shutil
import stat
import threading
from contextlib import ExitStack
from functools import partial

import pytest

from sdr_ncota import ControlError, InputError, consensus, load_result, run_node
from sdr_ncota.bench.coordinator.network import open_network
from sdr_ncota.bench.protocol import messages
from sdr_ncota.bench.protocol.keys import Keyring, generate_keys, load_keys
from sdr_ncota.bench.protocol.messages import Hello, Ready, Refused, Welcome
from sdr_ncota.bench.protocol.transport import Link, checked_endpoint
from sdr_ncota.experiment.setup import Setup
from tests.bench.rig import Wiretap, wait_for
from tests.support import command, small_paper

SCENARIO = small_paper({"network.nodes": 2, "control.deadline_s": 30})


@pytest.fixture
def listen():
    """Starts admitting nodes in a thread, and returns the endpoint."""
    stop, threads = threading.Event(), []
    with ExitStack() as stack:

        def listen(keys=None):
            opened = open_network(
                Setup.of(SCENARIO), "0" * 16, bytes(32), "127.0.0.1:0", keys, "loopback"
            )
            network = stack.enter_context(opened)
            threads.append(threading.Thread(target=network.gather, args=[stop]))
            threads[0].start()
            return network.endpoint

        yield listen
        stop.set()
        for thread in threads:
            thread.join()


@pytest.fixture
def keys(tmp_path):
    generate_keys(tmp_path / "keys", ["node-0", "node-1"])
    return tmp_path / "keys"


def answer(link, raw):
    wait_for(lambda: link.send(raw))
    replies = (messages.decode(each) for _ in range(400) for each in link.receive())
    return next(reply for reply in replies if isinstance(reply, Refused | Welcome))


def test_a_duplicate_name_is_refused(listen):
    endpoint = listen()
    with Link(endpoint, None) as first:
        assert isinstance(answer(first, Hello(name="node-0").encode()), Welcome)
        with pytest.raises(ControlError, match="node-0 is already connected"):
            run_node("node-0", coordinator=endpoint)


def differently_scaled():
    problem = Setup.of(small_paper({"network.nodes": 2})).problem
    problem.landmarks = (1.0,)
    return problem


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("node-7", {}, "no node node-7; its nodes are node-0, node-1"),
        (
            "node-0",
            {"scenario": small_paper({"network.nodes": 2, "scheme": "ncota"})},
            'scheme is "ncota" there',
        ),
        ("node-0", {"problem": consensus([[1], [2]])}, "dimension 1"),
        ("node-0", {"problem": differently_scaled()}, "scaled otherwise"),
    ],
)
def test_a_node_that_disagrees_is_refused_with_the_reason(listen, tmp_path, name, options, reason):
    with pytest.raises(ControlError, match=reason):
        run_node(name, coordinator=listen(), out=tmp_path, **options)


@pytest.mark.parametrize("serials", [("104473", "104473"), ("104473", "104474"), ("", "")])
def test_two_nodes_that_reach_one_radio_are_both_refused_with_its_serial_number(serials):
    setup = Setup.of(SCENARIO)
    terms = {"dimension": 12, "radius": setup.scheme.terms.radius, "timed": False, "next_round": 0}
    with ExitStack() as stack:
        opened = open_network(setup, "0" * 16, bytes(32), "127.0.0.1:0", None, None)
        roster = (network := stack.enter_context(opened)).roster
        for member, serial in zip(roster.members, serials, strict=True):
            link = stack.enter_context(Link(network.endpoint, None))
            wait_for(partial(link.send, Hello(name=member.name).encode()))
            link.send(Ready(serial=serial, **terms).encode())
        wait_for(lambda: roster.listen() or {m.state for m in roster.members} <= {"ready", "left"})
    refusal = "node-0 and node-1 reach the same radio, serial number 104473"
    expected = refusal if serials == ("104473", "104473") else ""
    assert [member.note.partition(";")[0] for member in roster.members] == [expected] * 2


def test_another_protocol_version_is_refused_with_the_reason(listen):
    with Link(listen(), None) as link:
        hello = json.dumps({"protocol": 2, "kind": "hello", "new": True}).encode()
        assert "protocol 2, and the coordinator 4" in answer(link, hello).reason


def test_an_unknown_key_gets_nothing(listen, keys, tmp_path):
    endpoint = listen(load_keys(keys, "coordinator"))
    generate_keys(tmp_path / "other", ["node-0"])
    shutil.copy(keys / "node-0" / "coordinator.key", tmp_path / "other" / "node-0")
    with pytest.raises(ControlError, match="does not allow this node's key"):
        run_node("node-0", coordinator=endpoint, keys=tmp_path / "other")
    for keyring in (load_keys(tmp_path / "other", "node-0"), None):
        with Link(endpoint, keyring) as link:
            for _ in range(10):
                link.send(Hello(name="node-0").encode())
                assert link.receive() == []
    with Link(endpoint, load_keys(keys, "node-0")) as link:
        assert "this key is for node-0" in answer(link, Hello(name="node-1").encode()).reason
        assert isinstance(answer(link, Hello(name="node-0").encode()), Welcome)


def test_a_run_with_keys_from_keygen_shows_nothing_on_the_wire(rig):
    assert command("keygen", rig.write(SCENARIO), cwd=rig.folder).returncode == 0
    coordinator = rig.coordinator("--emulate", "loopback", "--keys", "keys/coordinator")
    with Wiretap(rig.endpoint) as tap:
        for index in range(2):
            rig.node(index, rig.file, "--keys", f"keys/node-{index}", endpoint=tap.endpoint)
        assert coordinator.wait(120) == 0
    assert load_result(rig.out).summary.rounds == 50
    assert "any user" not in coordinator.log()
    assert b"CURVE" in tap.seen and b"secret" not in tap.seen and b"report" not in tap.seen


@pytest.mark.parametrize("endpoint", ["tcp://*:5757", "tcp://0.0.0.0:5757", "bench.invalid:5757"])
def test_any_other_address_needs_keys(endpoint):
    with pytest.raises(InputError, match="keygen"):
        checked_endpoint(endpoint, encrypted=False)
    assert checked_endpoint(endpoint, encrypted=True).endswith(":5757")
    with pytest.raises(InputError, match="this machine only"):
        checked_endpoint(endpoint, encrypted=True, emulated=True)


def test_secret_keys_are_private_and_never_replaced(keys):
    secrets = {path: path.read_bytes() for path in keys.rglob("*.key_secret")}
    assert [stat.S_IMODE(path.stat().st_mode) for path in secrets] == [0o600] * 3
    assert generate_keys(keys, ["node-1", "node-2"]) == ["node-2"]
    assert all(path.read_bytes() == content for path, content in secrets.items())
    coordinator = load_keys(keys, "coordinator")
    assert isinstance(coordinator, Keyring) and coordinator.secret.decode() not in repr(coordinator)
    assert coordinator.peers["node-2"] == load_keys(keys, "node-2").public


def test_bad_keys_get_a_clear_error(keys):
    with pytest.raises(InputError, match="will not do"):
        generate_keys(keys, ["../up"])
    (keys / "node-0" / "node-0.key_secret").chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        load_keys(keys, "node-0")
    (keys / "node-1" / "coordinator.key").write_text('curve\n    public-key = "short"\n')
    with pytest.raises(InputError, match="damaged"):
        load_keys(keys, "node-1")
