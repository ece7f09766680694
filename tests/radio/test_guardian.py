"""A process that freezes or dies with its transmitter on, through the real libiio."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import psutil
import pytest

from sdr_ncota.emulation.pluto_context import AD9361
from sdr_ncota.radio.drivers import open_radio
from sdr_ncota.radio.guardian import LAPSE_S, Guardian
from tests.radio.rig import assert_same, burst, eventually, exchange, noise

OWNER = """
import time, numpy as np
from sdr_ncota.radio.base import Burst, RadioConfig
from sdr_ncota.radio.drivers import open_radio
from sdr_ncota.radio.guardian import Guardian
guardian = Guardian()
radio = open_radio({config!r}, guardian if {guarded} else None)
radio.transmit(np.full(2048, 0.5), Burst(0))
print(radio.identity.serial, abs(radio.capture(65536, Burst(0))).mean(), flush=True)
while True:
    guardian.renew()
    time.sleep(0.05)
"""


@pytest.fixture
def start_owner(rig):
    def start(kind, guarded=True):
        program = OWNER.format(config=rig.config(kind), guarded=guarded)
        owner = subprocess.Popen(
            [sys.executable, "-c", program],
            env=os.environ | rig.bench.environment(),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        rig.callback(owner.communicate)
        rig.callback(owner.kill)
        assert owner.stdout.readline().split() == ["emulated0000", "0.5"]
        assert rig.bench.transmitting() == {0}
        return owner

    return start


def guardian_of(pid):
    children = psutil.Process(pid).children()
    (found,) = (child for child in children if "guardian" in " ".join(child.cmdline()))
    return found


def test_unguarded_a_killed_owner_leaves_its_buffer_playing_on_usb(rig, start_owner):
    owner = start_owner("pluto-usb", guarded=False)
    owner.kill()
    owner.wait()
    time.sleep(0.3)
    assert rig.bench.transmitting() == {0}


@pytest.mark.parametrize("kind", ["pluto", "pluto-usb"])
@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_the_radio_is_silent_within_two_seconds(rig, start_owner, kind, fate):
    owner = start_owner(kind)
    guardian, began_s = guardian_of(owner.pid), time.monotonic()
    os.killpg(owner.pid, fate)  # As a terminal does.
    assert eventually(lambda: not rig.radiating())
    assert time.monotonic() - began_s < 2
    if fate == signal.SIGSTOP and kind == "pluto":
        assert owner.poll() is None
        owner.kill()
    notice = owner.communicate(timeout=20)[1]  # Its guardian holds this pipe too.
    assert ("was ended to free" in notice) == (fate == signal.SIGSTOP and kind == "pluto-usb")
    assert eventually(lambda: not guardian.is_running() or guardian.status() == "zombie")
    rig.assert_handed_back()


def test_a_renewed_or_idle_radio_is_left_alone_and_a_lapsed_one_recovers(rig):
    rig.become(AD9361)
    guardian = rig.enter_context(Guardian())
    radio = rig.enter_context(open_radio(rig.config("pluto"), guardian))
    guardian_of(os.getpid()).kill()  # It is replaced.
    time.sleep(0.1)
    radio.transmit(noise(2048), burst())
    due_s = time.monotonic() + LAPSE_S + 0.3
    while time.monotonic() < due_s:
        guardian.renew()
        time.sleep(0.02)
    assert rig.bench.transmitting() == {0} and not guardian.overdue
    guardian.renew(time.monotonic() - 100)  # Old news neither extends the lease nor cuts it.
    assert not guardian.overdue
    assert eventually(lambda: not rig.radiating())
    guardian.renew()  # Too late: the next transmission must raise the gain again.
    assert guardian.overdue
    assert_same(exchange(radio, radio, noise(2048)), noise(2048))
    radio.stop()
    requests = rig.bench.pluto(0).requests.total()
    time.sleep(LAPSE_S + 0.2)
    assert rig.bench.pluto(0).requests.total() == requests and not guardian.overdue


def test_a_soapy_stream_ends_when_its_caller_hangs(rig):
    guardian = rig.enter_context(Guardian())
    radio = rig.enter_context(open_radio(rig.config("soapy-uhd"), guardian))
    radio.transmit(noise(2048), burst())
    assert eventually(lambda: not rig.bench.transmitting())
    assert_same(exchange(radio, radio, noise(2048)), noise(2048))


def test_a_pluto_under_soapy_is_guarded_and_handed_back_through_its_uri(rig, monkeypatch):
    """The virtual module ignores uri=, so here that names a second emulated device."""
    monkeypatch.setattr("sdr_ncota.radio.soapy._first_pluto_uris", {})
    uri, config = rig.config("pluto").address, rig.config("soapy-pluto", 1)
    guardian = rig.enter_context(Guardian())
    with open_radio(replace(config, address=f"{config.address},uri={uri}"), guardian) as radio:
        assert rig.air.leaking() == {0}
        radio.transmit(noise(2048), burst())
        assert eventually(lambda: 0 not in rig.radiating())
        rig.other_program()._set_iio_attr("altvoltage1", "powerdown", True, 1)
    rig.assert_handed_back()
