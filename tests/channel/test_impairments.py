"""Each impairment against its closed form: first the function, then the channel that applies it."""

import numpy as np
import pytest

from sdr_ncota import load_scenario
from sdr_ncota.channel import impairments
from sdr_ncota.channel.jammers import Silence
from sdr_ncota.channel.layout import Layout
from sdr_ncota.channel.loopback import Jammer, LoopbackChannel
from sdr_ncota.kernels import draws

N = 16384
TIME = np.arange(N)
RATE_HZ, CARRIER_HZ = 5e6, 915e6
FRIIS = (299_792_458 / CARRIER_HZ / (4 * np.pi * 6)) ** 2


def tone(cycles, amplitude=1.0):
    return (amplitude * np.exp(2j * np.pi * cycles * TIME / N)).astype(np.complex64)


def error_db(actual, expected):
    return 10 * np.log10(np.mean(abs(actual - expected) ** 2) / np.mean(abs(expected) ** 2))


def link(settings):
    """Two nodes 6 m apart, with no noise and unit gains."""
    base = {"network.nodes": 2, "radio.tx_gain_db": 0, "radio.rx_gain_db": 0, "impairments": {}}
    base |= {"channel.taps": [1], "channel.noise_dbm_per_hz": -300}
    s = load_scenario("pluto-bench", base | settings)
    layout = Layout.of(s.network, [s.jammer], s.radio.carrier_hz, 2, s.seed)
    quiet = [Jammer(Silence(Silence.Settings(), None), 0, awake=False)]
    return LoopbackChannel(layout, s.radio, s.channel, s.impairments, quiet, 0.25, s.seed)


def hear(channel, iq, tick=0, sender=0):
    channel.begin(tick, np.array([sender]), [iq], N)
    return channel.capture(np.array([1 - sender]))[0]


def frequency(iq):
    """Cycles a sample."""
    return np.polyfit(TIME, np.unwrap(np.angle(iq).astype(float)), 1)[0] / (2 * np.pi)


@pytest.mark.parametrize("cycles", [3, -2500, 6500])
@pytest.mark.parametrize(("start", "step"), [(-0.37, 1), (-25000.5, 1 + 25e-6), (9.9, 1 - 25e-6)])
def test_resampling_delays_and_stretches_a_tone(cycles, start, step):
    expected = np.exp(2j * np.pi * cycles * (start + step * TIME) / N)
    assert error_db(impairments.resample(tone(cycles), start, step, tone(0)), expected) < -50


@pytest.mark.parametrize("samples", [1, 63, 65, 191])
def test_resampling_is_as_good_on_a_length_that_fills_no_whole_vectors(samples):
    out = np.full(samples + 1, 7, np.complex64)
    impairments.resample(tone(6500), 40.3, 1, out[:-1])
    assert error_db(out[:-1], np.exp(2j * np.pi * 6500 * (40.3 + TIME[:samples]) / N)) < -50
    assert out[-1] == 7


def test_a_carrier_shift_multiplies_by_a_phasor():
    phase = np.linspace(0, 3, N, dtype=np.float32)
    expected = tone(5) * np.exp(2j * np.pi * (0.0123 * TIME + phase))
    assert error_db(impairments.shift_carrier(tone(5), 0.0123, phase), expected) < -110


def test_phase_noise_spreads_as_a_wiener_process():
    key, linewidth, trials = draws.keys_from(0, "test"), 1e-5, 4000
    paths = np.array(
        [impairments.phase_noise(key, tick, linewidth, 501)[0] for tick in range(trials)]
    )
    for lag in (50, 500):
        variance = np.var(2 * np.pi * (paths[:, lag] - paths[:, 0]))
        assert variance == pytest.approx(2 * np.pi * linewidth * lag, rel=4 * (2 / trials) ** 0.5)


