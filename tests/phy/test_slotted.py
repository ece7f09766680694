import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from sdr_ncota import InputError, Modem, load_scenario, measure_bias
from sdr_ncota.channel.impairments import resample, shift_carrier
from sdr_ncota.phy.waveforms.slotted.slots import SlotPlan
from sdr_ncota.scheme.shared import SharedRound
from tests.support import small_bench

BENCH = load_scenario("pluto-bench")


def point(dimension, norm=1.0):
    direction = np.random.default_rng(0).normal(size=dimension)
    return norm * direction / np.linalg.norm(direction)


@pytest.mark.parametrize("scheme", ["ir-ncota", "ncota"])
@pytest.mark.parametrize(("dimension", "buffers"), [(1, 1), (450, 1), (4500, 7)])
def test_a_model_survives_any_delay_and_the_tolerated_offset(scheme, dimension, buffers):
    modem = Modem(load_scenario(BENCH, {"scheme": scheme}), dimension=dimension, radius=1)
    model = point(dimension, 0.9)
    frame = modem.transmit(model, round_index=3)
    assert len(frame) == buffers
    still = np.zeros(frame.shape[1], np.float32)
    heard = [
        shift_carrier(resample(iq, 12345.6, 1 + 2e-5, iq.copy()), 300 / 5e6, still) for iq in frame
    ]
    decoded = modem.receive(heard, round_index=3).mean_model
    assert np.linalg.norm(decoded - model) < 0.02
    assert not np.linalg.norm(modem.receive(heard, round_index=4).mean_model - model) < 0.5


@pytest.mark.parametrize("scheme", ["ir-ncota", "ncota"])
@pytest.mark.parametrize(
    "model",
    [np.zeros(2000), np.eye(1, 2000)[0], np.full(2000, 2000**-0.5)],
    ids=["zero", "one entry", "flat"],
)
def test_no_frame_exceeds_the_energy_budget_or_full_scale(scheme, model):
    frame = Modem(load_scenario(BENCH, {"scheme": scheme}), dimension=2000, radius=1).transmit(
        model
    )
    share = np.mean(abs(frame) ** 2) / 0.25**2
    assert share <= 1 + 1e-4 and abs(frame.view(np.float32)).max() < 1
    if scheme == "ncota" or model[1]:
        assert share == pytest.approx(1, rel=1e-4)


@settings(deadline=None, max_examples=50)
@given(
    st.integers(1, 9000),
    st.integers(2, 4),
    st.sampled_from([0, 16, 100, 256, 512]),
    st.floats(325e6, 3.8e9),
)
def test_slots_are_distinct_and_clear_of_dc_and_the_band_edges(
    cells, size, pilot_length, carrier_hz
):
    radio = BENCH.radio.model_copy(update={"carrier_hz": carrier_hz})
    roomy = BENCH.waveform.model_copy(update={"max_buffers": 64})
    plan = SlotPlan.fit(cells, size, pilot_length, radio, roomy)
    placement = plan.place(SharedRound(bytes(32)))
    used = np.concatenate([placement.data.ravel(), placement.pilot.ravel()])
    assert len(set(used)) == len(used) >= size * cells + pilot_length * plan.buffers
    edges_hz = abs(np.append(plan.first_bins, plan.first_bins + plan.slot_bins)) * 5e6 / 65536
    assert edges_hz.min() > 25e-6 * carrier_hz and edges_hz.max() < 2e6 - 25e-6 * carrier_hz
    assert np.diff(plan.first_bins).min() >= plan.slot_bins


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [({}, "waveform.max_buffers"), ({"radio.carrier_hz": 60e9}, "radio.sample_rate_hz")],
)
def test_a_model_that_does_not_fit_the_band_gets_the_remedy(changes, remedy):
    with pytest.raises(InputError, match=f"fit.* the band.*{remedy}"):
        Modem(load_scenario(BENCH, changes), dimension=100_000, radius=1)


@pytest.mark.parametrize(
    ("changes", "trials"),
    [
        ({"jammer.kind": "none"}, 300),
        ({"jammer.kind": "none", "waveform.pilot": "dft"}, 300),
        ({"jammer.kind": "none", "task.dimension": 200}, 300),
        ({"jammer.kind": "gaussian"}, 600),
        ({"jammer.kind": "tone"}, 600),
        ({"jammer.kind": "pulsed"}, 1000),
        ({"jammer.kind": "replay", "jammer.relative_power_db": -10}, 800),
        ({"jammer.kind": "adaptive", "jammer.relative_power_db": -10}, 800),
    ],
    ids=str,
)
def test_ir_ncota_is_unbiased_on_the_bench_with_the_jammer_already_on(changes, trials):
    # The buffer is a quarter of the bench's, so sounding repeats four times as often.
    scenario = small_bench({"jammer.start": "always", "sounding.repeats": 16, **changes})
    found = measure_bias(scenario, trials=trials)
    assert found.relative_stderr < 0.02
    assert found.excess_bias < 0.02


@pytest.mark.parametrize(
    "changes",
    [
        {"scheme": "ncota", "jammer.kind": "gaussian"},
        {"waveform.kind": "direct"},
        {"waveform.shuffle": False},
        {"sounding.correct_gains": False},
    ],
    ids=str,
)
def test_the_same_check_catches_each_mechanism_turned_off(changes):
    found = measure_bias(small_bench(changes), trials=300)
    assert found.excess_bias > max(0.02, found.relative_stderr)


def test_the_notch_is_what_removes_a_tones_variance():
    def stderr(notch):
        scenario = small_bench(
            {"jammer.kind": "tone", "waveform.notch": notch, "waveform.discount": False}
        )
        return measure_bias(scenario, trials=100).relative_stderr

    assert stderr(False) > 5 * stderr(True)
