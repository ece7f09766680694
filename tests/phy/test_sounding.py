import numpy as np
import pytest

from sdr_ncota import BenchError, load_result, load_scenario, simulate
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.sounding.calibration import balance
from sdr_ncota.simulation.network import Simulation
from tests.support import SMALL_TASK, small_bench, small_paper


def sounded(settings):
    return Simulation(
        Setup.of(load_scenario("pluto-bench", {**SMALL_TASK, "network.nodes": 4, **settings}))
    )


def offset_error_hz(simulation):
    """The spread of what remains after correction."""
    tick = simulation.air.probes + simulation.round_index
    true_ppm = [simulation.channel.front_ends.offset_ppm(node, tick) for node in range(4)]
    true_hz = np.array(true_ppm) * 1e-6 * simulation.transceivers.baseband.radio.carrier_hz
    return np.ptp(true_hz - simulation.transceivers.corrections.offset_hz)


@pytest.mark.parametrize("jammer", ["none", "gaussian", "tone", "pulsed", "replay", "adaptive"])
def test_sounding_finds_offsets_and_gains_with_the_jammer_already_on(jammer):
    simulation = sounded(
        {
            "radio.carrier_hz": 3.8e9,
            "radio.rx_gain_db": 54,
            "jammer.kind": jammer,
            "jammer.start": "always",
        }
    )
    assert np.ptp(simulation.transceivers.corrections.offset_hz) > 100e3
    assert offset_error_hz(simulation) < 76  # One FFT bin.
    true = simulation.channel.link_gains(simulation.transceivers.baseband.waveform.frequencies())[
        :, :-1
    ]
    corrected = simulation.transceivers.corrections.gain_factor[:, None] * true
    assert not np.allclose(true, true.T, rtol=0.2, atol=0)
    np.testing.assert_allclose(corrected, corrected.T, rtol=0.03)
    assert simulation.steps.consensus_step * np.median(corrected.sum(axis=1)) == pytest.approx(
        0.2, rel=0.03
    )


def test_the_extremes_of_the_range_are_acquired(monkeypatch):
    setup = Setup.of(small_bench({"radio.carrier_hz": 3.8e9, "radio.rx_gain_db": 54}))
    channel = setup.channel()
    channel.front_ends.initial_ppm[:4] = [25, -25, 25, 25]
    monkeypatch.setattr(Setup, "channel", lambda self: channel)
    np.testing.assert_allclose(
        Simulation(setup).transceivers.corrections.offset_hz, [95e3, -95e3, 95e3, 95e3], atol=300
    )


@pytest.mark.parametrize(("interval", "tracked"), [(25, True), (0, False)])
def test_drift_is_tracked(interval, tracked):
    simulation = sounded({"impairments.drift_ppm_per_s": 0.1, "sounding.interval_rounds": interval})
    for _ in range(110):
        simulation.step()
    assert (offset_error_hz(simulation) < 300) == tracked


def test_the_noise_floor_is_the_channels():
    simulation = Simulation(Setup.of(small_paper({"scheme": "ncota"})))
    n0_over_em = 10 ** (-193 / 10) * 5e6 / 25
    np.testing.assert_allclose(
        simulation.transceivers.corrections.noise_floor, n0_over_em, rtol=4 / 4096**0.5
    )


def test_a_large_network_finds_its_summed_gain_without_sounding_each_link():
    simulation = Simulation(Setup.of(small_paper({"network.nodes": 60})))
    assert simulation.air.probes < 20
    true = np.median(simulation.air.links.gains.sum(axis=1))
    assert 0.5 < simulation.summed_gain / true < 1.5


def test_a_result_keeps_the_sounded_gains_on_the_scale_of_a_frames_estimate(tmp_path):
    scenario = small_bench({"rounds": 1, "impairments.gain_mismatch_db": 6})
    simulate(scenario, out=tmp_path)
    gains, simulation = load_result(tmp_path).link_gains, Simulation(Setup.of(scenario))
    sums = np.zeros((2, 4))
    for _ in range(60):
        done = simulation.step()
        sums[0, done.receivers] += done.estimate.gain * done.round.duty
        sums[1, done.receivers] += gains[np.ix_(done.receivers, done.senders)].sum(axis=1)
    # Each sum has a standard error of about 1%, and the raw gains are off by far more.
    np.testing.assert_allclose(*sums, rtol=0.05)
    assert np.abs(simulation.calibrator.corrections.gain_factor - 1).max() > 0.3
    simulate(small_paper({"rounds": 1}), out=tmp_path, overwrite=True)
    assert load_result(tmp_path).link_gains is None


def test_balancing_restores_symmetry_with_links_missing():
    rng = np.random.default_rng(0)
    paths = rng.uniform(1, 2, (6, 6)) * (abs(np.arange(6) - np.arange(6)[:, None]) == 1)
    gains = rng.uniform(0.5, 2, (6, 1)) * (paths + paths.T) * rng.uniform(0.5, 2, 6)
    corrected = balance(gains)[:, None] * gains
    np.testing.assert_allclose(corrected, corrected.T)


@pytest.mark.parametrize(
    ("gains", "message"),
    [
        ({"tx_gain_db": -110}, "no one hears cat.*raise its tx_gain_db"),
        ({"rx_gain_db": -20}, "cat hears no one.*raise its rx_gain_db"),
        ({"rx_gain_db": 75}, "receiver of cat is saturated.*Lower its rx_gain_db"),
    ],
)
def test_a_faulty_radio_is_named_with_the_remedy(gains, message):
    radios = [
        {"name": name, "driver": "loopback", "address": "unused"}
        for name in ("ant", "bee", "cat", "dog")
    ]
    radios[2] |= gains
    with pytest.raises(BenchError, match=message):
        sounded({"radios": radios})


def test_an_offset_beyond_the_range_is_named_with_the_remedy(monkeypatch):
    setup = Setup.of(small_bench())
    channel = setup.channel()
    channel.front_ends.initial_ppm[:4] = [0, 100, 0, 0]
    monkeypatch.setattr(Setup, "channel", lambda self: channel)
    with pytest.raises(BenchError, match=r"node-1 is \+91\.\d kHz.*max_offset_ppm to 5[01]"):
        Simulation(setup)
