"""Each fault of a bench is named from its sounding, and a healthy bench draws no warning."""

import re
from pathlib import Path

import numpy as np
import pytest

from benchmarks.busy_carrier import advised, sound_as_the_doctor, with_wifi
from sdr_ncota import BenchError, load_scenario, simulate
from sdr_ncota.bench.radios import rehearsal
from sdr_ncota.cli.sounding import describe_carrier
from sdr_ncota.experiment.setup import PhySetup, Setup
from sdr_ncota.scenario.files import BUILT_IN
from sdr_ncota.simulation.air import SimulatedAir
from sdr_ncota.simulation.network import Simulation
from tests.support import small_bench, small_usrps

HARDWARE = sorted((Path(__file__).parents[2] / "hardware").glob("*.toml"))
GAUSSIAN = {"jammer.kind": "gaussian"}


def sounded(scenario, dimension=490, on_bench=False):
    setup, nodes = PhySetup.sized(scenario, dimension, 1.0), range(scenario.network.nodes)
    models = np.zeros((len(nodes), dimension), np.float32)
    air = SimulatedAir(setup, setup.transceivers(nodes, models, scenario.seed))
    calibrator = setup.calibrator(air.probe, lambda: air.tick, on_bench=on_bench)
    calibrator.sound(nodes, need_gain=False)
    return calibrator


def verdict(scenario):
    try:
        return " | ".join(sounded(scenario).warnings)
    except BenchError as error:
        return f"refused: {error}"


def links(nodes, *weaker):
    """Return equal links, but for the ``(receivers, senders, dB)`` that are weaker."""
    gains = 2.5e-5 * (1 - np.eye(nodes))
    for receivers, senders, loss_db in weaker:
        gains[receivers, senders] *= 10 ** (-loss_db / 10)
    network = {"network.nodes": nodes, "network.link_gains": gains.tolist()}
    return network | {"impairments.gain_mismatch_db": 0, "channel.taps": [1]}


@pytest.mark.parametrize("source", [*BUILT_IN, *HARDWARE], ids=lambda path: Path(path).stem)
def test_no_shipped_scenario_draws_a_warning_quiet_or_jammed(source):
    # A short buffer is four times as fast, and only makes sounding noisier.
    keys = {"waveform.buffer_samples": 16384}
    keys |= {"radio.carrier_hz": 2.44e9} if source in HARDWARE else {}
    dimension = 6000 if "wideband" in str(source) else 490
    # The paper's own sounding only listens, so no seed or jammer can change its verdict.
    for seed in range(1 if source == "paper" else 5):
        for kind in ("none", "gaussian"):
            scenario = load_scenario(source, keys | {"seed": seed, "jammer.kind": kind})
            assert not sounded(rehearsal(scenario), dimension).warnings, (seed, kind)


ALL = slice(None)
JAMMED = r"interference of -\d+ dBFS, \d+ dB above its .*Lower jammer.relative_power_db"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (links(3, (2, ALL, 25), (ALL, 2, 25)), r"^the links from node-2 .* 22 dB less.*antenna"),
        (links(3, (ALL, 1, 25)), r"^the links from node-1 .*heard far worse.*tx_gain_db"),
        (links(3, (1, ALL, 35)), r"^node-1 has an SNR of only \d dB"),
        (
            links(4, (slice(2), slice(2, 4), 25), (slice(2, 4), slice(2), 25)),
            r"^the links from (node-0, node-1|node-2, node-3) .*more even distances",
        ),
        ({"impairments.timing_error_samples": 20}, r"^node-\d hears node-\d \d\d samples .*prefix"),
        ({"channel.taps": [1] + [0] * 29 + [0.2]}, r"[34]\.\d% .* (29|30|31) samples late.*prefix"),
        ({"channel.taps": [1] + [0] * 13 + [0.5]}, r"^$"),
        ({"waveform.kind": "direct"}, r"in echoes.*direct needs a channel of one tap"),
        ({"radio.rx_gain_db": 10}, r"SNR of only \d+ dB.*rx_gain_db of 10.*Raise its rx_gain_db"),
        (
            GAUSSIAN
            | links(3)
            | {"jammer.link_gains": [2.5e-5] * 3, "jammer.relative_power_db": 9.5},
            JAMMED,
        ),
        ({"radio.tx_gain_db": -45}, r"SNR of only \d+ dB.*Raise the others' tx_gain_db by \d+"),
        (GAUSSIAN | {"jammer.relative_power_db": 15}, rf"^refused: .*saturated.*{JAMMED}"),
        (
            GAUSSIAN | {"jammer.relative_power_db": 15, "radio.rx_gain_db": 30},
            rf"^refused: node-\d cannot hear .*{JAMMED}",
        ),
        (
            GAUSSIAN
            | {"jammer.relative_power_db": 15, "radio.rx_gain_db": 30, "jammer.start": "always"},
            rf"^refused: node-\d cannot hear .*{JAMMED}",
        ),
        (
            GAUSSIAN | {"jammer.relative_power_db": 15, "jammer.inject": True},
            "15 dB above its mean",
        ),
        (GAUSSIAN | links(3, (ALL, 1, 90)), r"^refused: no one hears node-1. Check its transmit"),
    ],
)
def test_a_fault_of_timed_radios_is_named_with_its_figure_and_cure(settings, message):
    assert re.search(message, verdict(small_usrps(settings)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (GAUSSIAN | {"jammer.relative_power_db": 9}, rf"^node-\d hears {JAMMED}"),
        ({"radio.rx_gain_db": 10}, r"rx_gain_db of 10 leaves them in its converter's rounding"),
        (
            {"jammer.kind": "pulsed", "jammer.relative_power_db": 4, "radio.rx_gain_db": 61},
            r"^bursts clip \d\.\d% of the samples of node-\d.*Lower its rx_gain_db",
        ),
        (links(4, (0, 1, -20), (1, 0, -20)) | {"radio.rx_gain_db": 30}, r"^$"),
    ],
)
def test_a_fault_of_untimed_radios_is_named_but_a_close_pair_is_none(settings, message):
    assert re.search(message, verdict(small_bench({"network.nodes": 3} | settings)))


