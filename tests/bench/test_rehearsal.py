"""A bench file is rehearsed on typical radios, unless it says otherwise."""

from pathlib import Path

import numpy as np
import pytest

from sdr_ncota import InputError, load_result, load_scenario, round_cost, simulate
from sdr_ncota.bench.protocol.agreement import shared_settings
from sdr_ncota.bench.radios import check_bench, rehearsal
from sdr_ncota.bench.refusals import real_refusals
from sdr_ncota.channel.settings import ImpairmentSettings
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scenario.files import to_tables, to_toml
from tests.support import command

HARDWARE = Path(__file__).parents[2] / "hardware"
IDEAL = ImpairmentSettings().model_dump()


def bench(settings=None, name="plutos-desk"):
    return load_scenario(
        HARDWARE / f"{name}.toml", {"radio.carrier_hz": 2.44e9, **(settings or {})}
    )


def levels(scenario):
    return scenario.impairments.model_dump()


def test_plutos_are_rehearsed_with_the_levels_of_the_built_in_scenario():
    assert levels(bench()) == IDEAL
    assert levels(rehearsal(bench())) == pytest.approx(levels(load_scenario("pluto-desk")))
    assert levels(rehearsal(load_scenario(bench(), {"rounds": 5}))) == levels(rehearsal(bench()))


def test_the_guide_says_how_a_lower_sample_rate_lengthens_a_round():
    def airtime_ms(rate_hz):
        scenario = bench({"radio.sample_rate_hz": rate_hz}, "plutos-one-host")
        waveform = Setup.of(scenario).baseband.waveform
        return round(1e3 * waveform.buffers * waveform.samples / rate_hz)

    guide = (HARDWARE / "README.md").read_text()
    assert f"{airtime_ms(5e6)} ms at 5 MS/s, and {airtime_ms(1e6)} ms at 1" in guide


def test_the_guide_says_what_a_short_buffer_saves():
    short = {"waveform.buffer_samples": 16384, "waveform.max_buffers": 1}
    long_s, short_s = (round_cost(bench(settings)).bench_s for settings in ({}, short))
    assert f"from {long_s:.0f} s to {short_s:.0f} s" in (HARDWARE / "README.md").read_text()


def test_the_file_has_the_last_word(tmp_path):
    own = rehearsal(bench({"impairments.oscillator_ppm": 0})).impairments
    assert (own.oscillator_ppm, own.converter_bits) == (0, 12)
    assert rehearsal(bench({"waveform.max_offset_ppm": 1})).impairments.oscillator_ppm == 1
    assert levels(rehearsal(bench({"impairments.typical": False}))) == IDEAL
    (tmp_path / "stored.toml").write_text(to_toml(bench()))
    assert levels(rehearsal(load_scenario(tmp_path / "stored.toml"))) == IDEAL
    assert levels(rehearsal(load_scenario("paper"))) == IDEAL


def test_usrps_on_one_clock_have_no_offsets_and_start_together():
    own = rehearsal(bench(name="usrps-shared-clock")).impairments
    assert own.gain_mismatch_db and own.converter_bits
    assert not (own.oscillator_ppm or own.linewidth_hz or own.start_spread_s)


def test_the_usrp_bench_file_is_rehearsed_as_the_built_in_scenario_has_it():
    rehearsed, built_in = rehearsal(bench(name="usrps-shared-clock")), load_scenario("usrp-bench")
    assert levels(rehearsed) == pytest.approx(levels(built_in), rel=1e-12, abs=0)
    assert rehearsed.waveform == built_in.waveform


@pytest.mark.parametrize("emulate", [None, "soapy"])
def test_direct_on_radios_warns_with_the_cause_and_the_cure(emulate, caplog):
    for kind, warns in (("ofdm", False), ("direct", True)):
        scenario = bench({"waveform.kind": kind}, "usrps-shared-clock")
        check_bench(Setup.of(rehearsal(scenario) if emulate else scenario), emulate)
        assert ("one tap" in caplog.text and 'kind = "ofdm"' in caplog.text) == warns


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"radio.carrier_hz": 5.8e9}, "carrier_hz from 325000000 to 3800000000"),
        ({"radio.rx_gain_db": 72}, "rx_gain_db from -3 to 71"),
        ({"radios.0.address": "usb:1.2"}, "leaves out the USB interface"),
        ({"radios.0.address": "ip:192.168.4.1"}, "both have the address"),
        ({"jammer.kind": "tone"}, "cabled or shielded"),
    ],
)
def test_a_rehearsal_warns_of_what_real_radios_would_refuse(settings, cause):
    assert real_refusals(Setup.of(bench({"task.kind": "consensus"})), one_host=True) == []
    setup = Setup.of(bench({"task.kind": "consensus", **settings}))
    check_bench(setup, "loopback", one_host=True)
    (warning,) = real_refusals(setup, one_host=True)
    assert cause in warning


def test_ofdm_is_refused_on_radios_without_hardware_time():
    with pytest.raises(InputError, match="ofdm needs transmitters that start on the same sample"):
        check_bench(Setup.of(bench({"waveform.kind": "ofdm"})), None)


def test_a_node_with_its_own_copy_of_the_file_is_admitted():
    assert shared_settings(rehearsal(bench())) == shared_settings(bench())


def test_a_resumed_run_keeps_the_radios_that_it_had():
    for earlier in (bench(), rehearsal(bench())):
        assert levels(rehearsal(bench(), to_tables(earlier))) == levels(earlier)


def test_a_simulation_with_typical_radios_matches_the_rehearsal(tmp_path):
    small = {"task.kind": "consensus", "task.dimension": 12, "rounds": 5, "control.deadline_s": 30}
    flags = [
        f"--set={key}={value}" for key, value in (small | {"radio.carrier_hz": 2.44e9}).items()
    ]
    launch = ["launch", HARDWARE / "plutos-desk.toml", "--emulate=loopback", "--out", tmp_path]
    assert command(*launch, *flags).returncode == 0
    launched, simulated = (
        load_result(tmp_path),
        simulate(bench(small | {"impairments.typical": True})),
    )
    assert np.ptp([node.offset_hz for node in launched.summary.nodes]) > 1e3
    assert levels(launched.scenario) == levels(simulated.scenario)
    np.testing.assert_allclose(launched.models, simulated.models, atol=1e-3)
    changed = command(*launch, *flags, "--resume", "--rounds=6", "--set=impairments.dc_offset=0")
    assert "impairments.dc_offset was 0.002" in changed.stderr
