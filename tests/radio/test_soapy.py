"""The SoapySDR driver's own traps, through SoapySDR and the virtual module."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sdr_ncota import load_scenario
from sdr_ncota.bench.radios import radio_config
from sdr_ncota.common.errors import BurstLostError, InputError, RadioError
from sdr_ncota.emulation.bench import USRP_DELAY_SAMPLES
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.radio import soapy, soapy_clock, soapy_transmitter
from sdr_ncota.radio.drivers import open_radio
from tests.radio.rig import (
    SECOND_NS,
    TIMED,
    assert_same,
    burst,
    eventually,
    exchange,
    in_time,
    noise,
)

on_both = pytest.mark.parametrize("kind", ["soapy-uhd", "soapy-pluto"])


def streaming():
    return any(thread.name == "transmit stream" for thread in threading.enumerate())


def timed_exchange(sender, listener, iq):
    def attempt(lead_ns):
        before_ns, theirs_ns, after_ns = sender.time_ns(), listener.time_ns(), sender.time_ns()
        seconds = round((theirs_ns - (before_ns + after_ns) / 2) / SECOND_NS)
        start_ns = after_ns + lead_ns
        try:
            sender.transmit(iq, burst(start_ns))
            return listener.capture(len(iq), burst(start_ns + seconds * SECOND_NS))
        finally:
            sender.stop()

    return in_time(attempt)


def test_radios_on_one_pps_meet_on_the_sample(rig):
    configs = [rig.config("soapy-uhd", 0, **TIMED)]
    configs.append(rig.config("soapy-uhd", 1, rx_delay_samples=7, **TIMED))
    with ThreadPoolExecutor() as pool:
        prompt, delayed = map(rig.enter_context, pool.map(open_radio, configs))
    for samples in (1000, 65536):
        assert_same(timed_exchange(delayed, prompt, noise(samples)), noise(samples))
    iq = noise(2048)
    assert_same(timed_exchange(prompt, delayed, iq), np.concatenate([iq[7:], np.zeros(7)]))
    assert not rig.radiating()
    assert_same(exchange(prompt, delayed, iq), iq)


def test_a_timed_burst_arrives_whole_through_the_filters_but_only_within_the_passband(
    rig, monkeypatch
):
    radio = rig.open("soapy-uhd", faults="filters=1", rx_delay_samples=USRP_DELAY_SAMPLES, **TIMED)

    def envelope(frequency):
        tone = 0.5 * np.exp(2j * np.pi * frequency * np.arange(1000)).astype(np.complex64)
        return abs(timed_exchange(radio, radio, tone)) / 0.5

    assert envelope(0.05)[2:-2] == pytest.approx(1, abs=0.1)
    assert envelope(0.4)[50:-50] == pytest.approx(np.cos(np.pi * 0.4 / 8) ** 8, abs=0.01)
    assert envelope(0.5)[50:-50].max() < 0.2
    monkeypatch.setattr(soapy_transmitter, "FLUSH_SAMPLES", 0)
    assert np.sum(envelope(0.05) < 0.5) in (17, 18)  # The filter holds 17.5 samples.


def test_a_timed_burst_starts_early_enough_for_the_amplifier_which_then_sags(rig, monkeypatch):
    radio = rig.open("soapy-uhd", faults="rise_ns=30000,sag_mdb=1000", **TIMED)
    tone = 0.5 * np.exp(0.3j * np.arange(4000)).astype(np.complex64)
    gains_db = 20 * np.log10(abs(timed_exchange(radio, radio, tone)) / 0.5)
    assert gains_db[[0, 2000, -1]] == pytest.approx([0, -0.5, -1], abs=0.03)
    monkeypatch.setattr(soapy_transmitter, "LEAD_IN_S", 0)
    assert abs(timed_exchange(radio, radio, tone))[:20].max() < 0.25


def test_a_late_burst_is_not_blamed_on_those_after_it(rig, caplog):
    radio, iq = rig.open("soapy-uhd", **TIMED), noise(65536)

    def send_late():
        radio.transmit(iq, burst(radio.time_ns() - 1000))  # Reported once for each write.
        with pytest.raises(BurstLostError, match="burst was late"):
            radio.stop()
        assert not rig.radiating()

    send_late()
    exchange(radio, radio, iq)
    radio.stop()
    assert "gaps" not in caplog.text
    send_late()
    assert_same(timed_exchange(radio, radio, iq), iq)
    with pytest.raises(BurstLostError, match="another clock"):
        radio.transmit(iq, burst(radio.time_ns() + 60 * SECOND_NS))


def test_a_burst_longer_than_the_queue_is_armed_without_waiting_for_its_start(rig):
    radio, iq = rig.open("soapy-uhd", faults="queue=16384", **TIMED), noise(65536)

    def attempt(lead_ns):
        sent = rig.air.signals_sent(0)
        radio.transmit(iq, burst(radio.time_ns() + lead_ns))
        # A busy host may leave the thread behind, which is an underflow and no fault of ours.
        try:
            radio.stop()
        except BurstLostError as error:
            if "UNDERFLOW" not in str(error):
                raise
        return rig.air.signals_sent(0) - sent

    assert in_time(attempt) == 1
    start_ns = radio.time_ns() + 9 * SECOND_NS
    radio.transmit(iq, burst(start_ns))
    assert radio.time_ns() < start_ns
    radio.close()
    assert not streaming()
    assert not rig.radiating()


def test_a_timed_burst_with_an_underflow_or_an_overflow_is_lost_alone(rig):
    radio, iq = rig.open("soapy-uhd", faults="underflows=1,overflows=1", **TIMED), noise(2048)

    def send(lead_ns):
        radio.transmit(iq, burst(radio.time_ns() + lead_ns))
        radio.stop()

    with pytest.raises(BurstLostError, match="UNDERFLOW"):
        in_time(send, excuses=["was late"])
    with pytest.raises(BurstLostError, match="OVERFLOW"):
        in_time(lambda lead_ns: radio.capture(2048, burst(radio.time_ns() + lead_ns)))
    assert_same(timed_exchange(radio, radio, iq), iq)


@pytest.mark.parametrize(("faults", "cable"), [("pps=0", "PPS"), ("reference=0", "reference")])
def test_a_missing_cable_is_named(rig, monkeypatch, faults, cable):
    monkeypatch.setattr(soapy_clock, "_PATIENCE_S", 0.1)
    with pytest.raises(RadioError, match=f"check the {cable} cable"):
        rig.open("soapy-uhd", faults=faults, **TIMED)


@pytest.mark.parametrize("setting", ["clock_source", "time_source", "rx_antenna", "tx_antenna"])
def test_an_unknown_name_is_refused_with_the_choices(rig, setting):
    with pytest.raises(InputError, match=f"{setting} = 'nonsense' .* choices: \\w+"):
        rig.open("soapy-uhd", **{setting: "nonsense"})


@pytest.mark.parametrize(
    ("faults", "cause"),
    [("stamp_lag=363", r"began \+363 samples"), ("skips=1000", "skipped samples")],
)
def test_a_timed_capture_that_misses_its_head_or_its_middle_is_lost(rig, faults, cause):
    radio = rig.open("soapy-uhd", faults=faults, **TIMED)
    with pytest.raises(BurstLostError, match=cause):
        in_time(lambda lead_ns: radio.capture(16384, burst(radio.time_ns() + lead_ns)))


@pytest.mark.parametrize("model", ["b210", "n210-sbx"])
def test_the_example_bench_file_suits_the_usrps_that_it_names(rig, model):
    path = Path(__file__).parents[2] / "hardware" / "usrps-shared-clock.toml"
    scenario = load_scenario(path, {"radio.carrier_hz": 915e6, "jammer.kind": "gaussian"})
    for entry in (scenario.radios[0], scenario.jammer_radio):
        address = rig.config("soapy-uhd", faults=f"model={model}").address
        config = radio_config(Setup.of(scenario), entry, emulated=True)
        open_radio(replace(config, address=address, time_source="")).close()


def test_a_b2xx_mini_is_told_that_it_has_one_reference_input(rig):
    with pytest.raises(InputError, match=r"B205mini has one reference input.*slotted"):
        rig.open("soapy-uhd", faults="model=b205mini", **TIMED)
    rig.open("soapy-uhd", faults="model=b205mini", clock_source="external")


def test_the_virtual_b210_reports_no_iq_balance_switch_as_soapyuhd_does(rig):
    device = rig.open("soapy-uhd")._device
    assert not device.handle.hasIQBalanceMode(device.soapy.SOAPY_SDR_RX, 0)


@pytest.mark.parametrize("faults", ["overflows=2", "skips=2", "short_bursts=2"])
def test_a_broken_untimed_capture_is_taken_again_by_an_unchanged_receiver(rig, faults):
    radio, ideal = rig.link("soapy-uhd", faults, timeout_s=2)
    assert_same(exchange(ideal, radio, noise(65536)), noise(65536))
    assert rig.cable.captures == 3


def test_retries_are_bounded_and_leave_the_radio_usable(rig):
    radio, ideal = rig.link("soapy-uhd", "overflows=4", timeout_s=2)
    with pytest.raises(BurstLostError, match="OVERFLOW"):
        radio.capture(2048, burst())
    assert_same(exchange(ideal, radio, noise(2048)), noise(2048))


def test_gaps_in_a_stream_are_warned_of_once(rig, caplog):
    radio = rig.open("soapy-uhd", faults="underflows=1000")
    for _ in range(2):
        radio.transmit(noise(2048), burst())
        radio.stop()
    assert caplog.text.count("had gaps") == 1


@on_both
def test_a_stalled_receiver_is_a_radio_error(rig, kind):
    radio = rig.open(kind, faults="stall_after=10000", timeout_s=0.05)
    with pytest.raises(RadioError, match="gives no samples"):
        radio.capture(65536, burst())


@on_both
def test_a_stream_that_stalls_is_reported_by_the_next_call_and_silenced(rig, kind):
    radio = rig.open(kind, faults="stall_after=100000", timeout_s=0.05)
    with suppress(RadioError):  # On a busy host the stall may come before this returns.
        radio.transmit(noise(2048), burst())
    assert eventually(lambda: not streaming())
    with pytest.raises(RadioError, match=r"takes no samples|is closed"):
        radio.capture(2048, burst())
    assert not rig.radiating()


@on_both
def test_a_transmit_gain_that_the_device_ignores_is_reported(rig, kind):
    radio = rig.open(kind, faults="stuck_tx_gain=1")
    with pytest.raises(RadioError, match="asked for tx_gain_db = -20"):
        radio.transmit(noise(2048), burst())


def test_a_stream_does_not_fill_a_deep_queue(rig):
    radio = rig.open("soapy-uhd")
    began_s = time.monotonic()
    radio.transmit(noise(2048), burst())
    time.sleep(0.1)
    radio.capture(1, burst())
    written_s = radio.device_calls * 8160 / 2.5e6
    assert written_s < time.monotonic() - began_s + 0.2


def test_a_stream_in_large_blocks_is_on_the_air_when_transmit_returns(rig):
    radio, ideal = rig.link("soapy-pluto", "tx_block=262144")
    for seed in range(2):
        iq = noise(2048, seed=seed)
        assert_same(exchange(radio, ideal, iq), iq)


def test_a_second_pluto_is_refused_because_it_would_drive_the_first(rig):
    rig.open("soapy-pluto", 0)
    with pytest.raises(InputError, match="one radio a process"):
        rig.open("soapy-pluto", 1)


def test_another_uri_is_refused_even_after_the_first_pluto_has_closed(rig, monkeypatch):
    monkeypatch.setattr(soapy, "_first_pluto_uris", {})
    rig.open("soapy-pluto", 0, "uri=ip:127.0.0.1:1").close()  # The virtual module ignores uri=.
    with pytest.raises(InputError, match="one radio a process"):
        rig.open("soapy-pluto", 1, "uri=ip:127.0.0.1:2")


@pytest.mark.parametrize(("rate_hz", "warned"), [(2.5e6, False), (3e6, True)])
def test_the_pluto_module_gets_a_warning_at_rates_known_for_gaps(rig, caplog, rate_hz, warned):
    rig.open("soapy-pluto", sample_rate_hz=rate_hz)
    assert ("prefer the pluto driver" in caplog.text) == warned
