import subprocess
import sys

import numpy as np
import pytest

from sdr_ncota import InputError, Loopback, Modem, open_capture, simulate

MODEL = np.array([0.5, -0.25, 0.125, 0, -0.5, 0.25])
SIZES = {"dimension": len(MODEL), "radius": 1}
KEYS = {"radio": {"carrier_hz": "915 MHz"}, "waveform.buffer_samples": 16384}


@pytest.mark.parametrize("scheme", ["ir-ncota", "ncota"])
@pytest.mark.parametrize("base", ["paper", "pluto-bench"])
def test_a_model_comes_back_through_a_wire(small, base, scheme):
    modem = Modem(small({"scheme": scheme}, base), **SIZES)
    heard = modem.receive(modem.transmit(MODEL, round_index=7), -MODEL, round_index=7)
    np.testing.assert_allclose(heard.mean_model, MODEL, atol=0.01)


def test_a_modem_sends_what_the_node_sends_in_a_run(small, tmp_path):
    scenario = small({"recording.rounds": [0, 1, 2]}, "paper")
    simulate(scenario, out=tmp_path)
    captures = map(open_capture, sorted(tmp_path.glob("recordings/*-meta")))
    sent = next(capture for capture in captures if capture.frame.role == "transmit")
    frame = sent.frame
    modem = Modem(scenario, dimension=len(frame.model), radius=frame.radius, node=frame.node)
    np.testing.assert_array_equal(
        modem.transmit(frame.model, round_index=frame.round)[0], sent.read()
    )


def test_the_loopback_needs_soundings_corrections_and_then_gives_the_link_gain(small):
    scenario = small({"waveform.buffer_samples": 65536})
    air = Loopback(scenario, **SIZES)
    heard = air.modem(1).receive(air.carry({0: air.modem(0).transmit(MODEL)}, receiver=1))
    # Multipath puts a ripple of up to ±40% on the gain of each tone.
    assert np.linalg.norm(heard.mean_model - MODEL) < 0.4 * np.linalg.norm(MODEL)
    assert heard.gain * 0.5 * 0.5 == pytest.approx(air.gains[1, 0], rel=0.1)
    bare = Modem(scenario, **SIZES)
    lost = bare.receive(air.carry({0: bare.transmit(MODEL)}, receiver=1))
    assert not np.linalg.norm(lost.mean_model - MODEL) < 0.4 * np.linalg.norm(MODEL)
    assert (heard.detected, heard.warnings, lost.detected) == (True, (), False)


def test_a_frame_needs_its_secret_which_also_hides_the_private_phases():
    ours, twin, other = (Modem(KEYS, **SIZES, secret=bytes([n] * 16)) for n in (1, 1, 2))
    frame = ours.transmit(MODEL)
    np.testing.assert_allclose(twin.receive(frame).mean_model, MODEL, atol=0.01)
    assert not np.allclose(twin.transmit(MODEL), frame, atol=0.01)
    assert other.receive(frame).detected is Modem(KEYS, **SIZES).receive(frame).detected is False


@pytest.mark.parametrize("scheme", ["phase-ncota", "orthogonal"])
def test_wrapped_angles_are_reported_once_and_each_cure_works(scheme, caplog):
    readings, keys = np.array([21, 22.5, 19, 25]), KEYS | {"scheme": scheme}
    modem = Modem(keys, dimension=4)
    for k in range(20):
        heard = modem.receive(modem.transmit(readings, round_index=k), round_index=k)
        assert heard.wrapped and heard.detected and "may have wrapped" in heard.warnings[0]
    assert caplog.text.count("may have wrapped") == 1
    wider = Modem(keys, dimension=4, radius=50)
    for cured, own in ((wider, None), (modem, readings + 0.4)):
        heard = cured.receive(cured.transmit(readings), own)
        assert not heard.wrapped and not heard.warnings
        np.testing.assert_allclose(heard.mean_model, readings, rtol=0.05)


def test_a_frame_that_holds_part_of_the_model_says_so():
    keys = KEYS | {"scheme": "phase-ncota", "schemes.phase-ncota.coordinates": 20}
    modem = Modem(keys, dimension=40)
    (warning,) = modem.receive(modem.transmit(np.full(40, 0.1))).warnings
    assert "only 20 rotated coordinates" in warning


def test_without_a_pilot_an_offset_must_be_given_and_the_frame_comes_first():
    modem = Modem(KEYS | {"scheme": "ncota"}, **SIZES)
    frame = modem.transmit(MODEL, offset_hz=-20e3)
    with pytest.raises(InputError, match="ncota sends no pilot"):
        modem.receive(frame, offset_hz="auto")
    heard = modem.receive(np.tile(frame, 2), offset_hz=20e3)
    np.testing.assert_allclose(heard.mean_model, MODEL, atol=0.01)
    assert heard.detected is None and "begin the capture" in heard.warnings[0]


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda modem, air: modem.transmit(3 * MODEL), "outside the ball"),
        (lambda modem, air: modem.transmit(MODEL[1:]), "6 entries"),
        (lambda modem, air: modem.transmit(MODEL, round_index=-1), "round_index"),
        (lambda modem, air: modem.receive(np.zeros(5)), r"\[buffers, samples\]"),
        (lambda modem, air: modem.receive(np.nan * modem.transmit(MODEL)), "NaN"),
        (lambda modem, air: modem.receive(np.zeros((2, 99))), r"\[buffers, samples\]"),
        (lambda modem, air: modem.receive(np.ones(99), offset_hz="3 kHz"), 'Hz or "auto"'),
        (lambda modem, air: modem.transmit(MODEL, offset_hz="auto"), "a number of Hz"),
        (lambda modem, air: modem.transmit(MODEL, offset_hz=np.nan), "within ±2,500,000"),
        (lambda modem, air: Modem("paper", **SIZES, secret=b"short"), "at least 16 bytes"),
        (lambda modem, air: Modem(7, **SIZES), "a mapping or a Scenario, not int"),
        (lambda modem, air: air.carry({1: np.ones(99)}, receiver=0), r"not \(1, 99\)"),
        (lambda modem, air: air.modem(4), "from 0 to 3"),
        (lambda modem, air: air.carry({0: modem.transmit(MODEL)}, receiver=0), "at once"),
    ],
)
def test_misuse_is_named(small, misuse, cause):
    air = Loopback(small(base="paper"), **SIZES)
    with pytest.raises(InputError, match=cause):
        misuse(air.modem(0), air)


def test_a_node_starts_without_the_heavy_libraries():
    code = "import sys, sdr_ncota.bench.node.run; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "sdr_ncota.captures.recorder" in loaded
    assert not {"sigmf", "scipy.signal", "matplotlib"} & set(loaded)
