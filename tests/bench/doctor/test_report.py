"""The report's tests, run by the nodes' own code in one process, on a channel of known faults."""

import numpy as np
import pytest

from sdr_ncota import load_scenario, measure_bias
from sdr_ncota.bench.doctor.figures import image_ratio
from sdr_ncota.bench.doctor.report import predicted_scenario
from tests.bench.doctor.stand_in import Bench
from tests.support import small_bench, small_paper

FAULTY = {
    "radio.tx_gain_db": -8,
    "channel.taps": [0.93, 0.3, 0, 0.2],
    "impairments.drift_ppm_per_s": 0.01,
    "impairments.start_spread_s": 0.001,
    "impairments.linewidth_hz": 3,
    "impairments.dc_offset": 0.01,
    "impairments.iq_gain_db": 0.5,
    "impairments.iq_phase_deg": 2,
    "impairments.converter_bits": 14,
}


def column(report, key):
    return np.array([radio[key] for radio in report["radios"]], float)


def decibels(ratio):
    return 10 * np.log10(ratio)


@pytest.fixture(scope="module")
def faulty():
    bench = Bench(small_bench(FAULTY))
    return bench, bench.tick, bench.report()


def test_each_radios_own_faults_are_recovered(faulty):
    bench, first, report = faulty
    truth, nodes = bench.channel.front_ends, range(4)
    then, now = (np.array([truth.offset_ppm(i, t) for i in nodes]) for t in (first, bench.tick))
    drift = (now - then) / ((bench.tick - first) * 0.06)
    np.testing.assert_allclose(column(report, "offset_ppm"), then - then.mean(), atol=0.02)
    np.testing.assert_allclose(column(report, "drift_ppm_per_s"), drift - drift.mean(), atol=1e-3)
    assert np.ptp(drift) > 5e-3
    gain_db, phase_deg = truth._iq_gain_db[:4], truth._iq_phase_deg[:4]
    np.testing.assert_allclose(column(report, "rx_iq_gain_db"), gain_db[:, 1], atol=0.01)
    np.testing.assert_allclose(column(report, "rx_iq_phase_deg"), phase_deg[:, 1], atol=0.05)
    images = decibels(np.vectorize(image_ratio)(gain_db, phase_deg))
    np.testing.assert_allclose(column(report, "rx_image_dbc"), images[:, 1], atol=0.5)
    dc = decibels(abs(truth._dc[:4]) ** 2)
    np.testing.assert_allclose(column(report, "rx_dc_dbfs"), dc[:, 1], atol=0.2)
    # A sender's faults cross the links, whose ripple here is ±4 dB.
    np.testing.assert_allclose(column(report, "tx_image_dbc"), images[:, 0], atol=2.5)
    leak = dc[:, 0] - decibels(0.25**2)
    np.testing.assert_allclose(column(report, "carrier_leak_dbc"), leak, atol=4)


def test_the_links_and_the_channel_are_recovered(faulty):
    bench, _, report = faulty
    truth = bench.channel.link_gains(bench.setup.baseband.waveform.frequencies())[:, :4]
    ends = bench.channel.front_ends
    z = 10 ** (ends._iq_gain_db[:4] / 20) * np.exp(1j * np.radians(ends._iq_phase_deg[:4]))
    truth *= np.outer(*(abs(1 + z) ** 2 / 4).T[::-1])  # An imbalance also scales the signal.
    gains = np.nan_to_num(10 ** (np.array(report["link_gains_db"], float) / 10))
    np.testing.assert_allclose(gains, truth, rtol=0.04)
    channel, impairments = report["measured"]["channel"], report["measured"]["impairments"]
    assert channel["fading"] == "static"
    np.testing.assert_allclose(channel["taps"][:4], FAULTY["channel.taps"], atol=0.06)
    assert sum(channel["taps"][4:]) < 0.05
    rx_error_db = bench.channel.front_ends.gain_errors_db[:4, 1].mean()
    assert channel["noise_dbm_per_hz"] == pytest.approx(-169 + rx_error_db, abs=0.3)
    assert impairments["converter_bits"] == 14
    assert impairments["burst_period_s"] == 0.06
    assert impairments["linewidth_hz"] == pytest.approx(3, rel=0.2)
    assert impairments["start_spread_s"] == pytest.approx(0.001, rel=0.2)
    # Each of these levels rests on 4 to 16 uniform draws.
    for key in ("oscillator_ppm", "drift_ppm_per_s", "dc_offset", "iq_gain_db", "iq_phase_deg"):
        known = getattr(bench.setup.scenario.impairments, key)
        assert impairments[key] == pytest.approx(known, rel=0.5), key


def test_the_bias_check_passes_a_good_bench_and_fails_one_with_unequal_gains(faulty):
    # With 48 entries, chance gives a largest z near 2.5.
    assert faulty[2]["bias"]["max_z"] < 4
    unequal = Bench(small_bench(FAULTY | {"sounding.correct_gains": False})).report()
    assert unequal["bias"]["max_z"] > 8 and unequal["bias"]["excess_bias"] > 0.1


def test_ideal_radios_on_one_clock_show_no_fault_but_their_fading():
    report = Bench(small_paper({"sounding.repeats": 8})).report()
    impairments = report["measured"]["impairments"]
    assert report["measured"]["channel"]["fading"] == "rayleigh"
    assert report["measured"]["channel"]["taps"] == [1]
    assert impairments["iq_gain_db"] == 0 and impairments["dc_offset"] < 1e-6
    for key in ("oscillator_ppm", "linewidth_hz", "start_spread_s", "converter_bits"):
        assert impairments[key] == 0, key
    assert np.isnan([column(report, f"{side}_image_dbc") for side in ("tx", "rx")]).all()


def test_lost_buffers_and_the_jammers_links_are_measured_and_predict_the_estimates_noise():
    radios = [{"name": f"n{i}", "driver": "loopback", "address": "unused"} for i in range(5)]
    radios[4]["role"] = "jammer"
    jammer = {"kind": "gaussian", "relative_power_db": -6, "link_gains": [1e-5, 2e-5, 4e-6, 1e-6]}
    settings = {"radios": radios, "bench.enclosure": "cabled", "jammer": jammer}
    lossy = {"impairments.stale_probability": 0.1, "impairments.drop_probability": 0.1}
    level = {"channel.taps": [1], "impairments.gain_mismatch_db": 0, "sounding.repeats": 12}
    report = Bench(load_scenario(small_bench(lossy | level), settings)).report()
    measured = report["measured"]
    np.testing.assert_allclose(measured["jammer"]["link_gains"], jammer["link_gains"], rtol=0.1)
    # 112 test signals give standard errors of 0.028 and 0.017.
    assert measured["impairments"]["drop_probability"] == pytest.approx(0.1, abs=0.06)
    assert measured["impairments"]["stale_probability"] == pytest.approx(0.1, abs=0.04)
    # The jammer's place is unknown to the file, and the radios are drawn anew. Over 200 rounds
    # each figure has a standard error of about 10%.
    assumed = load_scenario(small_bench({"seed": 1}), settings | {"jammer.link_gains": []})
    predicted, seen = predicted_scenario(assumed, measured), report["bias"]["relative_stderr"]
    assert measure_bias(predicted, trials=200).relative_stderr == pytest.approx(seen, rel=0.3)
    assert measure_bias(assumed, trials=200).relative_stderr != pytest.approx(seen, rel=0.3)
