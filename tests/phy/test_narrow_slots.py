import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from sdr_ncota import InputError, Modem, consensus, load_scenario, measure_bias, round_cost
from sdr_ncota.channel.impairments import resample, shift_carrier
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.sounding.drift import DriftTracker
from sdr_ncota.phy.waveforms.slotted import waveform as slotted
from sdr_ncota.phy.waveforms.slotted.slots import SlotPlan
from sdr_ncota.scheme.shared import SharedRound
from sdr_ncota.simulation.network import Simulation
from tests.support import small_wideband

WIDEBAND = load_scenario("pluto-wideband")


def spread_out(dimension, nodes=5):
    return consensus(np.random.default_rng(0).normal(size=(nodes, dimension)))


def plan_for(dimension, changes=None):
    scenario = load_scenario(WIDEBAND, changes)
    return Setup.of(scenario, spread_out(dimension)).baseband.waveform.plan


@pytest.mark.parametrize(
    ("dimension", "scheme"), [(450, "phase-ncota"), (2000, "phase-ncota"), (9000, "ir-ncota")]
)
def test_a_small_model_and_the_papers_scheme_keep_wide_slots(dimension, scheme):
    plan = plan_for(dimension, {"scheme": scheme})
    assert not plan.narrow
    assert plan == plan_for(dimension, {"scheme": scheme, "waveform.slot_bins": "wide"})


@pytest.mark.parametrize(("dimension", "bins"), [(3000, 20), (7500, 8), (16000, 4), (20000, 3)])
def test_a_large_model_takes_the_widest_slots_that_fit_four_buffers(dimension, bins):
    plan = plan_for(dimension)
    assert (plan.groups, plan.buffers, plan.slot_bins) == (dimension, 4, bins)
    assert plan_for(dimension, {"waveform.slot_bins": bins + 1}).groups < dimension


@pytest.mark.parametrize("carrier", ["915 MHz", "2.44 GHz"])
def test_a_buffer_carries_over_5000_coordinates(carrier):
    plan = plan_for(40_000, {"radio.carrier_hz": carrier})
    assert plan.buffers == 4 and plan.groups > 4 * 5000


def test_auto_leaves_room_for_the_tolerated_carrier_error():
    plan = plan_for(40_000, {"radio.sample_rate_hz": 5e6})
    assert plan.narrow and plan.guard_bins * 5e6 / 65536 >= 300


@settings(deadline=None, max_examples=50, derandomize=True)
@given(st.integers(1, 9000), st.integers(2, 4), st.sampled_from(["auto", 3, 4, 7, 12]))
def test_narrow_slots_are_distinct_and_stay_within_16_mhz(groups, size, bins):
    waveform = WIDEBAND.waveform.model_copy(update={"slot_bins": bins})
    plan = SlotPlan.fit(groups, size, 256, WIDEBAND.radio, waveform, may_narrow=True)
    placement = plan.place(SharedRound(bytes(32)))
    used = np.concatenate([placement.data.ravel(), placement.pilot.ravel()])
    assert len(set(used)) == len(used) >= size * groups
    edges_hz = abs(np.append(plan.first_bins, plan.first_bins + plan.slot_bins)) * 20e6 / 65536
    assert edges_hz.min() > 25 * 915 and edges_hz.max() < 8e6 - 25 * 915
    assert np.diff(plan.first_bins).min() >= plan.slot_bins > 2 * plan.guard_bins > 0
    assert bins in ("auto", plan.slot_bins)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"scheme": "ir-ncota", "waveform.slot_bins": 3}, "too narrow.*25 bins.*phase-ncota"),
        ({"waveform.slot_bins": 2}, "slot_bins.*from 3"),
        ({"waveform.slot_bins": 3.5}, "slot_bins.*whole number"),
        ({"waveform.slot_bins": "narrow"}, 'slot_bins.*"auto"'),
        ({"waveform.slot_bins": 4000}, "does not fit.*slot_bins"),
    ],
)
def test_a_width_that_cannot_work_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        round_cost(load_scenario(WIDEBAND, changes), spread_out(450))


