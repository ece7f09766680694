"""Plain SoapySDR, used naively, must meet the traps of the real modules."""

import time

import numpy as np
import pytest

from sdr_ncota.common.errors import RadioError
from sdr_ncota.emulation import native
from sdr_ncota.emulation.native import SOAPY_MODULE
from sdr_ncota.radio.air_protocol import MAX_SAMPLES
from sdr_ncota.radio.libraries import import_soapy
from tests.radio.rig import CARRIER_HZ, RATE_HZ, assert_same, burst, exchange, noise

TX, RX = 0, 1
END_BURST, HAS_TIME = 2, 4


@pytest.fixture
def make(rig):
    def make(kind, node=0, faults=""):
        address = rig.config(kind, node, faults).address
        device = import_soapy().Device(address)
        rig.callback(device.close)
        for direction in (TX, RX):
            device.setSampleRate(direction, 0, RATE_HZ)
            device.setFrequency(direction, 0, CARRIER_HZ)
        device.setGain(TX, 0, device.getGainRange(TX, 0).maximum() - 20)
        return device

    return make


def write_all(device, stream, iq):
    counts = []
    while sum(counts) < len(iq):
        rest = iq[sum(counts) :]
        counts.append(device.writeStream(stream, [rest], len(rest)).ret)
        assert counts[-1] > 0
    return counts


@pytest.mark.parametrize("kind", ["soapy-uhd", "soapy-pluto"])
def test_writes_are_partial_and_samples_beyond_full_scale_wrap(rig, make, kind):
    device = make(kind)
    counts = write_all(device, device.setupStream(TX, "CF32"), np.full(16384, 1.5, np.complex64))
    assert len(counts) > 1
    assert_same(rig.open("loopback", 1).capture(4, burst()), np.full(4, -0.5))


@pytest.mark.parametrize("kind", ["soapy-uhd", "soapy-pluto"])
def test_tuning_radiates_and_agc_ignores_the_gain(rig, make, kind):
    device = make(kind)
    assert rig.air.signals_sent(0) > 0
    assert rig.air.leaking() == {0}
    device.setGain(RX, 0, 5.0)
    assert device.getGain(RX, 0) != 5


def test_a_late_write_succeeds_and_only_the_status_tells(make):
    device, iq = make("soapy-uhd"), noise(100)
    stream = device.setupStream(TX, "CF32")
    past_ns = device.getHardwareTime() - 1000
    assert device.writeStream(stream, [iq], 100, HAS_TIME | END_BURST, past_ns).ret == 100
    assert device.readStreamStatus(stream).ret == -6


def test_an_overflow_wedges_the_stream(make):
    device, iq = make("soapy-uhd", faults="overflows=1"), noise(100)
    stream, codes = device.setupStream(RX, "CF32"), []
    for _ in range(3):
        device.activateStream(stream, END_BURST, 0, 100)
        codes.append(device.readStream(stream, [iq], 100, 0, 1000).ret)
    assert codes == [-4, -1, -1]


def test_a_b2xx_stamps_late_and_a_new_stream_turns_its_iq_tracking_off(rig, make):
    device, iq = make("soapy-uhd"), noise(100)
    device.setGain(TX, 0, 0.0)
    device.setDCOffsetMode(RX, 0, True)
    device.setGainMode(RX, 0, False)
    rig.open("loopback", 1, tx_gain_db=0).transmit(np.full(100, 0.25j, np.complex64), burst())
    device.setupStream(TX, "CF32")
    stream, start_ns = device.setupStream(RX, "CF32"), device.getHardwareTime() + 500_000_000
    device.activateStream(stream, HAS_TIME | END_BURST, start_ns, 100)
    assert device.readStream(stream, [iq], 100, 0, 5_000_000).timeNs - start_ns == 16_000
    assert_same(iq, np.full(100, 0.95 * 0.25j))


def test_a_second_pluto_drives_the_first(rig, make):
    make("soapy-pluto", 0)
    second = make("soapy-pluto", 1)
    write_all(second, second.setupStream(TX, "CF32"), np.tile(noise(1024), 8))
    assert rig.bench.transmitting() == {0}


def test_a_pluto_stream_left_running_gives_old_blocks(rig, make):
    device, iq = make("soapy-pluto"), noise(100)
    device.setGain(TX, 0, 0.0)
    stream = device.setupStream(RX, "CF32", [0], {"bufflen": "100"})
    device.activateStream(stream)
    rig.open("loopback", 1).transmit(noise(100), burst())
    heard = [device.readStream(stream, [iq], 100).ret == 100 and iq.any() for _ in range(5)]
    assert heard == [False] * 4 + [True]


def test_a_buffer_that_begins_with_a_long_silence_is_heard_whole(rig):
    iq = np.concatenate([np.zeros(10_000, np.complex64), noise(5000)])
    assert_same(exchange(*rig.link("soapy-uhd"), iq), iq)


def test_a_stream_stays_on_the_air_after_its_history_is_trimmed(rig, make):
    device, iq = make("soapy-uhd", faults=f"queue={4 * MAX_SAMPLES}"), noise(5003)
    stream, listener = device.setupStream(TX, "CF32"), rig.open("loopback", 1)
    write_all(device, stream, np.tile(iq, MAX_SAMPLES // 5003 + 20))
    time.sleep(0.15)  # So that the next write renews the stream's lease.
    write_all(device, stream, iq)
    assert_same(listener.capture(5003, burst()), iq)


@pytest.mark.parametrize(("lacking", "cause"), [("compiler", r"g\+\+"), ("headers", "headers")])
def test_a_build_without_its_tools_gives_the_cure(monkeypatch, tmp_path, lacking, cause):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    if lacking == "headers":
        (tmp_path / "g++").touch(0o755)
        monkeypatch.setattr(native, "_PREFIXES", [])
    with pytest.raises(RadioError, match=f"needs .*{cause}.*apt install"):
        SOAPY_MODULE.build()


def test_changed_source_is_compiled_anew_and_its_errors_shown(needs_soapy, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    before = SOAPY_MODULE.folder()
    (tmp_path / "soapy").mkdir()
    (tmp_path / "soapy" / "module.cpp").write_text("#error a broken source\n")
    monkeypatch.setattr(native, "_ROOTS", [tmp_path])
    assert SOAPY_MODULE.folder() != before
    with pytest.raises(RadioError, match="a broken source"):
        SOAPY_MODULE.build()
    assert not list(SOAPY_MODULE.folder().iterdir())
