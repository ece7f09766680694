import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from sdr_ncota import InputError, inspect_capture, open_capture, simulate
from sdr_ncota.captures.capture import BLOCK_SAMPLES
from sdr_ncota.cli import app
from sdr_ncota.inspection.scan import scan
from sdr_ncota.plots.style import png

STORED = Path(__file__).parents[1] / "released" / "0.1" / "recordings"
GENERIC = ["Time trace", "Spectrum", "Spectrogram", "Clipping"]


def titles(found):
    return [axes.get_title().split(":")[0] for axes in panels_of(found.plot())]


def panels_of(figure):
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


@pytest.fixture(scope="module")
def heard(small, tmp_path_factory):
    """Inspects each frame that a node received while another sent."""

    def run(settings=(), base="pluto-bench"):
        folder = tmp_path_factory.mktemp("run")
        simulate(small({"recording.rounds": [0, 1, 2], **dict(settings)}, base), out=folder)
        captures = [open_capture(path) for path in sorted(folder.glob("recordings/*-meta"))]
        busy = {c.frame.round for c in captures if c.frame.role == "transmit"}
        chosen = [c for c in captures if c.frame.role == "receive" and c.frame.round in busy]
        assert chosen
        return [inspect_capture(capture) for capture in chosen]

    return run


@pytest.mark.parametrize(
    ("base", "scheme", "more"),
    [
        ("pluto-bench", "ir-ncota", ["14 of the slots", "Pilot estimate", "Carrier offset"]),
        ("pluto-bench", "ncota", ["14 of the slots"]),
        ("paper", "ir-ncota", ["Pilot estimate"]),
        ("paper", "ncota", []),
        ("usrp-bench", "ir-ncota", ["Pilot estimate"]),
        ("usrp-bench", "ncota", []),
        ("paper", "phase-ncota", ["Pilot estimate"]),
        ("pluto-bench", "phase-ncota", ["14 of the slots", "Pilot estimate", "Carrier offset"]),
    ],
)
def test_a_healthy_frame_gets_its_panels_and_no_findings(heard, base, scheme, more):
    frames = heard({"scheme": scheme}, base)
    assert [found.findings for found in frames] == [[]] * len(frames)
    assert titles(frames[0]) == [*GENERIC, *more, "Symbol energies", "Decoded vector"]
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in panels_of(frames[0].plot()))


def test_a_tone_is_named_in_an_ofdm_frame(heard):
    for found in heard({"jammer.kind": "tone", "jammer.tone_hz": 700e3}, "usrp-bench"):
        assert float(found.findings[0].removeprefix("Tone: ").split()[0]) == pytest.approx(
            700, 0.01
        )


@pytest.mark.parametrize("error_hz", [-20_000, 5000])
def test_a_wrong_carrier_correction_is_measured(heard, error_hz):
    path = heard({"waveform.buffer_samples": 65536})[0].capture.path
    document = json.loads(path.read_text())
    document["global"]["ncota:offset_hz"] += error_hz
    path.write_text(json.dumps(document))
    found = inspect_capture(path)
    assert found.residual_offset_hz == pytest.approx(error_hz, abs=300)
    assert found.findings[0].startswith("Carrier offset")


def test_a_frames_snr_is_its_power_over_the_noise_in_its_slots(heard):
    """NCOTA always sends at full power, and the band's edges hold only noise."""
    found = heard({"scheme": "ncota"})[0]
    baseband, measured = found.capture.frame.baseband, scan(found.capture)
    edges = np.abs(measured.frequencies_hz) > 0.45 * found.capture.sample_rate_hz
    share = baseband.symbols.count * baseband.waveform.plan.slot_bins / found.capture.samples
    noise = measured.spectrum[edges].mean() * len(edges) * share
    assert found.snr_db == pytest.approx(10 * np.log10(measured.power / noise), abs=1.5)
    assert f"SNR {found.snr_db:.1f} dB" in found.title


def test_no_legend_leaves_its_panel_on_a_printed_sheet(heard):
    figure = heard({"scheme": "phase-ncota"})[0].plot(width="page")
    figure.draw_without_rendering()
    legends = {axes: axes.get_legend() for axes in figure.axes if axes.get_legend()}
    assert len(legends) == 7 and figure.get_figwidth() == 7.16
    for axes, legend in legends.items():
        assert all(axes.bbox.contains(*corner) for corner in legend.get_window_extent().corners())


@pytest.mark.parametrize("kind", ["tone", "burst", "comb"])
def test_any_captures_snr_is_estimated(noise, kind):
    """The estimate's standard deviation is about 0.15 dB at this length."""
    times = np.arange(len(noise))
    signal = {
        "tone": np.exp(1j * times),
        "burst": noise[::-1] * (times < 5000),
        "comb": np.exp(2j * np.pi * (times % 128) ** 2 / 256),
    }[kind]
    signal = signal / np.sqrt(np.mean(np.abs(signal) ** 2))
    assert inspect_capture(noise + signal, sample_rate_hz=1e6).snr_db == pytest.approx(20, abs=0.6)


def test_noise_and_dc_alone_have_no_snr(noise):
    assert inspect_capture(noise + 0.2, sample_rate_hz=1e6).snr_db is None