def test_iq_imbalance_makes_the_textbook_image_and_dc_a_line():
    gain, phase = 10 ** (0.5 / 20), np.radians(3)
    lines = np.fft.fft(impairments.unbalance(tone(100), 0.5, 3, 0.01 - 0.02j)) / N
    cross = 2 * gain * np.cos(phase)
    image = (1 + gain**2 - cross) / (1 + gain**2 + cross)
    assert abs(lines[-100] / lines[100]) ** 2 == pytest.approx(image, rel=1e-4)
    assert lines[0] == pytest.approx(0.01 - 0.02j, abs=1e-6)


def test_quantisation_adds_a_twelfth_of_a_step_squared_and_clips():
    iq = 0.2 * draws.normal(draws.keys_from(0, "test"), 0, N)[0]
    noise = np.mean(abs(impairments.quantise(iq.copy(), 12) - iq) ** 2)
    assert noise == pytest.approx(2 / 2048**2 / 12, rel=0.02)
    assert impairments.quantise(np.array([3 - 3j], np.complex64), 12)[0] == 2047 / 2048 - 1j


def test_a_link_has_friis_gain_and_thermal_noise():
    assert np.mean(abs(hear(link({}), tone(9))) ** 2) == pytest.approx(FRIIS, rel=1e-4)
    noisy = link({"channel.noise_dbm_per_hz": -173, "channel.tx_power_dbm": 20})
    expected = 0.25**2 * RATE_HZ * 10 ** (-193 / 10)
    assert np.mean(abs(hear(noisy, 0 * tone(9))) ** 2) == pytest.approx(
        expected, rel=4 / N**0.5, abs=0
    )


def test_static_multipath_is_reciprocal_and_has_the_stated_taps():
    channel, impulse = (
        link({"channel.taps": [0.98, 0.15, 0.05]}),
        np.eye(1, N, dtype=np.complex64)[0],
    )
    response = hear(channel, impulse)
    np.testing.assert_allclose(abs(response[:4]) / FRIIS**0.5, [0.98, 0.15, 0.05, 0], atol=1e-5)
    np.testing.assert_allclose(hear(channel, impulse, 5, sender=1), response, atol=1e-8)
    at_tone = np.mean(abs(hear(channel, tone(3000))) ** 2)
    assert channel.link_gains(np.array([3000 / N]))[1, 0] == pytest.approx(at_tone, rel=1e-4)


def test_fading_taps_are_rayleigh_and_new_for_each_buffer():
    channel, trials = link({"channel.fading": "rayleigh", "channel.taps": [1, 0.5]}), 3000
    impulse, taps = np.eye(1, 4, dtype=np.complex64), []
    for tick in range(trials):
        channel.begin(tick, np.array([0]), impulse, 4)
        taps.append(channel.capture(np.array([1]))[0, :2] / FRIIS**0.5 / [1, 0.5])
    powers = abs(np.array(taps)) ** 2
    np.testing.assert_allclose(powers.mean(axis=0), 1, atol=4 / trials**0.5)
    np.testing.assert_allclose((powers < np.log(2)).mean(axis=0), 0.5, atol=2 / trials**0.5)


def test_one_crystal_sets_both_the_carrier_and_the_sample_clock():
    channel = link({"impairments.oscillator_ppm": 25})
    sender, receiver = 1e-6 * channel.front_ends.initial_ppm[:2]
    assert 1e-6 < abs(sender - receiver) <= 50e-6
    for cycles in (-6000, 6000):
        on_air = cycles / N * (1 + sender) + (sender - receiver) * CARRIER_HZ / RATE_HZ
        assert frequency(hear(channel, tone(cycles))) == pytest.approx(
            on_air / (1 + receiver), abs=1e-8
        )


def test_drift_settles_exponentially():
    channel = link({"impairments.drift_ppm_per_s": 0.02})
    at_start, after_120_s, settled = (
        frequency(hear(channel, tone(0), t)) for t in (0, 2000, 10**6)
    )
    assert at_start == pytest.approx(0, abs=1e-9)
    assert 1e-6 < abs(settled) <= 2 * 2.4e-6 * CARRIER_HZ / RATE_HZ
    assert after_120_s / settled == pytest.approx(1 - np.exp(-1), rel=1e-3)


