"""A user's link-level scheme sees the channel's true fading, and its mistakes are named."""

import numpy as np
import pytest

import sdr_ncota as ncota
from sdr_ncota.common import plugins
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.simulation.network import Simulation
from tests.support import EXAMPLES, small_paper


@pytest.mark.parametrize(
    ("keys", "spread"),
    [
        ({"channel.fading": "static"}, 0),
        ({"channel.fading": "rayleigh"}, 1),
        ({"channel.fading": "rician", "channel.k_factor_db": 10}, 21**0.5 / 11),
        ({"channel.kind": "hall", "channel.echo_share": 0}, 0),
        ({"channel.kind": "hall", "channel.echo_share": 1, "channel.decay_s": 1e-8}, 1),
    ],
)
def test_each_rounds_sinr_follows_the_channel_model(keys, spread):
    plugins.load_files([EXAMPLES / "own_channel.py"])
    links = Simulation(Setup.of(small_paper({"scheme": "digital"} | keys))).air.links
    ratios = np.array([links.sinr(k)[0, 1:] / links.sinr()[0, 1:] for k in range(500)])
    assert links.fades == (spread > 0) and links.rayleigh == ("rayleigh" in keys.values())
    # Over 2000 draws, the standard errors are at most 2.2% and 3.2%.
    assert ratios.mean() == pytest.approx(1, abs=0.09)
    assert ratios.std() == pytest.approx(spread, rel=0.13, abs=1e-9)


@pytest.mark.parametrize(
    ("method", "returns", "cause"),
    [
        ("exchange", lambda models, *_: models, "Estimate, not ndarray"),
        ("exchange", lambda models, *_: ncota.Estimate(1j * models, np.ones(5)), "not complex"),
        ("exchange", lambda models, *_: ncota.Estimate(models, 1.0), r"gain, .* shape \[5\]"),
        ("airtime_s", lambda links: "1 ms", "numbers, not str"),
        ("airtime_s", lambda links: 0, "above 0"),
        ("weights", lambda links: links.gains[0], r"shape \[5, 5\]"),
        ("weights", lambda links: 0 * links.gains, "no link"),
        ("directions", lambda gradients: None, "numbers, not NoneType"),
    ],
)
def test_a_link_schemes_mistake_names_the_method(method, returns, cause):
    members = {"exchange": lambda self, models, *_: ncota.Estimate(0 * models, np.ones(5))}
    members |= {"name": "mine", method: staticmethod(returns)}
    ncota.register(type("Mine", (ncota.LinkScheme,), members))
    with pytest.raises(ncota.InputError, match=rf"{method}\(\) of the scheme mine.*{cause}"):
        ncota.simulate(small_paper({"scheme": "mine", "rounds": 2}))