def test_a_bench_refuses_the_delay_that_a_simulation_warns_of():
    with pytest.raises(BenchError, match=r"allows ±16\. (Add \d+ to its rx_delay|Check that both)"):
        sounded(small_usrps({"impairments.timing_error_samples": 20}), on_bench=True)


def test_a_second_sounding_still_tells_the_woken_jammer_from_the_noise():
    calibrator = sounded(small_usrps(GAUSSIAN | {"jammer.relative_power_db": -25}))
    first = calibrator.budget
    calibrator.sound(range(3))
    np.testing.assert_allclose(calibrator.budget.snr_db, first.snr_db, atol=0.5)


@pytest.mark.parametrize("make", [small_bench, small_usrps])
@pytest.mark.parametrize(
    "jammer",
    [
        {"kind": "gaussian", "relative_power_db": -12},
        {"kind": "gaussian", "relative_power_db": 0, "start": "always"},
        {"kind": "tone", "relative_power_db": 0},
        {"kind": "pulsed", "relative_power_db": -5},
    ],
)
def test_the_jammer_to_signal_ratio_is_the_channels(make, jammer):
    flat = {
        "channel.taps": [1],
        "impairments.radio_filters": False,
        "impairments.timing_error_samples": 0,
    }
    simulation = Simulation(Setup.of(make(flat | {"network.nodes": 3, "jammer": jammer})))
    gains = simulation.channel.link_gains(np.zeros(1))
    true_db = 10 * np.log10(gains[:, 3] / (gains[:, :3].sum(axis=1) / 2))
    # The links' mean over eight probes has a standard error of up to 0.2 dB.
    np.testing.assert_allclose(simulation.calibrator.budget.jsr_db, true_db, atol=0.6)


def test_the_summary_has_the_ratio_that_an_injected_jammer_has_in_the_captures():
    scenario = small_usrps(GAUSSIAN | {"jammer.relative_power_db": 5, "jammer.inject": True})
    stated_db = [node.jammer_to_signal_db for node in simulate(scenario).summary.nodes]
    simulation = Simulation(Setup.of(scenario))
    levels = [seen.envelope.mean for seen in simulation.probe([]).values()]
    # 4096 samples give a power to 0.07 dB.
    measured_db = 10 * np.log10(levels / simulation.calibrator.budget.link)
    np.testing.assert_allclose(stated_db, measured_db, atol=0.3)


def test_rare_bursts_that_clip_pass_sounding_and_the_advice_leaves_them_room():
    keys = {"radio.carrier_hz": 2.44e9, "task.kind": "consensus"}
    desk = rehearsal(load_scenario(HARDWARE[0].with_name("plutos-desk.toml"), keys))
    loud = load_scenario(desk, {"radio.tx_gain_db": -22, "radio.rx_gain_db": 70})
    budget = sound_as_the_doctor(with_wifi(loud, 0.01))
    assert budget.levels.clipped.min() > 1e-3 and not budget.levels.overload.any()
    assert re.search(r"busy: bursts filled [01]\.\d+% .* clipped", describe_carrier(loud, budget))
    after = Simulation(with_wifi(advised(desk, 0.01), 0.01)).calibrator
    assert after.budget.levels.burst_peak.all() and after.budget.levels.clipped.max() < 1e-5
    assert not after.warnings
    assert "clear" in describe_carrier(desk, Simulation(Setup.of(desk)).calibrator.budget)