@pytest.mark.parametrize("scaled_back", [True, False])
def test_the_estimate_has_the_mean_that_the_manual_derives(scaled_back, monkeypatch):
    """The slope against the truth has a standard error of 0.01. The twin ignores the leakage."""
    if not scaled_back:
        monkeypatch.setattr(slotted, "mean_contrast", lambda plan, window: 1.0)
    scenario = small_wideband({"jammer.kind": "gaussian", "network.nodes": 5})
    bias = measure_bias(scenario, spread_out(2000), trials=40, threads=1)
    slope = np.vdot(bias.mean, bias.truth) / np.vdot(bias.truth, bias.truth)
    assert (abs(slope - 1) < 0.04) == scaled_back
    assert bias.relative_bias < 1.1 * bias.relative_stderr


@pytest.mark.parametrize("one_crystal", [True, False])
def test_each_tone_is_placed_for_the_radios_sample_clock(one_crystal):
    """The twin's sample clock is right although its carrier is off, so its outer tones miss."""
    error, scenario = 150e-6, load_scenario(WIDEBAND, {"waveform.max_offset_ppm": 150})
    sender, receiver = (Modem(scenario, dimension=20_000) for _ in range(2))
    model, still = np.zeros(20_000), np.zeros(65536, np.float32)
    heard = [
        shift_carrier(resample(iq, 0, 1 + error * one_crystal, iq.copy()), error * 915 / 20, still)
        for iq in sender.transmit(model, offset_hz=error * 915e6)
    ]
    ideal = receiver.receive(receiver.transmit(model)).gain
    assert (receiver.receive(heard).gain > 0.9 * ideal) == one_crystal


@pytest.mark.parametrize(("predicts", "gradient_bursts"), [(True, 0), (True, 8), (False, 0)])
def test_fast_drift_is_tracked_to_within_a_bin(predicts, gradient_bursts, monkeypatch):
    """The twin only probes, however often it likes, and so is always a burst or more behind."""
    if not predicts:
        monkeypatch.setattr(DriftTracker, "advance", lambda self, time_s: 0.0)
    drifting = {"radio.carrier_hz": 2.44e9, "impairments.drift_ppm_per_s": 0.2}
    simulation = Simulation(Setup.of(small_wideband(drifting), spread_out(2500)))
    sounding, radios, misses_hz = simulation.air.probes, simulation.channel.front_ends, []

    def slow_gradients(round_index):
        simulation.air.tick += gradient_bursts
        return np.zeros_like(simulation.learners.models)

    simulation.learners.gradients = slow_gradients
    for _ in range(50):
        simulation.step()
        tick = simulation.air.tick - (simulation.setup.baseband.waveform.buffers + 1) / 2
        true_hz = [2440 * radios.offset_ppm(node, tick) for node in range(5)]
        misses_hz.append(np.ptp(true_hz - simulation.transceivers.corrections.offset_hz))
    assert (max(misses_hz[10:]) < 305 / 3) == predicts
    assert (simulation.air.probes - sounding < 25 + 2 * gradient_bursts) == predicts


def skipped_and_stale(changes):
    """Return the (round, node) pairs that were skipped as stale, and those that really were."""
    sound = {"impairments.stale_probability": 0, "impairments.drop_probability": 0}
    one_buffer = {"waveform.max_buffers": 1, "radio.rx_gain_db": 30}
    simulation = Simulation(Setup.of(small_wideband(sound | one_buffer | changes)))
    skipped, stale = set(), set()
    for index in range(20):
        outcome = simulation.step()
        was_stale = simulation.channel.front_ends.stale(outcome.receivers, simulation.air.tick - 1)
        skipped |= {(index, node) for node in outcome.faults}
        stale |= {(index, node) for node in outcome.receivers[was_stale].tolist()}
    return skipped, stale


def test_a_stale_capture_is_skipped():
    often = {"impairments.stale_probability": 0.3}
    skipped, stale = skipped_and_stale({**often, "sounding.interval_rounds": 0})
    assert skipped == stale != set()
    # With a probe before each round, the probe's sender can hold nothing but noise.
    skipped, stale = skipped_and_stale({**often, "sounding.interval_rounds": 1})
    assert skipped <= stale and len(skipped) > len(stale) / 2


@pytest.mark.parametrize(("kind", "power_db"), [("replay", 6), ("gaussian", 8)])
def test_a_jammed_capture_is_not_skipped(kind, power_db):
    assert not skipped_and_stale({"jammer.kind": kind, "jammer.relative_power_db": power_db})[0]
