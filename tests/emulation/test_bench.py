import socket
import threading

import pytest

from sdr_ncota.common.errors import InputError, RadioError
from sdr_ncota.emulation import air
from sdr_ncota.emulation.bench import EmulatedBench
from sdr_ncota.emulation.native import SOAPY_MODULE
from sdr_ncota.radio import air_protocol as wire
from tests.radio.rig import DEVICES, Cable, burst, noise


@pytest.mark.parametrize(("nodes", "rate_hz", "cause"), [(0, 1e6, "node"), (2, 0, "sample_rate")])
def test_an_impossible_bench_is_refused(nodes, rate_hz, cause):
    with pytest.raises(InputError, match=cause):
        EmulatedBench(Cable(), nodes, rate_hz)


@pytest.mark.parametrize(("node", "kind", "cause"), [(3, "pluto", "0 to 2"), (0, "rtl", "one of")])
def test_an_unknown_node_or_kind_is_refused(rig, node, kind, cause):
    with pytest.raises(InputError, match=cause):
        rig.bench.address(node, kind)


def test_the_environment_names_the_modules_folder_before_any_address(rig, needs_soapy):
    assert rig.bench.environment() == {"SOAPY_SDR_PLUGIN_PATH": str(SOAPY_MODULE.build().parent)}


def test_devices_that_hear_the_same_air_share_one_tick(rig):
    listeners = [rig.open(kind, node) for node, kind in enumerate(DEVICES)]
    for _ in range(2):
        for listener in listeners:
            listener.capture(1000, burst())
    assert rig.cable.ticks == [0, 1]


def test_a_stream_that_is_not_renewed_leaves_the_air(rig, monkeypatch):
    for lease_s, expected in [(100, {0}), (-1, set())]:
        monkeypatch.setattr(air, "LEASE_S", lease_s)
        rig.air.send(0, noise(10), leased=True)
        assert rig.bench.transmitting() == expected


@pytest.mark.parametrize("kind", ["loopback", *DEVICES])
def test_a_failing_medium_is_logged_and_is_a_radio_error(rig, kind, caplog):
    radio = rig.open(kind)
    rig.cable.begin = lambda *arguments: 1 / 0
    with pytest.raises(RadioError):
        radio.capture(1000, burst())
    assert "ZeroDivisionError" in caplog.text


def test_the_air_server_refuses_an_oversized_request_with_the_reason(rig):
    port = int(rig.bench.address(0, "loopback").split(":")[1].split("/")[0])
    with socket.create_connection(("127.0.0.1", port), 20) as link:
        link.sendall(wire.REQUEST.pack(wire.Operation.ATTACH, wire.MAX_BYTES + 1, 0, 0))
        status, size = wire.REPLY.unpack(wire.receive(link, wire.REPLY.size))
        assert status == wire.Status.REFUSED
        assert b"limit" in wire.receive(link, size)


def test_closing_twice_with_radios_attached_leaves_no_server_thread(rig):
    rig.open("pluto").transmit(noise(1000), burst())
    rig.open("loopback", 1).transmit(noise(1000), burst())
    rig.bench.close()
    rig.bench.close()
    assert not rig.radiating()
    assert not [t.name for t in threading.enumerate() if t.name.startswith(("iiod", "air server"))]
