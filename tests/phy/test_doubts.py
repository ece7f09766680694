"""`Modem` warns of each capture that it would decode wrongly, and of no other."""

import numpy as np
import pytest

from sdr_ncota import InputError, Modem, Reception
from tests.phy.test_acquisition import CASES, noise_like, shifted

READINGS = np.array([21, 22.5, 19])
LARGE = np.random.default_rng(0).normal(0, 0.03, 700)


def modem_for(keys, model, radius=1, node=0):
    keys = {"radio.carrier_hz": "915 MHz"} | keys
    return Modem(keys, dimension=len(model), radius=radius, node=node)


def error(heard, model):
    return np.linalg.norm(heard.mean_model - model) / np.linalg.norm(model)


@pytest.mark.parametrize("fault", ["zero", "another round", "repeated", "gap"])
@pytest.mark.parametrize("scheme", ["ir-ncota", "phase-ncota"])
def test_a_bad_buffer_is_named(scheme, fault):
    modem = modem_for(CASES["slotted"] | {"scheme": scheme}, LARGE)
    frame = modem.transmit(LARGE, round_index=3)
    assert len(frame) > 2 and not modem.receive(frame, round_index=3).warnings
    frame[1] = {
        "zero": 0,
        "another round": modem.transmit(LARGE, round_index=40)[1],
        "repeated": frame[0],
        "gap": np.where(abs(np.arange(frame.shape[1]) - 8000) < 500, 0, frame[1]),
    }[fault]
    for _ in range(2):
        (warning,) = modem.receive(frame, round_index=3).warnings
        assert "buffer 1" in warning


@pytest.mark.parametrize("dimension", [300, 500, 700])
def test_buffers_that_repeat_in_one_row_decode_rightly_or_warn(dimension):
    modem, model = modem_for(CASES["slotted"], LARGE[:dimension]), LARGE[:dimension]
    heard = modem.receive(np.tile(modem.transmit(model), 2).ravel())
    assert error(heard, model) < 0.1 or "a row of its own" in heard.warnings[-1]


@pytest.mark.parametrize("case", ["ofdm", "slotted"])
def test_clipping_is_found_at_any_scale_and_a_loud_or_coarse_frame_is_not_clipped(case):
    modem = modem_for(CASES[case], READINGS, 50)
    loud = 6 * modem.transmit(READINGS)
    rails = np.clip(loud.view(np.float32), -1, 1).view(np.complex64)
    for clipped in (rails, 0.01 * rails, loud / np.maximum(abs(loud), 1)):
        assert "are clipped" in modem.receive(clipped).warnings[-1]
    coarse = np.round(loud + 0.3 * noise_like(loud, np.random.default_rng(0))) / 2048
    assert not modem.receive(loud).warnings and "clipped" not in str(modem.receive(coarse).warnings)


@pytest.mark.parametrize("model", [READINGS / 50, LARGE[:200]], ids=len)
@pytest.mark.parametrize("case", ["slotted", "slotted phase", "narrow slots", "ofdm", "direct"])
def test_senders_on_different_carriers_are_reported_and_the_cure_works(case, model):
    *senders, receiver = (modem_for(CASES[case], model, node=node) for node in range(3))
    rng = np.random.default_rng(0)
    for cured in (False, True):
        iq = sum(
            shifted(modem.transmit(model, offset_hz=cured * offset_hz), offset_hz) / 2
            for modem, offset_hz in zip(senders, (10e3, -12e3), strict=True)
        )
        heard = receiver.receive(iq + 0.03 * noise_like(iq, rng), model, offset_hz="auto")
        assert any("to its transmit()" in each for each in heard.warnings) != cured


def test_the_average_is_unbiased_where_the_mean_of_the_ratios_is_not():
    modem, rng, heard = modem_for(CASES["ofdm"], READINGS, 50), np.random.default_rng(0), []
    for k in range(300):
        frame = modem.transmit(READINGS, round_index=k)
        own = READINGS * (k % 2) / 10
        heard.append(modem.receive(frame + noise_like(frame, rng), own, round_index=k))
    gain = np.mean([each.gain for each in heard])
    misses = [each.disagreement + each.gain * (each.own_model - READINGS) for each in heard]
    stderr = np.std(misses, axis=0) / gain / len(heard) ** 0.5
    assert stderr.max() < 1 and (abs(Reception.average(heard) - READINGS) < 3.5 * stderr).all()
    ratios = np.array([each.mean_model for each in heard])
    assert (abs(np.nanmean(ratios, axis=0) - READINGS) > 3.5 * stderr).all()
    lost = [each for each in heard if np.isnan(each.mean_model).any()]
    assert lost and all("mean_model is NaN" in each.warnings[-1] for each in lost)
    for frames, cause in (([], "one or more"), ([READINGS], "Receptions"), (lost, "no link gain")):
        with pytest.raises(InputError, match=cause):
            Reception.average(frames)


def test_a_modem_remembers_a_narrow_line_and_decodes_a_round_alike_twice():
    model = LARGE[:100]
    seasoned, fresh = (modem_for(CASES["slotted"], model) for _ in range(2))
    for k in range(6):
        frame = seasoned.transmit(model, round_index=k)
        frame = frame + shifted(np.full(frame.shape, 0.03), 2304 * 5e6 / 16384)
        heard = seasoned.receive(frame, round_index=k)
    assert seasoned._before.interference["narrow_lines"].any()
    assert not fresh._before.interference["narrow_lines"].any()
    assert np.array_equal(seasoned.receive(frame, round_index=k).disagreement, heard.disagreement)


@pytest.mark.parametrize("scheme", ["ir-ncota", "phase-ncota"])
@pytest.mark.parametrize("waveform", ["slotted", "ofdm"])
def test_a_sweep_over_the_same_rounds_does_not_learn_its_own_frames(scheme, waveform):
    model = LARGE[:100]
    modem = modem_for(CASES[waveform] | {"scheme": scheme}, model)
    frames = [modem.transmit(model, round_index=k) for k in range(5)]
    first, *_, last = (
        [modem.receive(frame, round_index=k).disagreement for k, frame in enumerate(frames)]
        for _ in range(4)
    )
    assert np.array_equal(first, last)


@pytest.mark.parametrize("lead", [1, 700, 20_000])
def test_silence_around_a_frame_is_not_taken_for_lost_samples(lead):
    model = LARGE[:450]
    modem = modem_for(CASES["slotted"], model)
    for k in range(3):
        frame = modem.transmit(model, round_index=k).ravel()
        heard = modem.receive(np.pad(frame, (lead, 30_000)), round_index=k)
        assert (heard.start, heard.warnings) == (lead, ())
        assert np.array_equal(heard.mean_model, modem.receive(frame, round_index=k).mean_model)
