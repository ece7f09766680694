"""A jammer that each receiver adds to its own captures."""

from pathlib import Path

import numpy as np
import pytest

import sdr_ncota as ncota
from sdr_ncota import InputError, Loopback, load_scenario, simulate
from sdr_ncota.bench.radios import check_bench, participants
from sdr_ncota.experiment.recording import make_tap
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.simulation.network import Simulation
from tests.support import small_bench, small_paper, small_usrps

INJECTED = {"jammer.kind": "gaussian", "jammer.inject": True, "jammer.relative_power_db": 5}
LOUD = INJECTED | {"jammer.relative_power_db": 45}
SOUND = {"impairments.stale_probability": 0, "impairments.drop_probability": 0}
PLUTOS = Path(__file__).parents[2] / "hardware" / "plutos-paper.toml"


def power(iq):
    return np.mean(np.abs(iq - iq.mean()) ** 2)


@pytest.mark.parametrize("small", [small_bench, small_usrps])
def test_each_receiver_gets_it_above_its_own_mean_link_and_nothing_is_radiated(small):
    further = [{"kind": "tone", "inject": True, "relative_power_db": 2}]
    simulation = Simulation(Setup.of(small(INJECTED | SOUND | {"jammers": further})))
    waveform, channel = simulation.setup.baseband.waveform, simulation.channel
    nodes = simulation.transceivers.indices
    links = channel.link_gains(waveform.frequencies())[:, nodes].sum(axis=1) / (len(nodes) - 1)
    assert np.ptp(10 * np.log10(links)) > 1
    signal, nothing = links * waveform.rms**2, np.empty((0, 1, waveform.samples), np.complex64)
    captured = simulation.air.carry(nodes[:0], nothing, nodes)
    jammed = simulation.transceivers.inject(nodes, captured, 0)
    assert [*map(power, jammed - captured)] == pytest.approx((10**0.5 + 10**0.2) * signal, rel=0.1)
    assert ([*map(power, captured)] < 0.1 * signal).all()


def test_a_network_whose_links_are_not_sounded_one_by_one_gets_its_level_too():
    scenario = small_paper(INJECTED | {"optimizer.consensus_step": 1e6, "channel.fading": "static"})
    simulation = Simulation(Setup.of(scenario))
    true = simulation.air.links.gains.sum(axis=1) / 4
    assert simulation.transceivers.mean_links == pytest.approx(true, rel=0.3)


@pytest.mark.parametrize(("start", "biased"), [("first-transmission", True), ("always", False)])
def test_ncota_subtracts_only_a_jammer_that_was_always_on(start, biased):
    scenario = small_bench(INJECTED | SOUND | {"scheme": "ncota", "jammer.start": start})
    bias = ncota.measure_bias(scenario, trials=60, pull_trials=0, threads=1)
    assert (bias.relative_bias > 2 * bias.relative_stderr) == biased


@pytest.mark.parametrize("ppm", [25, 0])
def test_a_tone_is_notched_from_the_first_round(ppm):
    clocks = {"waveform.max_offset_ppm": ppm, "impairments.oscillator_ppm": ppm}
    tone = INJECTED | SOUND | clocks | {"jammer.kind": "tone"}
    simulation = Simulation(Setup.of(small_bench(tone)))
    simulation.step()
    np.testing.assert_allclose(
        simulation.transceivers.corrections.tones_hz, [[617e3]] * 4, atol=400
    )


def test_it_raises_no_false_alarm_and_hides_no_fault_of_a_radio():
    def faults(settings):
        always = {"jammer.start": "always", "rounds": 20}
        nodes = simulate(small_bench(LOUD | SOUND | always | settings), threads=1).summary.nodes
        silent = sum(node.skipped_captures["silent"] for node in nodes)
        return sum(node.clipped_samples for node in nodes), silent

    assert faults({}) == (0, 0)
    assert faults({"impairments.silent_probability": 0.3})[1] > 3


@pytest.mark.parametrize("scheme", ["ncota", "ir-ncota"])
def test_a_recording_says_so_and_decodes_to_what_the_node_used(scheme, tmp_path):
    chosen = {"scheme": scheme, "jammer.start": "always", "network.roles": "shared"}
    setup = Setup.of(small_bench(LOUD | SOUND | chosen | {"recording.rounds": [0]}))
    outcome = Simulation(setup, make_tap(setup, tmp_path)).step()
    file = tmp_path / f"recordings/round-000000-node-{outcome.receivers[0]:03}.sigmf-meta"
    found = ncota.inspect_capture(file)
    assert np.abs(found.capture.read()).max() > 1
    np.testing.assert_allclose(found.reception.disagreement, outcome.estimate.disagreement[0])
    assert not found.reception.clipped_samples and not found.clipped_share
    assert any("injected" in text and "gaussian at +45 dB" in text for text in found.findings)
    assert not any("Clipping" in text for text in found.findings)


def test_a_loopback_carries_it():
    quiet, jammed = (Loopback(small_bench(SOUND | each), dimension=2) for each in ({}, LOUD))
    frames = {1: quiet.modem(1).transmit([0.5, -0.25])}
    captures = [air.carry(frames, receiver=0) for air in (quiet, jammed)]
    assert power(captures[1]) > 1e3 * power(captures[0])
    heard = jammed.modem(0).receive(captures[1])
    assert not heard.clipped_samples and not any("clip" in text for text in heard.warnings)


def test_a_baseline_hears_it_at_the_same_ratio():
    links = Simulation(Setup.of(small_bench(INJECTED | {"scheme": "ideal"}))).air.links
    assert links.sinr().sum(axis=1) / 3 == pytest.approx(10**-0.5, rel=0.02)


@pytest.mark.parametrize("kind", ["replay", "adaptive", "evasive"])
def test_a_jammer_that_no_radio_can_play_is_refused_by_name(kind):
    for settings in ({"jammer.kind": kind}, {"jammers": [{"kind": kind, "inject": True}]}):
        with pytest.raises(InputError, match=f"the {kind} jammer .* cannot be injected"):
            small_bench(INJECTED | settings)


def test_it_is_allowed_in_the_open_where_a_listed_jammer_radio_stays_closed():
    scenario = load_scenario(PLUTOS, {"radio.carrier_hz": 915e6, "task.kind": "consensus"})
    spare = {"name": "spare", "driver": "pluto", "address": "ip:127.0.0.1:1", "role": "jammer"}
    radios = [*(radio.model_dump(exclude_none=True) for radio in scenario.radios), spare]
    further = [{"kind": "tone", "inject": True}]
    scenario = load_scenario(scenario, {"radios": radios, "jammers": further})
    check_bench(Setup.of(scenario), None)
    assert participants(scenario) == scenario.node_names
    with pytest.raises(InputError, match="spare may play the jammer only"):
        load_scenario(scenario, {"jammer.inject": False})


def test_node_processes_inject_what_the_simulator_does(tmp_path):
    short = {"network.nodes": 3, "rounds": 30, "control.deadline_s": 30}
    scenario = small_bench(INJECTED | SOUND | short)
    launched = ncota.launch(scenario, out=tmp_path, emulate="loopback")
    np.testing.assert_allclose(launched.models, simulate(scenario, threads=1).models, atol=1e-5)
    assert launched.summary.injected_jammer == "gaussian at +5 dB"
    assert launched.label == "IR-NCOTA, injected gaussian jammer"
