"""The traps that the Pluto and SoapySDR drivers share, seen from the air."""

import gc
import subprocess
import sys
from dataclasses import astuple, replace

import numpy as np
import pytest

from sdr_ncota.common.errors import InputError, RadioError
from sdr_ncota.radio.drivers import open_radio
from tests.radio.rig import DEVICES, KINDS, assert_same, burst, eventually, exchange, noise

on_devices = pytest.mark.parametrize("kind", DEVICES)
on_all = pytest.mark.parametrize("kind", KINDS)


@on_all
@pytest.mark.parametrize("samples", [1000, 65536, 3 * 65536 + 1])
def test_samples_cross_at_full_scale_in_both_directions(rig, kind, samples):
    radio, ideal = rig.link(kind)
    iq = noise(samples, peak=0.95)
    assert_same(exchange(radio, ideal, iq), iq)
    radio.stop()
    assert_same(exchange(ideal, radio, iq), iq)


@on_all
def test_the_gains_are_the_ones_asked_for(rig, kind):
    radio = rig.open(kind, tx_gain_db=-33, rx_gain_db=27)
    iq = noise(2048)
    assert_same(exchange(radio, radio, iq), iq * 10 ** (-6 / 20))


@on_devices
def test_a_radio_says_who_it_is_and_what_its_settings_are(rig, kind):
    radio = rig.open(kind, 2, tx_gain_db=-33, rx_gain_db=27, serial="EMULATED0002")
    assert radio.identity.serial == "emulated0002" and radio.identity.model
    idle = radio.read_back()
    assert idle.tx_gain_db == idle.tx_gain_range_db[0] <= -89
    assert idle.rx_gain_range_db[0] <= 0 < 70 < idle.rx_gain_range_db[1]
    radio.transmit(noise(2048), burst())
    assert astuple(radio.read_back())[:5] == pytest.approx((2.5e6, 915e6, 915e6, -33, 27), 1e-6)


@pytest.mark.parametrize("carrier_hz", [915e6, 2.44e9])
@on_devices
def test_a_radio_takes_the_ends_of_the_gain_range_that_it_reports(rig, kind, carrier_hz):
    with rig.open(kind, carrier_hz=carrier_hz) as radio:
        span_db = radio.read_back().rx_gain_range_db
    for gain_db in span_db:
        with rig.open(kind, carrier_hz=carrier_hz, rx_gain_db=gain_db) as radio:
            assert radio.read_back().rx_gain_db == gain_db


@on_all
def test_another_radio_than_the_one_pinned_is_refused(rig, kind):
    with pytest.raises(RadioError, match="emulated0001 is expected"):
        rig.open(kind, serial="emulated0001")


@on_devices
def test_a_long_capture_is_one_unbroken_piece(rig, kind):
    radio, ideal = rig.link(kind)
    rig.cable.slip = 1001
    radio.capture(1000, burst())
    iq = noise(5003)
    heard = exchange(ideal, radio, iq, 200_000)
    assert_same(heard, np.resize(np.roll(iq, -1001 * len(rig.cable.ticks)), 200_000))


@on_devices
def test_samples_at_and_beyond_full_scale_clip_and_do_not_wrap(rig, kind, caplog):
    radio, ideal = rig.link(kind)
    iq = np.array([1, -1, 1j, 1.5, -7 + 1.01j], np.complex64)
    assert_same(exchange(radio, ideal, iq), np.array([1, -1, 1j, 1, -1 + 1j]) * 2047 / 2048)
    assert "clipping" in caplog.text


@on_all
def test_strided_double_precision_samples_and_numpy_settings_work(rig, kind):
    numbers = {"carrier_hz": np.float32(2**30), "sample_rate_hz": np.int64(2_500_000)}
    radio, ideal = rig.link(kind, tx_gain_db=np.float32(-20), rx_gain_db=np.int64(20), **numbers)
    iq = noise(4096).astype(np.complex128)[::2]
    assert_same(exchange(radio, ideal, iq), iq)


@on_all
def test_a_bad_buffer_is_refused_and_the_radio_lives_on(rig, kind):
    radio = rig.open(kind)
    for iq, cause in [([0, np.nan], "NaN"), ([], "1 to"), ([[0.1]], "shape")]:
        with pytest.raises(InputError, match=cause):
            radio.transmit(np.array(iq, np.complex64), burst())
    with pytest.raises(InputError, match="1 to"):
        radio.capture(0, burst())
    assert_same(exchange(radio, radio, noise(1000)), noise(1000))


