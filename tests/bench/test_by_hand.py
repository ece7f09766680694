import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from sdr_ncota import Burst, InputError, Modem, open_radios
from sdr_ncota.radio.guardian import LAPSE_S
from tests.radio.rig import eventually
from tests.support import small_bench


def test_listed_radios_are_opened_in_order_and_silenced_after_an_error(rig, needs_pluto):
    rig.wire(small_bench({"network.nodes": 2, "control.deadline_s": 30}), ["pluto"] * 2)
    modem = Modem(rig.file, dimension=2)
    (buffer,) = modem.transmit([0.5, -0.25])
    with pytest.raises(KeyboardInterrupt), open_radios(rig.file) as (listener, sender):
        sender.transmit(buffer, Burst(0))
        assert rig.bench.transmitting() == {1}
        iq = listener.capture(len(buffer), Burst(0))
        raise KeyboardInterrupt
    assert not rig.bench.transmitting()
    heard = modem.receive(iq, offset_hz="auto")
    assert heard.detected and np.allclose(heard.mean_model, [0.5, -0.25], atol=0.2)


def test_ctrl_c_stops_every_transmitter_even_if_it_is_caught_or_discarded(rig):
    class Unlucky:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    rig.wire(small_bench({"network.nodes": 2, "control.deadline_s": 30}), ["loopback"] * 2)
    iq, handler = np.full(4096, 0.5, np.complex64), signal.getsignal(signal.SIGINT)
    with open_radios(rig.file) as radios:
        for radio in radios:
            radio.transmit(iq, Burst(0))
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        assert not rig.bench.transmitting()
        radios[0].transmit(iq, Burst(1))
        assert rig.bench.transmitting() == {0}
        Unlucky()
        with pytest.raises(KeyboardInterrupt):
            radios[1].transmit(iq, Burst(2))
        assert not rig.bench.transmitting()
    assert signal.getsignal(signal.SIGINT) is handler


WAITING = """
import sys, numpy as np, sdr_ncota as ncota
with ncota.open_radios(sys.argv[1]) as radios:
    radios[1].transmit(np.full(4096, 0.5), ncota.Burst(0))
    input("sending\\n")
"""


def test_a_script_that_waits_goes_on_sending_and_a_frozen_one_is_silenced(rig, needs_pluto):
    rig.wire(small_bench({"network.nodes": 2, "control.deadline_s": 30}), ["pluto"] * 2)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", WAITING, rig.file], text=True, **pipes) as script:
        try:
            assert script.stdout.readline() == "sending\n"
            time.sleep(LAPSE_S + 0.3)
            assert rig.bench.transmitting() == {1}
            script.send_signal(signal.SIGSTOP)
            assert eventually(lambda: not rig.bench.transmitting())
            script.send_signal(signal.SIGCONT)
            assert "stopped transmitting, because Python stood still" in script.stderr.readline()
        finally:
            script.kill()


@pytest.mark.parametrize(("emulate", "cause"), [(None, "no default address"), ("usrp", "loopback")])
def test_no_radio_is_opened_without_an_address_or_a_known_emulator(emulate, cause):
    with pytest.raises(InputError, match=cause), open_radios("pluto-desk", emulate=emulate):
        pass
