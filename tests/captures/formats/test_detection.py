"""One file of each kind that people bring, whole, cut short, damaged and misnamed."""

import contextlib
import json
import os
import struct
import subprocess
import sys
import tarfile

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
from typer.testing import CliRunner

from sdr_ncota import InputError, inspect_capture, open_capture
from sdr_ncota.cli.inspect import app

RATE_HZ = 2_000_000
SDR_SHARP = "SDRSharp_20260101_120000Z_915000000Hz_IQ.wav"
GQRX = "gqrx_20260101_120000_915000000_2000000_fc.raw"
URH = "HackRF-20260101_120000-915MHz-2MSps-1_75MHz"
CARRIERS_HZ = {
    **dict.fromkeys((SDR_SHARP, "with-auxi.wav", GQRX, "g001_915M_2000k.cu8"), 915e6),
    **dict.fromkeys((URH + end for end in (".complex", ".complex16s", ".complex32s")), 915e6),
    **dict.fromkeys((URH + end for end in (".complex16u", ".complex32u", ".coco")), 915e6),
    **dict.fromkeys(("both.npz", "packed.mat", "hdf5.mat"), 915e6),
    **dict.fromkeys(("float.wav", "unsigned.wav", "pyadi_rx.npy", "capture.mat", "old.mat")),
    "segments.sigmf-meta": None,
}