@on_all
def test_an_untimed_radio_refuses_a_start_time(rig, kind):
    radio = rig.open(kind)
    assert radio.time_ns() is None
    with pytest.raises(InputError, match="not timed"):
        radio.transmit(noise(1000), burst(10**9))
    with pytest.raises(InputError, match="not timed"):
        radio.capture(1000, burst(10**9))


@pytest.mark.parametrize("kind", ["loopback", "pluto", "soapy-pluto"])
def test_a_radio_without_a_clock_refuses_a_time_source(rig, kind):
    with pytest.raises(InputError, match="slotted"):
        rig.open(kind, time_source="external")


@on_devices
@pytest.mark.parametrize(
    "setting",
    [{"carrier_hz": 7e9}, {"sample_rate_hz": 1e8}, {"rx_gain_db": 90}, {"tx_gain_db": -100}],
    ids=lambda setting: next(iter(setting)),
)
def test_a_setting_out_of_range_is_named_and_never_coerced(rig, kind, setting):
    with pytest.raises((InputError, RadioError), match=next(iter(setting))):
        rig.open(kind, **setting)
    assert rig.air.signals_sent(0) == 0
    assert rig.open(kind).capture(1000, burst()).shape == (1000,)


@on_devices
def test_nothing_radiates_while_opening_between_bursts_or_after_closing(rig, kind):
    radio = rig.open(kind)
    assert (rig.air.signals_sent(0), rig.radiating()) == (0, set())
    for sent, silence in enumerate((radio.stop, radio.stop, radio.close), 1):
        radio.transmit(noise(2048), burst())
        assert (rig.air.signals_sent(0), rig.bench.transmitting()) == (sent, {0})
        silence()
        assert not rig.radiating()


@on_all
def test_a_forgotten_radio_falls_silent(rig, kind):
    radio = open_radio(rig.config(kind))
    radio.transmit(noise(2048), burst())
    del radio
    gc.collect()
    assert eventually(lambda: not rig.radiating())


@on_devices
def test_a_crash_with_live_buffers_in_a_cycle_exits_cleanly_and_silent(rig, kind):
    program = f"""
import numpy as np
from sdr_ncota.radio.base import Burst, RadioConfig
from sdr_ncota.radio.drivers import open_radio
radio = open_radio({rig.config(kind)!r})
radio.cycle = radio
radio.transmit(np.full(2048, 0.5), Burst(0))
radio.capture(2048, Burst(0))
raise KeyError("the program failed")
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr.endswith("KeyError: 'the program failed'\n")
    assert rig.air.signals_sent(0) == 1
    assert eventually(lambda: not rig.radiating())


@on_all
@pytest.mark.parametrize("next_call", ["transmit", "capture", "stop"])
def test_an_unplugged_radio_fails_alone_and_reopens_when_it_returns(rig, kind, next_call):
    radio, ideal = rig.link(kind)
    iq = noise(2048)
    radio.transmit(iq, burst())
    rig.bench.unplug(0)
    assert not rig.radiating()
    arguments = {"transmit": (iq, burst()), "capture": (2048, burst()), "stop": ()}
    with pytest.raises(RadioError, match=r"127\.0\.0\.1"):
        getattr(radio, next_call)(*arguments[next_call])
    assert not ideal.capture(2048, burst()).any()
    with pytest.raises(RadioError, match=r"could not open|unplugged"):
        rig.open(kind)
    rig.bench.replug(0)
    assert_same(exchange(rig.open(kind), ideal, iq), iq)


def test_a_bench_may_mix_drivers(rig):
    radios = [rig.open(kind, node) for node, kind in enumerate(DEVICES)]
    for listener in radios:
        senders = [radio for radio in radios if radio is not listener]
        buffers = [noise(4096, 0.4, seed) for seed in (1, 2)]
        listener.stop()
        for sender, iq in zip(senders, buffers, strict=True):
            sender.transmit(iq, burst())
        assert_same(listener.capture(4096, burst()), sum(buffers), 3 / 2048)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"driver": "rtl"}, "driver must be"),
        ({"address": " "}, "no default"),
        ({"address": "localhost"}, "PORT/NODE"),
        ({"carrier_hz": 0}, "carrier_hz"),
        ({"sample_rate_hz": float("nan")}, "sample_rate_hz"),
        ({"timeout_s": float("inf")}, "timeout_s"),
        ({"tx_gain_db": 1}, "at most 0"),
        ({"rx_gain_db": float("nan")}, "rx_gain_db"),
        ({"rx_delay_samples": -1}, "rx_delay_samples"),
    ],
)
def test_impossible_settings_are_refused_by_name(rig, change, cause):
    config = replace(rig.config("loopback"), **change)
    with pytest.raises(InputError, match=cause):
        open_radio(config)
