import pytest

from sdr_ncota.common.errors import BurstLostError, RadioError
from sdr_ncota.radio.base import Burst
from tests.radio.rig import assert_same, noise


def test_listeners_of_one_burst_share_a_tick_numbered_as_the_burst(rig):
    sender, *listeners = (rig.open("loopback", node) for node in range(3))
    sender.transmit(noise(100), Burst(7))
    for listener in listeners:
        assert_same(listener.capture(100, Burst(7)), noise(100), 1e-6)
    assert rig.cable.ticks == [7]


def test_a_straggler_neither_spoils_nor_hears_a_later_burst(rig):
    straggler, listener = rig.link("loopback")
    straggler.transmit(noise(100), Burst(1))
    assert not listener.capture(100, Burst(2)).any()
    with pytest.raises(BurstLostError, match="burst 1 is over"):
        straggler.capture(100, Burst(1))


def test_the_wrong_sample_rate_is_refused_with_the_right_one(rig):
    with pytest.raises(RadioError, match=r"runs at 2\.5e\+06"):
        rig.open("loopback", sample_rate_hz=1e6)