@pytest.fixture
def write(tmp_path, iq, pairs, write_wav, save_7_3):
    def codes(dtype):
        top = 2 ** (8 * np.dtype(dtype).itemsize - 1)
        return np.round(pairs * (top - 1) + top * ("u" in dtype)).astype(dtype)

    def segments(path):
        halves = np.split(iq, 2)
        path.with_suffix(".bin").write_bytes(b"".join(b"H" * 12 + bytes(h) for h in halves))
        core = {"core:datatype": "cf32_le", "core:sample_rate": RATE_HZ}
        core["core:dataset"] = "segments.bin"
        parts = [{"core:sample_start": at, "core:header_bytes": 12} for at in (0, len(iq) // 2)]
        path.write_text(json.dumps({"global": core, "captures": parts}))

    def coco(path):
        iq.tofile(tmp_path / "tmp1234")
        with tarfile.open(path, "w:bz2") as archive:
            archive.add(tmp_path / "tmp1234")

    auxi = b"auxi", struct.pack("<32xI128x", 915_000_000)
    variables = {"data": iq[:, None], "fs": float(RATE_HZ)}
    tuned = variables | {"fc": 915e6}
    writers = {
        SDR_SHARP: lambda path: scipy.io.wavfile.write(path, RATE_HZ, codes("<i2")),
        "float.wav": lambda path: scipy.io.wavfile.write(path, RATE_HZ, pairs),
        "unsigned.wav": lambda path: scipy.io.wavfile.write(path, RATE_HZ, codes("u1")),
        "with-auxi.wav": lambda path: write_wav(auxi, (b"data", codes("<i2")), name=path.name),
        "pyadi_rx.npy": lambda path: np.save(path, np.round(iq.astype(complex) * 2048)),
        "both.npz": lambda path: np.savez_compressed(path, **tuned),
        "capture.mat": lambda path: scipy.io.savemat(path, variables),
        "old.mat": lambda path: scipy.io.savemat(path, variables, format="4"),
        "packed.mat": lambda path: scipy.io.savemat(path, tuned, do_compression=True),
        "hdf5.mat": lambda path: save_7_3(path, tuned),
        GQRX: iq.tofile,
        "g001_915M_2000k.cu8": codes("u1").tofile,
        URH + ".complex": iq.tofile,
        URH + ".complex16s": codes("i1").tofile,
        URH + ".complex16u": codes("u1").tofile,
        URH + ".complex32s": codes("<i2").tofile,
        URH + ".complex32u": codes("<u2").tofile,
        URH + ".coco": coco,
        "segments.sigmf-meta": segments,
    }

    def write_one(name):
        writers[name](tmp_path / name)
        return tmp_path / name

    return write_one


def opened(path):
    return open_capture(path, sample_rate_hz=RATE_HZ if path.suffix == ".npy" else None)


@pytest.mark.parametrize("name", CARRIERS_HZ)
def test_each_kind_gives_its_tone_power_and_carrier(write, iq, name):
    found = inspect_capture(opened(write(name)))
    assert found.tone_hz == pytest.approx(200e3, abs=50)
    # Eight-bit writers scale by 127 and not 128, which is 0.07 dB.
    assert found.power_dbfs == pytest.approx(-10.45, abs=0.1)
    assert (found.capture.carrier_hz, found.capture.sample_rate_hz) == (CARRIERS_HZ[name], RATE_HZ)
    np.testing.assert_allclose(found.capture.read(), iq, atol=0.01)
    np.testing.assert_allclose(found.capture.read(8190, 5), iq[8190:8195], atol=0.01)


@pytest.mark.parametrize("kept", [0.001, 0.6])
@pytest.mark.parametrize("name", CARRIERS_HZ)
def test_each_kind_is_refused_when_truncated(write, name, kept):
    path = write(name)
    data = path.with_suffix(".bin") if name.startswith("segments") else path
    os.truncate(data, int(data.stat().st_size * kept) | 1)
    with pytest.raises(InputError, match="truncated"):
        opened(path)


@pytest.mark.parametrize("name", [n for n in CARRIERS_HZ if n.endswith(("wav", "npy", "z", "mat"))])
def test_a_damaged_header_gives_samples_or_an_input_error(write, name):
    path, rng = write(name), np.random.default_rng(0)
    whole, refused = path.read_bytes(), 0
    reach = 2500 if name == "hdf5.mat" else 40 if "wav" in name or "old" in name else 200
    for _ in range(25):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[rng.integers(reach, size=3)] = rng.integers(256, size=3)
        path.write_bytes(damaged)
        refused += 1
        with contextlib.suppress(InputError):
            capture = opened(path)
            assert len(capture.read()) == capture.samples
            refused -= 1
    assert refused


@pytest.mark.parametrize("suffix", [".wav", ".npy", ".npz", ".mat", ".coco"])
def test_raw_samples_under_another_kinds_suffix_need_their_type(tmp_path, iq, suffix):
    iq.tofile(path := tmp_path / f"a{suffix}")
    with pytest.raises(InputError, match=r"mislabelled.*does not begin as"):
        open_capture(path, sample_rate_hz=RATE_HZ)
    np.testing.assert_array_equal(
        open_capture(path, sample_rate_hz=1e6, sample_type="cf32").read(), iq
    )


@pytest.mark.parametrize(
    ("name", "suffix", "kind"), [("float.wav", ".cf32", "WAV"), ("capture.mat", ".npz", "MATLAB")]
)
def test_a_header_counts_for_more_than_a_suffix(write, iq, name, suffix, kind):
    path = write(name)
    capture = open_capture(path.rename(path.with_suffix(suffix)))
    np.testing.assert_array_equal(capture.read(), iq)
    assert f"named {suffix}, but it is a {kind} file" in capture.remarks[0]


@pytest.mark.parametrize(
    ("actual", "label", "cause"),
    [
        (URH + ".complex32s", GQRX, "not cf32"),
        (GQRX, "g001_915M_2000k.cu8", "32-bit floats"),
        (GQRX, URH + ".complex32s", "32-bit floats"),
    ],
)
def test_a_name_that_gives_the_wrong_type_is_refused(write, tmp_path, actual, label, cause):
    with pytest.raises(InputError, match=cause):
        inspect_capture(write(actual).rename(tmp_path / label))


@pytest.mark.parametrize("name", ["float.wav", "pyadi_rx.npy", "capture.mat", "both.npz"])
def test_a_given_type_may_not_contradict_a_header(write, name):
    with pytest.raises(InputError, match=r"header says cf.*ci16_le was asked for"):
        open_capture(write(name), sample_type="ci16")


@pytest.mark.parametrize(
    ("head", "cause"),
    [(b"# Created by Octave 9", "save -v7"), (b"\x89HDF\r\n", "HDF5"), (b"RIFF....AVI ", "RIFF")],
)
def test_a_kind_that_is_not_read_is_named(tmp_path, head, cause):
    (tmp_path / "a.mat").write_bytes(head.ljust(200))
    with pytest.raises(InputError, match=cause):
        open_capture(tmp_path / "a.mat")


def test_inspect_lists_the_candidates_and_says_where_its_figures_came_from(tmp_path, iq, capsys):
    np.savez(path := tmp_path / "a.npz", tx=0 * iq, rx=iq, fs=RATE_HZ)
    command = [str(path), "--out", str(tmp_path / "a.png")]
    with pytest.raises(InputError, match=r"tx \(16384 cf32_le\), rx .*--select"):
        CliRunner().invoke(app, command, catch_exceptions=False)
    result = CliRunner().invoke(app, [*command, "--select", "rx", "--carrier", "915 MHz"])
    said = " ".join((result.output + capsys.readouterr().out).split())
    assert "carrier 915 MHz" in said and "rate is from its variable fs" in said
    assert "Tone: +200.0 kHz" in said


def test_the_hdf5_library_is_not_loaded_for_other_kinds(write):
    code = "import sys, sdr_ncota; sdr_ncota.open_capture(sys.argv[1]); exit('h5py' in sys.modules)"
    subprocess.run([sys.executable, "-c", code, write("capture.mat")], check=True)
