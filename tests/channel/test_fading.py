"""Rician fading, complex taps and a user's channel model do what their definitions say."""

import tomllib

import numpy as np
import pytest
from scipy import stats

import sdr_ncota as ncota
from sdr_ncota import InputError, load_scenario, measure_bias, simulate
from sdr_ncota.channel.propagation import Propagation
from sdr_ncota.experiment.air import make_layout
from sdr_ncota.scenario.files import to_toml
from tests.support import small_paper

BAND, PAIR = np.linspace(-0.4, 0.4, 33), np.arange(2)


def propagation(settings):
    s = small_paper({"network.nodes": 2, "network.link_gains": [[0, 1], [1, 0]], **settings})
    return Propagation(make_layout(s), s.channel, s.radio, 0.06, s.seed)


def plug_in(**methods):
    ncota.register(type("Mine", (ncota.Channel,), {"name": "mine", **methods}))
    return {"channel.kind": "mine"}


@pytest.mark.parametrize(("claimed_db", "fits"), [(6, True), (4, False)])
def test_rician_amplitudes_follow_rices_law(claimed_db, fits):
    links = propagation({"channel.fading": "rician", "channel.k_factor_db": 6})
    amplitudes = [abs(links.taps(tick, PAIR, PAIR)[0, 1, 0]) for tick in range(3000)]
    k = 10 ** (claimed_db / 10)
    law = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    assert (stats.kstest(amplitudes, law.cdf).pvalue > 1e-3) == fits


def test_the_mean_gain_of_rician_multipath_is_the_mean_over_its_bursts():
    links = propagation({"channel.fading": "rician", "channel.taps": [1, "0.9+0j"]})
    ratios = np.array([links.fading(BAND, tick)[0, 1] for tick in range(2000)])
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / len(ratios) ** 0.5
    assert links.mean_gains(BAND, 0)[0, 1] > 1.1 * (1 + 0.9**2)


@pytest.mark.parametrize(
    "taps",
    [[1, "0.3 - 0.4j", "-0.2+0J"], [1, [0.3, -0.4], [-0.2, 0]], np.array([1, 0.3 - 0.4j, -0.2])],
)
def test_complex_taps_keep_their_phases_and_survive_a_file(taps):
    settings = {"channel.fading": "static", "channel.taps": taps}
    response = propagation(settings).taps(5, PAIR, PAIR)[1, 0]
    np.testing.assert_allclose(response / response[0], [1, 0.3 - 0.4j, -0.2], atol=1e-6)
    scenario = small_paper(settings)
    assert load_scenario(tomllib.loads(to_toml(scenario))) == scenario


@pytest.mark.parametrize("tap", ["1+j+j", [1, 2, 3], "20j", "nanj", True, -0.5])
def test_a_bad_tap_is_named(tap):
    with pytest.raises(InputError, match=r"channel\.taps\.1"):
        small_paper({"channel.taps": [1, tap]})


def test_a_plug_ins_taps_reach_the_right_link_and_give_its_mean_gain():
    def taps(self, tick):
        return np.arange(9).reshape(3, 3, 1) * self.scene.rng(tick).normal(size=(3, 3, 1))

    links = propagation(plug_in(taps=taps))
    assert links.fades and links.taps(3, PAIR[1:], PAIR[:1]) == links.taps(3, PAIR, PAIR)[1, 0]
    # A square's standard error over 4096 bursts is 2.2%.
    np.testing.assert_allclose(links.mean_gains(BAND, 0)[:2, :2], [[0, 1], [9, 0]], rtol=0.09)


def test_ir_ncota_is_unbiased_and_ncota_is_not_on_a_plug_in():
    def taps(self, tick):
        turns = self.scene.rng(tick).random((self.scene.radios, self.scene.radios, 1))
        return 0.5 * np.exp(2j * np.pi * turns)

    jammed = plug_in(taps=taps, mean_power=lambda *_: 0.25) | {"jammer.kind": "first-sample"}
    ours, theirs = (
        measure_bias(small_paper(jammed | {"scheme": scheme}), trials=1500)
        for scheme in ("ir-ncota", "ncota")
    )
    assert ours.max_z < 4.5 < theirs.max_z


@pytest.mark.parametrize(
    ("taps", "cause"),
    [
        (lambda self, tick: None, "must return numbers, not NoneType"),
        (lambda self, tick: np.ones((5, 5, 1)), r"shape \[6, 6, taps\] or the shape \[taps\]"),
        (lambda self, tick: [np.nan], "NaN"),
        (lambda self, tick: [], "1 to 1024 taps"),
        (lambda self, tick: np.ones(1 + (tick > 1)), "went from 1 to 2"),
        (lambda self, tick: np.random.default_rng().random(1), "two answers for one tick"),
    ],
)
def test_a_channels_mistake_names_the_method(taps, cause):
    with pytest.raises(InputError, match=r"taps\(\) of the channel mine .*" + cause):
        simulate(small_paper(plug_in(taps=taps) | {"rounds": 5}))


def test_a_node_count_that_conflicts_with_positions_names_a_cure_that_works():
    problem = ncota.consensus([1, 2, 3, 4, 5])
    for conflict in (
        lambda: load_scenario("pluto-desk", {"network.nodes": 5}),
        lambda: simulate("pluto-desk", problem),
    ):
        with pytest.raises(InputError, match=r'\{"network.positions_m": \[\]\}'):
            conflict()
    cured = load_scenario("pluto-desk", {"network.positions_m": [], "rounds": 2})
    assert simulate(cured, problem).models.shape == (5, 1)
