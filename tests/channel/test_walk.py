import numpy as np
import pytest

from sdr_ncota import InputError, load_scenario, measure_bias, simulate
from sdr_ncota.channel.layout import place
from sdr_ncota.channel.walk import CLOSEST_M, Walk
from sdr_ncota.experiment.setup import Setup
from tests.support import small_bench

WALKING = {"network.speed_m_per_s": 1.4, "network.room_m": 10}


@pytest.mark.parametrize(
    ("settings", "corner_m", "side_m"),
    [
        (WALKING, [-5, -5], 10),
        ({"network.speed_m_per_s": 1.4}, [-3, -3], 6),
        (WALKING | {"network.positions_m": [[500, 70], [504, 70]]}, [497, 65], 10),
    ],
)
def test_nodes_walk_from_their_places_at_their_speed_over_the_whole_room(
    settings, corner_m, side_m
):
    network = load_scenario(small_bench(), settings).network
    walk = Walk.of(network, place(network, 0), 0)
    paths = np.array([walk.positions_m(time_s) for time_s in np.arange(0, 600, 0.05)])
    np.testing.assert_allclose(paths[0], place(network, 0), atol=1e-9)
    speeds = np.linalg.norm(np.diff(paths, axis=0), axis=-1) / 0.05
    assert np.median(speeds) == pytest.approx(1.4) == speeds.max()
    np.testing.assert_allclose(paths.min(axis=(0, 1)), corner_m, atol=0.05)
    np.testing.assert_allclose(paths.max(axis=(0, 1)), np.add(corner_m, side_m), atol=0.05)


def test_the_air_follows_the_distances_whichever_burst_comes_first():
    plain = {"impairments": {}, "channel.taps": [1], "channel.noise_dbm_per_hz": -300}
    setup = Setup.of(small_bench(WALKING | plain | {"radio.rx_gain_db": 20}))
    channel, network = setup.channel(), setup.scenario.network
    walk, at_one_metre = Walk.of(network, place(network, 0), 0), (0.32764 / (4 * np.pi)) ** 2
    apart_m = []
    for tick in np.random.default_rng(0).integers(10**5, size=300).tolist():
        channel.begin(tick, np.array([0]), [np.ones(8, np.complex64)], 8)
        places = walk.positions_m(tick * 0.06)
        apart_m.append(np.linalg.norm(places[1:] - places[0], axis=1))
        expected = at_one_metre / np.maximum(apart_m[-1], CLOSEST_M) ** 2
        np.testing.assert_allclose(abs(channel.capture(np.arange(1, 4))[:, 0]) ** 2, expected, 1e-3)
    assert np.min(apart_m) < CLOSEST_M and np.max(apart_m) > 10


def test_the_ripple_of_a_moving_link_changes_and_stays_reciprocal():
    def gains(speed, tick):
        settings = {"network.speed_m_per_s": speed, "impairments": {}, "channel.taps": [1, 0.5]}
        return Setup.of(small_bench(settings)).channel().link_gains(np.array([0.1]), tick)[:, :4]

    np.testing.assert_array_equal(gains(0, 0), gains(0, 2))
    np.testing.assert_allclose(gains(1.4, 2), gains(1.4, 2).T, rtol=1e-5)
    # In two bursts the distances change by under 10%.
    assert np.abs(gains(1.4, 2) - gains(1.4, 0)).sum() > 0.3 * gains(1.4, 0).sum()


def test_yardsticks_and_the_bias_use_the_gains_of_the_moment():
    still, moving = (
        simulate(small_bench({"scheme": "ideal", "network.speed_m_per_s": speed})).models
        for speed in (0, 1.4)
    )
    assert np.linalg.norm(moving - still) > 0.01 * np.linalg.norm(still)
    equal = {"impairments.gain_mismatch_db": 0, "sounding.correct_gains": False}
    assert measure_bias(small_bench(WALKING | equal), trials=200).max_z < 4


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"network.link_gains": [[0, 1e-6], [1e-6, 0]]}, "drop link_gains"),
        ({"network.room_m": 5}, "start 6 m across, and need a larger room_m"),
        ({"network.positions_m": [[1, 1], [1, 1]], "network.room_m": "auto"}, "larger room_m"),
    ],
)
def test_a_walk_that_cannot_be_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(small_bench(WALKING), settings)
