import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile

from sdr_ncota import InputError, measure_bias
from sdr_ncota.experiment.setup import Setup

RATE_HZ = 5e6


@pytest.fixture
def jammed(small, tmp_path):
    """Makes a scenario whose jammer plays these samples."""

    def make(iq, rate_hz, settings=(), base="pluto-bench"):
        np.asarray(iq, np.complex64).tofile(tmp_path / "jam.cf32")
        jammer = {"kind": "recording", "file": str(tmp_path / "jam.cf32"), "file_rate_hz": rate_hz}
        return small({"jammer": jammer, **dict(settings)}, base)

    return make


@pytest.fixture
def source(jammed):
    return lambda iq, rate_hz: Setup.of(jammed(iq, rate_hz)).interferer().emit


def tone(hertz, rate_hz, samples):
    return np.exp(2j * np.pi * hertz / rate_hz * np.arange(samples))


@pytest.mark.parametrize("rate_hz", [48e3, 2.048e6, RATE_HZ, 20e6, 61.44e6])
def test_a_tone_keeps_its_frequency_and_phase_through_ticks_and_loops(source, rate_hz):
    jammer = source(0.01 * tone(-10e3, rate_hz, round(rate_hz / 100)), rate_hz)
    played = np.concatenate([jammer(tick, 7001) for tick in range(9)])
    np.testing.assert_allclose(played, tone(-10e3, RATE_HZ, len(played)), atol=1e-3)


@pytest.mark.parametrize("rate_hz", [1e6, 4e6, RATE_HZ, 20e6])
def test_mean_power_is_1_over_the_loop_and_bursts_stay_bursts(source, noise, rate_hz):
    jammer = source(np.concatenate([noise, 0 * noise]), rate_hz)
    quarter = round(len(noise) / 2 * RATE_HZ / rate_hz)
    powers = [np.mean(np.abs(jammer(tick, quarter)) ** 2) for tick in range(4)]
    assert np.mean(powers) == pytest.approx(1, rel=0.01)
    assert powers[3] < 0.01 * powers[0]


def test_a_buffer_depends_on_tick_and_length_alone(source, noise):
    first, second = source(noise, 2e6), source(noise, 2e6)
    first(3, 999)
    np.testing.assert_array_equal(first(10**9, 4096), second(10**9, 4096))
    assert not np.array_equal(first(1, 4096), first(2, 4096))


def test_what_lies_outside_the_band_does_not_alias_into_it(source):
    jammer = source(tone(1e6, 20e6, 4000) + 3 * tone(4e6, 20e6, 4000), 20e6)
    np.testing.assert_allclose(jammer(0, 1000), tone(1e6, RATE_HZ, 1000), atol=2e-3)


@pytest.mark.parametrize(
    ("iq", "rate_hz", "cause"),
    [
        (np.zeros(100), 1e6, "silent"),
        ([1, np.inf], 1e6, "sample 1 is inf"),
        (tone(8e6, 20e6, 4000), 20e6, "outside the band"),
        (np.ones(100), 1e9, "too far"),
        (np.ones(100), "auto", "jammer.file_rate_hz"),
    ],
)
def test_an_unusable_recording_is_named(source, iq, rate_hz, cause):
    with pytest.raises(InputError, match=cause):
        source(iq, rate_hz)


@pytest.mark.parametrize(("scheme", "biased"), [("ncota", True), ("ir-ncota", False)])
def test_a_recorded_jammer_biases_ncota_alone(jammed, noise, scheme, biased):
    """Without bias, the norm over 48 entries is its standard error, give or take a tenth."""
    found = measure_bias(jammed(noise, 4e6, {"scheme": scheme}, "paper"), trials=1000)
    assert (found.relative_bias > 2 * found.relative_stderr) == biased


def recorded(small, path, **keys):
    return small({"jammer": {"kind": "recording", "file": str(path), **keys}}, "pluto-bench")


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("a.wav", {}),
        ("g001_915M_2000k.cu8", {}),
        ("a.mat", {"file_select": "rx", "file_channel": 1}),
        ("a.bin", {"file_format": "CF64_BE", "file_rate_hz": "2 MHz"}),
        ("g001_915M_250k.cu8", {"file_format": "complex32s", "file_rate_hz": "2 MHz"}),
    ],
)
def test_what_inspect_opens_plays_with_the_same_options(small, tmp_path, name, keys):
    iq, path = 0.9 * tone(50e3, 2e6, 4000), tmp_path / name
    variables = {"tx": iq.conj(), "rx": np.array([0 * iq, iq]), "fs": 2e6}
    {
        "a.wav": lambda: scipy.io.wavfile.write(path, 2_000_000, iq.view(float).reshape(-1, 2)),
        "g001_915M_2000k.cu8": lambda: (
            np.rint(128 * iq.view(float) + 128).astype("u1").tofile(path)
        ),
        "a.mat": lambda: scipy.io.savemat(path, variables),
        "a.bin": lambda: iq.astype(">c16").tofile(path),
        "g001_915M_250k.cu8": lambda: (2**15 * iq.view(float)).astype("<i2").tofile(path),
    }[name]()
    played = Setup.of(recorded(small, path, **keys)).interferer().emit(0, 1000)
    np.testing.assert_allclose(played, tone(50e3, RATE_HZ, 1000), atol=0.01)


def test_the_key_for_a_choice_or_a_type_is_named(small, tmp_path, noise):
    np.savez(path := tmp_path / "a.npz", tx=noise, rx=noise)
    with pytest.raises(InputError, match=r"choose one of tx .*, rx .*jammer\.file_select"):
        Setup.of(recorded(small, path)).interferer()
    with pytest.raises(InputError, match=r"jammer\.file_format.*not a SigMF sample type"):
        recorded(small, path, file_format="float")
