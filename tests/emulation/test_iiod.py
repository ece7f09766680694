"""Plain pyadi-iio, used naively, must meet the traps of a real Pluto."""

import socket

import numpy as np
import pytest

from sdr_ncota.radio.libraries import import_pluto
from tests.radio.rig import CARRIER_HZ, RATE_HZ, assert_same, burst, eventually, noise


@pytest.fixture
def sdr(rig, needs_pluto):
    sdr = import_pluto()[0].Pluto(rig.bench.address(0, "pluto"))
    sdr.sample_rate = int(RATE_HZ)
    sdr.rx_lo = sdr.tx_lo = int(CARRIER_HZ)
    sdr.tx_hardwaregain_chan0 = -20
    sdr.tx_cyclic_buffer = True
    yield sdr
    sdr.tx_destroy_buffer()
    sdr.rx_destroy_buffer()


def test_four_old_blocks_come_before_a_fresh_one(rig, sdr):
    sdr.tx_hardwaregain_chan0 = -89.75
    stale = [sdr.rx()]
    rig.open("loopback", 1).transmit(noise(1024), burst())
    stale += [sdr.rx() for _ in range(3)]
    assert not np.any(stale)
    assert sdr.rx().any()


def test_agc_erases_the_amplitude_and_ignores_the_gain(rig, sdr):
    sdr.rx_hardwaregain_chan0 = 5
    assert sdr.rx_hardwaregain_chan0 != 5
    levels = []
    for peak in (0.1, 0.8):
        sdr.tx(noise(1024, peak) * 2**15)
        levels.append(np.std(sdr.rx()))
        sdr.tx_destroy_buffer()
        sdr.rx_destroy_buffer()
    assert levels[0] == pytest.approx(levels[1], rel=0.01)


def test_unscaled_samples_are_silence_and_full_scale_wraps(rig, sdr):
    sdr.tx(np.array([0.9, 32768, 16384], complex))
    assert_same(rig.open("loopback", 1).capture(3, burst()), np.array([0, -1, 0.5]), 1e-6)


def test_an_idle_transmitter_leaks_and_a_closed_buffer_brings_back_the_tone(rig, sdr):
    assert rig.air.leaking() == {0}
    sdr.dds_scales = [0.5] * 4
    sdr.disable_dds()
    assert not rig.bench.transmitting()
    sdr.tx(np.zeros(16, complex))
    sdr.tx_destroy_buffer()
    assert rig.bench.transmitting() == {0}


def test_a_partial_push_fails(sdr):
    sdr.tx(np.zeros(16, complex))
    with pytest.raises(OSError, match="Invalid argument"):
        sdr._txbuf.push(8)


def test_a_radio_on_another_carrier_hears_nothing(rig, sdr):
    sdr.tx(noise(1024) * 2**15)
    assert not rig.open("pluto", 1, carrier_hz=CARRIER_HZ + 1e6).capture(1024, burst()).any()
    assert rig.open("pluto", 2).capture(1024, burst()).any()


@pytest.mark.parametrize(
    "request_",
    [
        b"NONSENSE\r\n",
        b"READ iio:device0 INPUT voltage9 hardwaregain\r\n",
        b"WRITE iio:device0 OUTPUT voltage0 hardwaregain 3\r\nnan",
        b"WRITE iio:device0 OUTPUT voltage0 hardwaregain 99999999999\r\n",
        b"OPEN iio:device2 0 00000003\r\n",
        b"READBUF iio:device2 16\r\n",
    ],
)
def test_a_bad_request_gets_an_error_code_and_the_server_carries_on(rig, request_):
    address = "127.0.0.1", rig.bench.pluto(0).port
    with socket.create_connection(address, 20) as link, link.makefile("rb") as reader:
        link.sendall(request_ + b"VERSION\r\n")
        assert int(reader.readline()) < 0
        assert reader.readline().startswith(b"0.24.")


def test_a_client_that_dies_takes_its_buffer_off_the_air(rig):
    with socket.create_connection(("127.0.0.1", rig.bench.pluto(0).port), 20) as link:
        link.sendall(b"OPEN iio:device1 1 00000003 CYCLIC\r\nWRITEBUF iio:device1 4\r\n\0\x40\0\0")
        assert eventually(rig.bench.transmitting)
    assert eventually(lambda: not rig.bench.transmitting())
