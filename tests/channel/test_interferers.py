import numpy as np
import pytest

from sdr_ncota import InputError
from sdr_ncota.channel.layout import place
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.kernels import draws
from tests.support import small_bench, small_paper

N = 16384
CLEAN = {"impairments": {}, "channel.taps": [1], "channel.noise_dbm_per_hz": -300}
NOBODY = np.array([], np.intp)


def jammed(settings):
    return Setup.of(small_bench({**CLEAN, "jammer.start": "always", **settings})).channel()


def listen(channel, tick=0):
    channel.begin(tick, NOBODY, [], N)
    return channel.capture(np.array([0]))[0]


@pytest.mark.parametrize("kind", ["gaussian", "first-sample", "tone", "pulsed"])
def test_a_jammer_has_the_stated_power_against_a_node(kind):
    channel = jammed({"jammer.kind": kind, "jammer.relative_power_db": -10})
    # The node opposite is 6 m away, and the jammer 3 m.
    one_node = 0.25**2 * channel.link_gains(np.zeros(1))[0, 2]
    power = np.mean([abs(listen(channel, tick)) ** 2 for tick in range(20)])
    assert power == pytest.approx(0.1 * 4 * one_node, rel=0.03)


def test_the_tone_is_at_its_frequency_and_pulses_have_their_duty():
    tone = listen(jammed({"jammer.kind": "tone", "jammer.tone_hz": "-1.25 MHz"}))
    assert np.fft.fftfreq(N, 1 / 5e6)[abs(np.fft.fft(tone)).argmax()] == -1.25e6
    pulsed = abs(listen(jammed({"jammer.kind": "pulsed", "jammer.duty": 0.25})))
    assert np.mean(pulsed > 1e-6) == pytest.approx(0.25, abs=1e-3)


def test_a_tone_outside_the_band_is_refused():
    with pytest.raises(InputError, match="distance from the carrier"):
        jammed({"jammer.kind": "tone", "jammer.tone_hz": 915e6})


def test_replay_sends_the_previous_air_again():
    channel = jammed({"jammer.kind": "replay"})
    sent = 0.1 * draws.normal(draws.keys_from(0, "test"), 0, N)
    channel.begin(0, np.array([1]), sent, N)
    again = listen(channel, 1)
    assert abs(np.corrcoef(again, sent[0])[0, 1]) == pytest.approx(1, abs=1e-4)


def test_by_default_the_jammer_wakes_at_the_first_transmission():
    channel = jammed({"jammer.kind": "gaussian", "jammer.start": "first-transmission"})
    before = abs(listen(channel)).max()
    channel.begin(1, np.array([1]), np.zeros((1, N), np.complex64), N)
    assert before < 1e-6 < abs(listen(channel, 2)).mean()


def test_nodes_fill_the_disc_evenly():
    network = small_paper({"network.nodes": 4000, "network.layout": "disc"}).network
    radii = np.linalg.norm(place(network, 0), axis=1)
    assert radii.max() <= 100
    assert np.mean(radii < 50) == pytest.approx(0.25, abs=4 * (0.25 * 0.75 / 4000) ** 0.5)
