import re

import pytest

from sdr_ncota import InputError, load_scenario
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scenario.files import BUILT_IN, built_in_text, parse_assignments, to_toml

TEXT = '# Bänk, 5 µs\nscheme = "ncota"\n[radio]\ncarrier_hz = 915e6\n'
RADIO = '[[radios]]\nname = "{}"\ndriver = "loopback"\naddress = "127.0.0.1:1/0"\n'


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "scenario.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(path)

    return load


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_reads_the_same_printed_and_resolved(load, name):
    assert load(built_in_text(name)) == load(to_toml(load_scenario(name))) == load_scenario(name)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_ending_is_read(load, encoding, newline):
    assert load(TEXT.replace("\n", newline).encode(encoding)) == load(TEXT)


@pytest.mark.parametrize(
    "typed", ["915_000_000", '"915 MHz"', '"915mhz"', '"0.915 GHz"', '"915e6"']
)
def test_a_frequency_may_be_typed_in_many_ways(load, typed):
    assert load(TEXT.replace("915e6", typed)).radio.carrier_hz == 915e6


def test_choices_may_be_in_any_case_and_numbers_may_have_units():
    typed = ["scheme=IR_NCOTA", "jammer.kind=First-Sample", "jammer.relative_power_db=−10 dB"]
    typed += [
        "rounds=1e4",
        "optimizer.radius=AUTO",
        "recording.rounds=3,4",
        "waveform.shuffle=False",
    ]
    scenario = load_scenario("Paper", parse_assignments(typed))
    assert (scenario.scheme, scenario.jammer.kind) == ("ir-ncota", "first-sample")
    assert (scenario.jammer.relative_power_db, scenario.rounds) == (-10, 10_000)
    assert (scenario.optimizer.radius, scenario.recording.rounds) == (None, (3, 4))
    assert scenario.waveform.shuffle is False


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("network.nodes=1", "network.nodes = 1: must be greater than or equal to 2"),
        ("network.nodes=2.5", "whole number"),
        ("network.nodes=true", "network.nodes = True"),
        ("network.nodes=1e12", "less than or equal to 10000"),
        ("network.transmit_probability=0", "transmit_probability = 0.0: must be greater than 0"),
        ("network.transmit_probability=1", "transmit_probability = 1.0: must be less than 1"),
        (
            "waveform.pilot_length=1",
            "waveform.pilot_length = 1: must be greater than or equal to 2",
        ),
        ("waveform.pilot_length=4", "at least 16 for the slotted waveform"),
        ("waveform.buffer_samples=1e10", "waveform.buffer_samples"),
        ("network.nodse=4", "unknown key network.nodse; did you mean network.nodes?"),
        ("jamer.kind=tone", "did you mean jammer?"),
        ("nodes=4", "did you mean network.nodes?"),
        ("radio.carrier=1e9", "did you mean radio.carrier_hz?"),
        ("optimizer.rounds=4", "did you mean rounds? It goes above"),
        ("jammer=tone", "as in jammer.kind"),
        ("scheme.kind=x", "scheme is not a section"),
        ("jammer.kind=gausian", "did you mean gaussian?"),
        ("jammer.relative_power_db=nan", "finite"),
        ("radio.carrier_hz=915", "a bare number is in Hz"),
        ("radio.carrier_hz=2,4 GHz", "comma in a number is ambiguous"),
        ("radio.carrier_hz=915 M", '"915 MHz"'),
        ("radio.sample_rate_hz=5", "a bare number is in Hz"),
        ("radio.tx_gain_db=10", "less than or equal to 0"),
        ("channel.taps=[-1]", "channel.taps.0"),
        ("recording.nodes=10", "the nodes are 0 to 9"),
        ("format=2", "upgrade"),
        ("rounds", "KEY=VALUE"),
    ],
)
def test_a_bad_setting_gets_an_error_that_names_it(setting, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_scenario("pluto-bench", parse_assignments([setting]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "radio.carrier_hz is missing"),
        (TEXT.replace("915e6", "915 MHz"), 'go in quotes: "915 MHz"'),
        (TEXT.replace("915e6", "915,000,000"), "comma in a number"),
        (TEXT.replace("= 915e6", "=\xa0915e6"), "invisible character U+00A0"),
        (TEXT.replace('"ncota"', "“ncota”"), "straight quotes"),
        (TEXT + '[task]\ndata_dir = "C:\\Users\\me"\n', "single quotes"),
        (TEXT + RADIO.format("a") * 2, "2 radios are named a"),
        (TEXT + RADIO.format("../a") + RADIO.format("b"), "radios.0.name"),
        (TEXT + "[network]\nnodes = 3\n" + RADIO.format("a") + RADIO.format("b"), "lists 2 nodes"),
        (TEXT + "".join(map(RADIO.format, "abc")) + 'role = "jammer"', '"cabled" or "shielded"'),
        (b"\x81\x8d\x90", "not text"),
        (b"#" * (5 * 2**20), "not a scenario"),
    ],
    ids=lambda value: value[-30:] if len(value) < 60 else "",
)
def test_a_bad_file_gets_an_error_that_names_the_cause(load, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(content)


def test_a_missing_file_gets_the_nearest_built_in():
    with pytest.raises(InputError, match=r"did you mean pluto-bench\?"):
        load_scenario("pluto_bench")


def test_a_path_is_relative_to_its_file(load, tmp_path):
    assert load(TEXT + '[task]\ndata_dir = "idx"\n').task.data_dir == str(tmp_path / "idx")


def test_a_round_too_large_to_hold_is_refused_before_it_is_allocated():
    with pytest.raises(InputError, match="past the limit"):
        Setup.of(load_scenario("pluto-bench", {"network.nodes": 10_000})).channel()