def test_starts_spread_uniformly():
    channel, trials = link({"impairments.start_spread_s": "1 ms"}), 300
    pulse = np.exp(-((TIME - 50.0) ** 2) / 50).astype(np.complex64)
    powers = np.array([abs(hear(channel, pulse, tick)) ** 2 for tick in range(trials)])
    delays = powers @ TIME / powers.sum(axis=1) - 50
    assert delays.min() >= 0 and delays.max() <= 5000
    assert delays.mean() == pytest.approx(2500, abs=4 * 5000 / (12 * trials) ** 0.5)
    assert np.std(delays % 1) == pytest.approx(12**-0.5, rel=0.15)


def test_the_linewidths_of_both_ends_add():
    steps = np.diff(np.unwrap(np.angle(hear(link({"impairments.linewidth_hz": 100}), tone(0)))))
    assert steps.var() == pytest.approx(2 * np.pi * 200 / RATE_HZ, rel=4 * (2 / N) ** 0.5)


def test_gain_mismatch_makes_a_link_unequal_both_ways():
    channel = link({"impairments.gain_mismatch_db": 3})
    errors = channel.front_ends.gain_errors_db
    assert 0 < abs(errors).max() <= 3
    for sender in (0, 1):
        gain_db = 10 * np.log10(np.mean(abs(hear(channel, tone(9), 0, sender)) ** 2) / FRIIS)
        assert gain_db == pytest.approx(errors[sender, 0] + errors[1 - sender, 1], abs=1e-3)


def test_the_channel_applies_dc_imbalance_and_the_converters():
    settings = {"dc_offset": 0.01, "iq_gain_db": 1, "iq_phase_deg": 5, "converter_bits": 12}
    heard = hear(link({"impairments": settings, "radio.rx_gain_db": 40}), tone(100, 0.5))
    lines = abs(np.fft.fft(heard)) / N
    assert min(lines[0], lines[-100]) > 100 * np.median(lines)
    np.testing.assert_array_equal(heard * 2048, np.round(heard * 2048))
    loud = hear(link({"impairments.converter_bits": 12, "radio.rx_gain_db": 70}), tone(100, 0.5))
    assert (loud.real.min(), loud.real.max()) == (-1, 2047 / 2048)


def test_buffers_are_stale_and_dropped_at_the_stated_rates():
    trials, ages = 2000, []
    stale, dropping = (
        link({"impairments.stale_probability": 0.2}),
        link({"impairments.drop_probability": 0.3}),
    )
    silent = 0
    for tick in range(1, trials + 1):
        for channel in (stale, dropping):
            channel.begin(tick, np.array([0]), [np.full(2, tick, np.complex64)], 2)
        ages.append(tick - round(abs(stale.capture(np.array([1]))[0, 0]) / FRIIS**0.5))
        silent += abs(dropping.capture(np.array([1]))[0, 0]) < 1e-6
    assert set(ages) == {0, 1}
    assert np.mean(ages) == pytest.approx(0.2, abs=4 * (0.16 / trials) ** 0.5)
    assert silent / trials == pytest.approx(0.3, abs=4 * (0.21 / trials) ** 0.5)


def test_captures_are_silent_and_gapped_at_the_stated_rates():
    faulty = link({"impairments.silent_probability": 0.2, "impairments.gap_probability": 0.5})
    trials, ramp, kinds = 1000, np.arange(1, 81, dtype=np.complex64), []
    for tick in range(trials):
        faulty.begin(tick, np.array([0]), [ramp], 64)
        heard = np.rint(abs(faulty.capture(np.array([1]))[0]) / FRIIS**0.5)
        zeros, skipped = np.sum(heard == 0), heard[-1] - 64
        kinds.append("silent" if zeros == 64 else "zeros" if zeros else "cut" if skipped else "")
        assert kinds[-1] == "silent" or (
            max(zeros, skipped) <= 16 and np.sum(np.diff(heard) != 1) <= zeros + 1
        )
    for kind in ("silent", "zeros", "cut"):
        assert kinds.count(kind) / trials == pytest.approx(0.2, abs=4 * (0.16 / trials) ** 0.5)
