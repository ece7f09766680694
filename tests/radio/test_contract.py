"""What any radio must do with its transmitter cabled to its own receiver.

These run on every emulated device or, with ``--radio=FILE``, on yours. They therefore assume
nothing about the cable's loss or delay, and look only at what the radio captures.
"""

import time
import tomllib
from pathlib import Path

import numpy as np
import pytest

from sdr_ncota.common.errors import BurstLostError, RadioError
from sdr_ncota.radio.base import RadioConfig
from sdr_ncota.radio.drivers import open_radio
from tests.radio.rig import KINDS, SECOND_NS, TIMED, burst, exchange, in_time, noise

SAMPLES = 65536
LOW, HIGH = 4099, -9001
"""The bins of two test tones: clear of DC, and with no shorter period than the buffer."""
DOMINANCE = 100


def pytest_generate_tests(metafunc):
    yours = metafunc.config.getoption("--radio")
    if "config" in metafunc.fixturenames:
        metafunc.parametrize("config", ["yours"] if yours else KINDS, indirect=True)


@pytest.fixture
def config(request, rig):
    if request.param == "yours":
        return your_config(request)
    rig.cable.slip = 1001
    return rig.config(request.param)


@pytest.fixture
def radio(config):
    with open_radio(config) as radio:
        yield radio


@pytest.fixture
def timed_radio(request, rig):
    yours = request.config.getoption("--radio")
    config = your_config(request) if yours else rig.config("soapy-uhd", **TIMED)
    if not config.time_source:
        pytest.skip("the radio's file names no time_source")
    with open_radio(config) as radio:
        yield radio


def your_config(request):
    path = Path(request.config.getoption("--radio"))
    try:
        return RadioConfig(**tomllib.loads(path.read_text()))
    except (OSError, TypeError, tomllib.TOMLDecodeError) as error:
        pytest.exit(f"--radio={path} must hold RadioConfig's fields as TOML: {error}", 4)


def tone(index, amplitude=0.5):
    return (amplitude * np.exp(2j * np.pi * index * np.arange(SAMPLES) / SAMPLES)).astype("c8")


def power(iq, index, width=4):
    spectrum = np.abs(np.fft.fft(iq * np.hanning(len(iq)))) ** 2
    return spectrum[np.arange(index - width, index + width + 1)].sum()


@pytest.mark.parametrize("samples", [1000, 2048, 3 * SAMPLES])
def test_a_capture_has_the_length_and_type_asked_for(radio, samples):
    radio.capture(4096, burst())
    iq = radio.capture(np.int64(samples), burst())
    assert (iq.shape, iq.dtype) == ((samples,), np.complex64)
    assert np.abs(iq.view(np.float32)).max() <= 1


def test_a_tone_arrives_at_its_frequency_and_not_at_its_image(radio):
    heard = exchange(radio, radio, tone(LOW))
    assert power(heard, LOW) > DOMINANCE * max(power(heard, -LOW), power(heard, HIGH))


def test_a_capture_is_contiguous(radio):
    heard = exchange(radio, radio, tone(LOW))
    assert power(heard, LOW) > 0.99 * power(heard, LOW, width=200) > 0


def test_half_the_amplitude_arrives_six_decibels_down(radio):
    loud, soft = (power(exchange(radio, radio, tone(LOW, size)), LOW) for size in (0.5, 0.25))
    assert 10 * np.log10(loud / soft) == pytest.approx(6.02, abs=0.5)


def test_a_capture_holds_the_newest_buffer_and_nothing_of_the_last(radio):
    for new, old in [(LOW, HIGH), (HIGH, LOW)] * 2:
        heard = exchange(radio, radio, tone(new))
        assert power(heard, new) > DOMINANCE * power(heard, old)


def test_the_length_may_change_between_transmissions(radio):
    radio.transmit(noise(2048), burst())
    heard = exchange(radio, radio, tone(LOW))
    assert power(heard, LOW) > DOMINANCE * power(heard, HIGH)


def test_a_buffer_repeats_until_stop_and_no_longer(radio):
    this = burst()
    radio.transmit(tone(LOW), this)
    time.sleep(0.1)
    during = radio.capture(SAMPLES, this)
    radio.stop()
    assert power(during, LOW) > DOMINANCE * power(radio.capture(SAMPLES, burst()), LOW)


def test_stopping_a_silent_radio_is_free(radio):
    radio.transmit(tone(LOW), burst())
    radio.stop()
    calls = radio.device_calls
    radio.stop()
    assert radio.device_calls == calls > 0


def test_a_closed_radio_refuses_work_and_reopens_silent(config):
    with open_radio(config) as radio:
        during = exchange(radio, radio, tone(LOW))
    radio.close()
    with pytest.raises(RadioError, match="closed"):
        radio.capture(SAMPLES, burst())
    with open_radio(config) as radio:
        assert power(during, LOW) > DOMINANCE * power(radio.capture(SAMPLES, burst()), LOW)


def test_timed_bursts_keep_one_delay_and_a_late_one_costs_only_itself(timed_radio):
    radio, iq = timed_radio, noise(2048)

    def delay(lead_ns):
        this = burst(radio.time_ns() + lead_ns)
        try:
            radio.transmit(iq, this)
            heard = radio.capture(4096, this)
        finally:
            radio.stop()
        match = np.abs(np.fft.ifft(np.fft.fft(heard) * np.fft.fft(iq, 4096).conj()))
        assert match.max() > 10 * np.median(match)
        return int(match.argmax())

    first = in_time(delay)
    past = burst(radio.time_ns() - SECOND_NS // 10)
    radio.transmit(iq, past)
    with pytest.raises(BurstLostError, match="burst was late"):
        radio.stop()
    with pytest.raises(BurstLostError, match="capture was late"):
        radio.capture(4096, past)
    assert abs(in_time(delay) - first) <= 1
