import numpy as np
import pytest

from sdr_ncota import BenchError, InputError, Loopback, load_scenario, simulate
from sdr_ncota.experiment.setup import Setup
from tests.support import small_paper

AT_ONE_METRE = (299_792_458 / 3e9 / (4 * np.pi)) ** 2
ROW = [[0, 0], [10, 0], [30, 0]]


def placed(settings):
    return load_scenario(small_paper(), settings)


@pytest.mark.parametrize("exponent", [2, 3.5])
def test_gains_follow_the_positions_and_the_exponent(exponent):
    far = np.array(ROW) + 5e6  # As a map's coordinates are.
    scenario = placed({"network.positions_m": far, "channel.path_loss_exponent": exponent})
    distances_m = np.array([[np.inf, 10, 30], [10, np.inf, 20], [30, 20, np.inf]])
    expected = AT_ONE_METRE / distances_m**exponent
    np.testing.assert_allclose(Loopback(scenario, dimension=2).gains, expected, rtol=1e-5)


def test_a_matrix_gives_the_gains_and_a_chain_of_links_learns():
    gains = [[0, "-60 dB", 0], [1e-6, 0, 2e-6], [0, 2e-6, 0]]
    scenario = placed({"network.link_gains": gains, "rounds": 1500})
    expected = [[0, 1e-6, 0], [1e-6, 0, 2e-6], [0, 2e-6, 0]]
    np.testing.assert_allclose(Loopback(scenario, dimension=2).gains, expected, rtol=1e-5)
    assert simulate(scenario).summary.final.normalized_error < 0.3


def test_each_jammer_has_its_own_place_power_and_signal():
    first = {"kind": "gaussian", "position_m": [0, 5], "start": "always"}
    second = first | {"relative_power_db": 10, "link_gains": [0, 1e-7, 1e-6]}
    setup = Setup.of(placed({"network.positions_m": ROW, "jammer": first, "jammers": [second]}))
    channel, samples = setup.channel(), 2000
    expected = AT_ONE_METRE / np.array([25, 125, 925]) + [0, 1e-6, 1e-5]
    powers = []
    for tick in range(400):
        channel.begin(tick, np.array([], np.intp), [], samples)
        powers.append(np.mean(abs(channel.capture(np.arange(3))) ** 2, axis=1))
    # Rayleigh fading leaves a standard error of at most 5%.
    rms = setup.baseband.waveform.rms
    np.testing.assert_allclose(np.mean(powers, axis=0) / rms**2, expected, rtol=0.2)
    signals = [setup.interferer(index).emit(0, samples) for index in range(2)]
    assert abs(np.corrcoef(*signals)[0, 1]) < 4 / samples**0.5


@pytest.mark.parametrize("scheme", ["ir-ncota", "ideal"])
def test_a_network_in_parts_is_named_before_the_run(scheme, caplog):
    cut = np.kron(np.eye(2), np.full((2, 2), 1e-6))
    parts = r"falls into 2 parts \(node-0, node-1; node-2, node-3\)"
    with pytest.raises(BenchError, match=parts):
        simulate(placed({"network.link_gains": cut, "scheme": scheme}))
    for apart_m, warnings in ((30, 0), (5000, 1)):
        positions = [[0, 0], [0, 10], [apart_m, 0], [apart_m, 10]]
        simulate(placed({"network.positions_m": positions, "scheme": scheme, "rounds": 1}))
        assert caplog.text.count("falls into 2 parts") == warnings


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"network.positions_m": ROW, "network.nodes": 4}, "3 rows, and there are 4 nodes"),
        ({"network.positions_m": [[0, 0], [1, 2, 3]]}, r"positions_m\.1.*at most 2"),
        ({"network.link_gains": [[0, -60], [-60, 0]]}, 'write decibels as "-60 dB"'),
        ({"network.link_gains": [[0, 1e-6], [1e-6]]}, "row 1 of link_gains has 1 of 2"),
        ({"network.link_gains": [[0, 60], [60, 0]]}, "less than or equal to 1"),
        ({"jammer.link_gains": [1e-6]}, "1 link_gains, and there are 5 nodes"),
        ({"jammers": [{"kind": "gausian"}]}, "did you mean gaussian"),
    ],
)
def test_a_faulty_geometry_is_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        placed(settings)