def test_the_spectrogram_puts_a_hop_at_its_time_and_frequency():
    times = np.arange(3 * BLOCK_SAMPLES)
    iq = np.exp(2j * np.pi * times * np.where(times < 300_000, -0.25, 0.1)) / 2
    image = inspect_capture(iq, sample_rate_hz=1e6).plot("spectrogram").axes[0].images[0]
    _, end_ms, low_khz, high_khz = image.get_extent()
    levels = image.get_array()
    peaks_khz = low_khz + (levels.argmax(axis=0) + 0.5) / len(levels) * (high_khz - low_khz)
    assert peaks_khz[[0, -1]] == pytest.approx([-250, 100], abs=2)
    assert np.mean(peaks_khz < 0) * end_ms == pytest.approx(300, abs=4)


def test_an_array_needs_its_rate_and_a_panel_its_name(noise):
    with pytest.raises(InputError, match="give sample_rate_hz"):
        inspect_capture(noise)
    with pytest.raises(InputError, match="no panel 'slots'; it has time, spectrum, spectrogram"):
        inspect_capture(noise, sample_rate_hz=1e6).plot(["slots"])


def test_another_rounds_key_finds_no_pilot(heard):
    path = heard()[0].capture.path
    document = json.loads(path.read_text())
    document["global"]["ncota:round_key"] = "ab" * 32
    path.write_text(json.dumps(document))
    assert inspect_capture(path).findings[0].startswith("No pilot")


def test_a_tone_is_found_at_its_frequency(write_pair, noise):
    assert inspect_capture(write_pair(noise)).findings == []
    tone = 0.1 * np.exp(-2j * np.pi * 0.123456 * np.arange(len(noise)))
    found = inspect_capture(write_pair((noise + tone).astype(np.complex64)))
    assert found.tone_hz == pytest.approx(-123_456, abs=1e6 / 4096 / 2)
    assert found.power_dbfs == pytest.approx(10 * np.log10(0.02), abs=0.1)
    assert titles(found) == [*GENERIC, "First 200 samples"]


@pytest.mark.parametrize(
    ("datatype", "dtype", "codes", "words"),
    [
        ("ci16_le", "<i2", 32768, "full scale"),
        ("ci8", "i1", 128, "full scale"),
        ("ci16_le", "<i2", 2048, "12-bit"),
        ("cf32_le", "<f4", 2048, "12-bit"),
    ],
)
def test_clipping_is_counted_at_the_converters_limit(
    write_pair, noise, datatype, dtype, codes, words
):
    values = np.rint(7 * codes * noise.view(np.float32)).clip(-codes, codes - 1)
    found = inspect_capture(write_pair(values.astype(dtype), datatype))
    share = np.mean(np.abs(values).reshape(-1, 2).max(axis=1) >= codes - 1)
    assert found.clipped_share == pytest.approx(share, rel=0.01)
    assert words in found.findings[0]


def test_unscaled_floats_make_no_claim_about_clipping(write_pair, noise):
    assert inspect_capture(write_pair(100 * noise)).clipped_share is None


def test_no_sample_is_missed_between_blocks(write_pair):
    iq = np.zeros(2 * BLOCK_SAMPLES + 77, np.complex64)
    iq[[0, BLOCK_SAMPLES, -1]] = 0.5, 1j, -0.25
    found = scan(open_capture(write_pair(iq)))
    assert found.peak_powers[found.peak_powers > 0].tolist() == [0.25, 1, 0.0625]
    assert found.times_s[found.peak_powers.argmax()] == pytest.approx(0.262144, abs=513e-6)
    assert found.clipped_samples == 1
    assert found.power * len(iq) == pytest.approx(1.3125)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("iq", [np.zeros(500), [0.5j]], ids=["silence", "one sample"])
def test_degenerate_captures_and_odd_names_are_drawn(tmp_path, iq):
    path = tmp_path / "$\\frac{$ \x1b.cf32"
    np.asarray(iq, np.complex64).tofile(path)
    found = inspect_capture(open_capture(path, sample_rate_hz=1e6))
    assert found.title.startswith("$\\frac{$ ?.cf32")
    assert png(found.plot()).startswith(b"\x89PNG")


def test_the_command_never_replaces_a_sheet_unasked(tmp_path, monkeypatch, noise):
    monkeypatch.chdir(tmp_path)
    noise.tofile("a.bin")
    Path("a.png").write_text("mine")
    command = ["inspect", "a.bin", "--format", "cf32", "--rate", "2 MHz"]
    assert "a-2.png" in CliRunner().invoke(app, command).output
    assert Path("a-2.png").read_bytes().startswith(b"\x89PNG")
    assert isinstance(CliRunner().invoke(app, [*command, "--out", "a.png"]).exception, InputError)
    assert Path("a.png").read_text() == "mine"


def test_the_command_names_a_truncated_recording_and_draws_nothing(tmp_path):
    (tmp_path / "a.sigmf-meta").write_bytes((STORED / "slotted.sigmf-meta").read_bytes())
    (tmp_path / "a.sigmf-data").write_bytes((STORED / "slotted.sigmf-data").read_bytes()[:-800])
    command = [sys.executable, "-m", "sdr_ncota", "inspect", "a.sigmf-data"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("error: cannot use a.sigmf-data: it is truncated")
    assert not list(tmp_path.glob("*.png"))


def test_the_spectrum_of_a_short_frame_holds_all_its_power():
    found = scan(open_capture(STORED / "direct"))
    assert found.spectrum.sum() == pytest.approx(found.power, rel=1e-5)
