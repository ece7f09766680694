import numpy as np
import pytest

from sdr_ncota import Burst, InputError, Modem, open_radios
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


@pytest.mark.parametrize(("emulate", "cause"), [(None, "no default address"), ("usrp", "loopback")])
def test_no_radio_is_opened_without_an_address_or_a_known_emulator(emulate, cause):
    with pytest.raises(InputError, match=cause), open_radios("pluto-desk", emulate=emulate):
        pass
