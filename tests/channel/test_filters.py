"""A USRP's filters, timing error and lost tail, as the simulated channel applies them."""

import numpy as np
import pytest

from sdr_ncota.channel import front_ends
from tests.channel.test_impairments import FRIIS, N, hear, link, tone

PASSBAND = np.arange(-51, 52) / 128
IMPULSE = np.eye(1, N, dtype=np.complex64)[0]


def response(channel, sender=0):
    """Return the link's frequency response on `PASSBAND`."""
    return np.fft.fft(hear(channel, IMPULSE, sender=sender))[np.rint(PASSBAND * N).astype(int)]


def test_the_filters_pass_four_fifths_of_the_band_with_the_droop_of_two_cics():
    channel = link({"impairments.radio_filters": True})
    gains = response(channel) / FRIIS**0.5
    assert abs(gains) == pytest.approx(np.cos(np.pi * PASSBAND / 8) ** 8, abs=0.003)
    assert np.ptp(np.angle(gains / gains[0])) < 1e-3
    assert abs(hear(channel, tone(N // 2))).max() < 0.5 * FRIIS**0.5


@pytest.mark.parametrize("filtered", [False, True])
def test_each_link_has_its_own_fraction_of_a_sample_of_delay(filtered):
    delays = []
    for seed in range(10):
        levels = {"timing_error_samples": 3, "radio_filters": filtered}
        channel = link({"impairments": levels, "seed": seed})
        for sender in (0, 1):
            gains = response(channel, sender)
            assert abs(gains[51]) ** 2 == pytest.approx(FRIIS, rel=0.01)
            delays.append(-np.polyfit(PASSBAND, np.unwrap(np.angle(gains)), 1)[0] / (2 * np.pi))
    assert -6.01 < min(delays) < -1 and 1 < max(delays) < 6.01
    assert np.mean(abs(delays - np.rint(delays)) > 0.1) > 0.5


def test_the_true_link_gains_allow_for_the_filters():
    levels = {"radio_filters": True, "timing_error_samples": 2}
    channel = link({"impairments": levels, "channel.taps": [0.8, 0.6]})
    measured = np.mean(abs(response(channel)) ** 2)
    assert channel.link_gains(PASSBAND)[1, 0] == pytest.approx(measured, rel=0.003)


def test_a_burst_loses_its_tail():
    heard = abs(hear(link({"impairments.lost_tail_samples": 18}), tone(100))) / FRIIS**0.5
    assert heard == pytest.approx(1.0 * (np.arange(N) < N - 18), abs=1e-3)


@pytest.mark.parametrize("lead_in", [True, False])
def test_the_amplifier_has_risen_when_a_frame_begins_and_then_sags(lead_in, monkeypatch):
    if not lead_in:
        monkeypatch.setattr(front_ends, "LEAD_IN_S", 0)
    settings = {"impairments.amplifier_rise_s": "30 us", "impairments.gain_sag_db": 1}
    heard = abs(hear(link(settings), tone(100))) / FRIIS**0.5
    assert heard[-1] == pytest.approx(10 ** (-1 / 20), rel=0.005)
    # The time constant is 150 samples.
    assert heard[15] == pytest.approx(1 if lead_in else 1 - np.exp(-0.1), rel=0.005)
