"""`Modem` finds a frame's start and carrier offset, and never reports a frame that is not there."""

from importlib import import_module

import numpy as np
import pytest

from sdr_ncota import Modem
from sdr_ncota.phy import acquisition

RATE_HZ, CARRIER_HZ = 5e6, 915e6
MODEL = np.linspace(-0.2, 0.2, 40)
SLOTTED = {"waveform.buffer_samples": 16384}
CASES = {
    "slotted": SLOTTED,
    "slotted phase": SLOTTED | {"scheme": "phase-ncota"},
    "two buffers": {"waveform.buffer_samples": 4096, "waveform.pilot_length": 64},
    "direct": {"waveform.kind": "direct", "waveform.pilot_length": 256},
    "ofdm": {"waveform.kind": "ofdm"},
    "ofdm phase": {"waveform.kind": "ofdm", "scheme": "phase-ncota"},
    "narrow slots": SLOTTED | {"scheme": "phase-ncota", "waveform.slot_bins": 5},
}


def modem_for(keys):
    return Modem({"radio.carrier_hz": CARRIER_HZ} | keys, dimension=len(MODEL))


def noise_like(iq, rng):
    return rng.normal(size=(*iq.shape, 2)) @ [1, 1j] * np.sqrt(np.mean(np.abs(iq) ** 2) / 2)


def shifted(iq, offset_hz):
    return iq * np.exp(2j * np.pi * offset_hz / RATE_HZ * np.arange(iq.shape[-1]))


def error(heard):
    return np.linalg.norm(heard.mean_model - MODEL) / np.linalg.norm(MODEL)


def allowed(case, modem, offset_hz, k=0):
    """Narrow slots leak into each other, so they are held to their error at the true offset."""
    if case != "narrow slots":
        return 0.06
    frame = shifted(modem.transmit(MODEL, round_index=k), offset_hz)
    return 1.2 * error(modem.receive(frame, round_index=k, offset_hz=offset_hz))


@pytest.mark.parametrize("offset_hz", [-40e3, 9e3])
@pytest.mark.parametrize("case", CASES)
def test_an_offset_is_found_or_given_or_corrected_and_otherwise_reported(case, offset_hz):
    modem = modem_for(CASES[case])
    frame = shifted(modem.transmit(MODEL), offset_hz)
    corrected = shifted(modem.transmit(MODEL, offset_hz=offset_hz), offset_hz)
    found = modem.receive(frame, offset_hz="auto")
    for heard in (found, modem.receive(frame, offset_hz=offset_hz), modem.receive(corrected)):
        assert (
            heard.detected and not heard.warnings and error(heard) < allowed(case, modem, offset_hz)
        )
    # That is one FFT bin of the shortest buffer.
    assert found.offset_hz == pytest.approx(offset_hz, abs=RATE_HZ / 4096)
    missed = modem.receive(frame)
    assert missed.detected is False and not error(missed) < allowed(case, modem, offset_hz)
    assert f"offset of {found.offset_hz:+,.0f} Hz" in missed.warnings[0]


@pytest.mark.parametrize("revision", [1, 2])
def test_the_offset_of_two_senders_scatters_by_under_a_bin_in_the_widest_slots(revision):
    """Only the tones nearest a slot's edges show the offset, so few, wide slots are the worst."""
    keys = {"radio.carrier_hz": CARRIER_HZ, "waveform.revision": revision}
    first, second = (Modem(keys, dimension=3, node=node) for node in (0, 1))
    found_hz = []
    for k in range(20):
        iq = sum(0.3 * modem.transmit(MODEL[:3], round_index=k) for modem in (first, second))
        found_hz.append(first.receive(shifted(iq, 31e3), round_index=k, offset_hz="auto").offset_hz)
    # The rms is about 0.65 of a bin, and 20 frames give it a standard error of 0.13.
    assert np.sqrt(np.mean((np.array(found_hz) - 31e3) ** 2)) < RATE_HZ / 65536


@pytest.mark.parametrize("lead", [0, 777, 30_001])
@pytest.mark.parametrize("case", CASES)
def test_a_frame_is_found_in_a_longer_noisy_capture(case, lead):
    modem = modem_for(CASES[case])
    frame = modem.transmit(MODEL, round_index=5)
    before = modem.transmit(-MODEL, round_index=4).ravel()[:lead]
    capture = np.concatenate([np.pad(before, (0, lead - len(before))), frame.ravel(), [0] * 9000])
    capture += 0.01 * np.resize(
        noise_like(np.tile(frame, 100), np.random.default_rng(0)), len(capture)
    )
    heard = modem.receive(shifted(capture, 17e3), round_index=5, offset_hz="auto")
    assert heard.detected and error(heard) < allowed(case, modem, 17e3, 5)
    assert abs(heard.start - lead) <= {"dire": 0, "ofdm": 4}.get(case[:4], frame.shape[1] / 8)


def test_each_buffer_may_be_captured_on_its_own_while_it_repeats():
    modem = modem_for(CASES["two buffers"])
    frame = modem.transmit(MODEL)
    assert len(frame) > 1
    assert error(modem.receive(np.tile(frame, 3)[:, 1234:-500])) < 0.01


@pytest.mark.parametrize("case", ["slotted", "ofdm"])
def test_a_tone_20_db_above_the_frame_does_not_sway_the_search(case):
    modem = modem_for(CASES[case])
    frame = shifted(modem.transmit(MODEL), 23e3) / 20
    tone = shifted(np.full(frame.shape, 10 * np.std(frame)), 700.1e3)
    heard = modem.receive(frame + tone, offset_hz="auto")
    assert heard.detected and heard.offset_hz == pytest.approx(23e3, abs=RATE_HZ / 16384)


@pytest.mark.parametrize(
    "keys", [CASES["slotted phase"], CASES["ofdm"], {"waveform.kind": "direct"}]
)
def test_noise_silence_and_another_round_are_no_frame(keys):
    modem, rng = modem_for(keys), np.random.default_rng(0)
    for k in range(40):
        frame = modem.transmit(MODEL, round_index=k)
        noise = noise_like(frame, rng)
        assert modem.receive(frame + noise / 10, round_index=k, offset_hz="auto").detected
        for capture, index in ((noise, k), (frame, k + 1), (0 * frame, k))[: 2 if k else 3]:
            heard = modem.receive(capture, round_index=index, offset_hz="auto")
            assert heard.detected is False and "pilot was not found" in heard.warnings[0]


def test_a_pilot_that_is_too_short_to_tell_says_so():
    modem = modem_for({"waveform.kind": "direct", "waveform.pilot_length": 2})
    heard = modem.receive(np.ones(500), offset_hz="auto")
    assert heard.detected is None and "too short" in heard.warnings[0]


@pytest.mark.parametrize("counts_trials", [True, False])
@pytest.mark.parametrize("case", ["direct", "ofdm"])
def test_a_longer_search_raises_no_more_false_alarms(case, counts_trials, monkeypatch):
    """At a rate of 5%, 6 of 20 is five standard errors up. The twin tries too often for that."""
    monkeypatch.setattr(acquisition, "FALSE_ALARM", 0.05)
    if not counts_trials:
        finder = import_module(f"sdr_ncota.phy.waveforms.{case}.finder")
        monkeypatch.setattr(finder, "evidence_needed", lambda _: acquisition.evidence_needed(1))
    modem, rng = modem_for(CASES[case]), np.random.default_rng(0)
    heard = [modem.receive(noise_like(np.ones(4000), rng), offset_hz="auto") for _ in range(20)]
    assert (sum(each.detected for each in heard) < 6) == counts_trials
