import gzip
import hashlib
import io
import os
import tarfile
import tempfile

import numpy as np
import pytest
import sigmf

from sdr_ncota import InputError, inspect_capture, open_capture
from sdr_ncota.captures import extent

TYPES = {
    "cf32_le": "<f4",
    "cf32_be": ">f4",
    "cf64_le": "<f8",
    "cf64_be": ">f8",
    "ci32_le": "<i4",
    "ci16_le": "<i2",
    "ci16_be": ">i2",
    "cu16_le": "<u2",
    "ci8": "i1",
    "cu8": "u1",
}
ARCHIVES = [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"]


def stored(iq, datatype):
    dtype, values = np.dtype(TYPES[datatype]), iq.view(np.float32).astype(float)
    if dtype.kind != "f":
        values = np.rint((values + (dtype.kind == "u")) * 2.0 ** (8 * dtype.itemsize - 1))
    return values.astype(dtype).tobytes()


def archived(meta, suffix):
    path = meta.with_name("packed" + suffix)
    sigmf.fromfile(meta).tofile(path)
    return path


def tar_of(path, members):
    with tarfile.open(path, "w") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return path


@pytest.mark.parametrize("datatype", TYPES)
def test_each_sample_type_is_read_at_the_sigmf_packages_scale(write_pair, noise, datatype):
    path = write_pair(stored(noise, datatype), datatype)
    iq = open_capture(path).read()
    np.testing.assert_allclose(iq, noise, atol=1 / 128)
    np.testing.assert_allclose(iq, sigmf.fromfile(path).read_samples(), atol=1e-7)


@pytest.mark.parametrize("suffix", ARCHIVES)
def test_an_archive_gives_the_samples_of_its_pair(write_pair, noise, suffix):
    capture = open_capture(archived(write_pair(noise), suffix))
    np.testing.assert_array_equal(np.concatenate(list(capture.blocks())), noise)
    np.testing.assert_array_equal(capture.read(100, 7), noise[100:107])


@pytest.mark.parametrize("suffix", ARCHIVES)
def test_a_truncated_archive_is_refused(write_pair, noise, suffix):
    path = archived(write_pair(noise), suffix)
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(InputError, match="truncated"):
        inspect_capture(path)


def test_headers_channels_and_a_named_dataset_are_honoured(write_pair, noise):
    data = b"head" + noise.tobytes() + b"end"
    core = {"num_channels": 2, "trailing_bytes": 3, "dataset": "rx.bin"}
    core["sha512"] = hashlib.sha512(data).hexdigest().upper()
    meta = write_pair(b"", core=core, captures=[{"core:header_bytes": 4, "core:frequency": 9e8}])
    meta.with_name("rx.bin").write_bytes(data)
    capture = open_capture(meta, channel=1)
    np.testing.assert_array_equal(np.concatenate(list(capture.blocks())), noise[1::2])
    assert capture.carrier_hz == 9e8
    with pytest.raises(InputError, match="channels are 0 to 1"):
        open_capture(meta, channel=2)


@pytest.mark.parametrize("offset", [0, 5000])
def test_headers_between_segments_are_skipped(write_pair, noise, offset):
    headers = {0: 3, 700: 0, 1001: 12, 19_999: 5}
    parts = np.split(noise, list(headers)[1:])
    data = b"".join(
        b"\xff" * size + bytes(part) for size, part in zip(headers.values(), parts, strict=True)
    )
    segments = [
        {"core:sample_start": offset + start, "core:header_bytes": size}
        for start, size in headers.items()
    ]
    core = {"offset": offset, "sha512": hashlib.sha512(data).hexdigest()}
    capture = open_capture(write_pair(data, core=core, captures=segments))
    np.testing.assert_array_equal(np.concatenate(list(capture.blocks())), noise)
    np.testing.assert_array_equal(capture.read(1000, 2), noise[1000:1002])
    with pytest.raises(InputError, match="ends before its segment"):
        open_capture(write_pair(data[:9000], core=core, captures=segments))
    with pytest.raises(InputError, match="not in the order"):
        open_capture(write_pair(data, core=core, captures=segments[::-1]))


def test_one_of_an_archives_recordings_is_chosen_by_name(write_pair, noise, tmp_path):
    meta = write_pair(noise).read_bytes()
    members = {"a/a.sigmf-meta": meta, "a/a.sigmf-data": bytes(noise)}
    members |= {"b/b.sigmf-meta": meta, "b/b.sigmf-data": bytes(noise[:99])}
    path = tar_of(tmp_path / "two.sigmf", members)
    np.testing.assert_array_equal(open_capture(path, select="b").read(), noise[:99])
    with pytest.raises(InputError, match="choose one of a, b"):
        open_capture(path)
    with pytest.raises(InputError, match="holds one capture"):
        open_capture(write_pair(noise), select="b")


def test_real_samples_have_no_imaginary_part(write_pair, noise):
    np.testing.assert_array_equal(
        open_capture(write_pair(noise, "rf32_le")).read(), noise.view("f4")
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_metadata_saved_by_a_windows_editor_is_read(write_pair, noise, encoding):
    meta = write_pair(noise)
    meta.write_text(meta.read_text() + "\r\n", encoding)
    assert open_capture(meta).samples == len(noise)


@pytest.mark.parametrize(("name", "given"), [("a.CS16", None), ("a.bin", "CI16")])
def test_a_raw_file_goes_by_its_suffix_or_the_given_type(tmp_path, noise, name, given):
    (tmp_path / name).write_bytes(stored(noise, "ci16_le"))
    capture = open_capture(tmp_path / name, sample_rate_hz="2.4 MS/s", sample_type=given)
    assert capture.sample_rate_hz == 2.4e6
    np.testing.assert_allclose(capture.read(), noise, atol=2**-15)


def test_a_stretch_of_a_2_gb_file_is_read_alone(tmp_path, noise):
    with (tmp_path / "big.cf32").open("wb") as file:
        file.seek(2**31)
        file.write(noise)
    capture = open_capture(tmp_path / "big.cf32", sample_rate_hz=1e6)
    np.testing.assert_array_equal(capture.read(2**28), noise)
    assert next(capture.blocks()).nbytes <= 2**22
    with pytest.raises(InputError, match="samples, so not"):
        capture.read(2**28, len(noise) + 1)


@pytest.mark.parametrize(
    ("actual", "label"),
    [
        ("ci16_le", "cf32_le"),
        ("cf32_le", "ci16_le"),
        ("cf32_le", "ci8"),
        ("cf32_le", "cf64_le"),
        ("cf64_le", "cf32_le"),
        ("cf32_le", "cf32_be"),
        ("ci16_be", "ci16_le"),
        ("cu8", "ci8"),
        ("ci8", "cu8"),
    ],
)
def test_a_wrong_sample_type_is_refused(write_pair, noise, actual, label):
    with pytest.raises(InputError, match=f"not {label}"):
        inspect_capture(write_pair(stored(noise, actual), label))


@pytest.mark.parametrize("datatype", ["ci16_le", "ci8", "cu8", "cf64_le"])
@pytest.mark.parametrize("signal", ["qpsk", "loud qpsk", "tone", "clipped", "faint"])
def test_odd_but_honest_signals_are_not_taken_for_mislabelled(write_pair, noise, datatype, signal):
    signs = np.sign(noise.real) + 1j * np.sign(noise.imag)
    iq = {
        "qpsk": 0.5 * signs + noise / 10,
        "loud qpsk": 0.9 * signs + noise / 10,
        "tone": 0.99 * np.exp(0.1j * np.arange(len(noise))),
        "clipped": (300 * noise.view(np.float32)).clip(-1, 127 / 128).view(np.complex64),
        "faint": noise / 20,
    }[signal].astype(np.complex64)
    capture = open_capture(write_pair(stored(iq, datatype), datatype))
    np.testing.assert_allclose(capture.read(), iq, atol=1 / 128)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"", {}, "empty"),
        (bytes(13), {}, "truncated"),
        (np.array([0, 0, 0, np.nan], "<f4").tobytes(), {}, "sample 1 is nan"),
        (b"0.125,0.750\n" * 100, {}, "text"),
        (np.arange(64, dtype="<i2").tobytes(), {}, "are integers"),
        (b"RIFF" + bytes(60), {}, "WAV"),
        (bytes(64), {"sample_rate_hz": None}, "give the rate"),
        (bytes(64), {"sample_rate_hz": 5}, "a bare number is in Hz"),
        (bytes(64), {"sample_rate_hz": "2,4 MHz"}, "comma"),
        (bytes(64), {"sample_type": "float"}, "not a SigMF sample type"),
    ],
    ids=range(10),
)
def test_a_bad_raw_file_is_named(tmp_path, content, options, cause):
    (tmp_path / "a.cf32").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        inspect_capture(open_capture(tmp_path / "a.cf32", **{"sample_rate_hz": 1e6, **options}))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"annotations": [{"core:sample_start": 0, "core:sample_count": 20_001}]}, "truncated"),
        ({"annotations": [3]}, "annotations.0"),
        ({"captures": [{}, {"core:header_bytes": 5}]}, "whole number"),
        ({"core": {"sha512": "0" * 128}}, "core:sha512"),
        ({"core": {"sample_rate": float("nan")}}, "core:sample_rate"),
        ({"core": {"sample_rate": None}}, "give the rate"),
        ({"core": {"datatype": None}}, "no global.core:datatype"),
        ({"core": {"num_channels": 10**12}}, "core:num_channels"),
        ({"core": {"trailing_bytes": 10**12}}, "no samples"),
        ({"core": {"metadata_only": True}}, "metadata only"),
        ({"core": {"dataset": "../other.sigmf-data"}}, "beside the metadata"),
        ({"core": {"dataset": "gone.bin"}}, "gone.bin does not exist"),
    ],
)
def test_bad_metadata_is_named(write_pair, noise, fields, cause):
    with pytest.raises(InputError, match=cause):
        inspect_capture(write_pair(noise, **fields))


@pytest.mark.parametrize("text", ["", '{"global": {', "[]", "[" * 100_000], ids=range(4))
def test_metadata_that_is_no_json_object_is_named(write_pair, noise, text):
    meta = write_pair(noise)
    meta.write_text(text)
    with pytest.raises(InputError, match="JSON"):
        open_capture(meta)


@pytest.mark.parametrize("options", [{"sample_rate_hz": 2e6}, {"sample_type": "ci16"}])
def test_options_may_not_contradict_the_metadata(write_pair, noise, options):
    with pytest.raises(InputError, match="metadata says"):
        open_capture(write_pair(noise), **options)


def test_a_folder_or_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="not a regular file"):
        open_capture(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        open_capture(tmp_path / "none.sigmf")


def test_names_in_an_archive_are_never_paths(write_pair, noise, tmp_path):
    members = {
        "../out.sigmf-meta": write_pair(noise).read_bytes(),
        "../out.sigmf-data": bytes(noise),
    }
    (tmp_path / "inner").mkdir()
    capture = open_capture(tar_of(tmp_path / "inner/a.sigmf", members))
    assert capture.samples == len(noise)
    assert not list(tmp_path.rglob("out.*"))


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        (["a.sigmf-meta", "b.sigmf-meta"], "2 recordings"),
        (["a.sigmf-meta", "._a.sigmf-meta"], "lacks the samples"),
        (["a.txt"], "holds no"),
        (["a" * 2**21], "a header of"),
        ([str(n) for n in range(1001)], "over 1000 members"),
    ],
)
def test_an_unusable_archive_is_named(write_pair, noise, tmp_path, members, cause):
    path = tar_of(tmp_path / "a.sigmf", dict.fromkeys(members, write_pair(noise).read_bytes()))
    with pytest.raises(InputError, match=cause):
        open_capture(path)


def test_an_archive_that_unpacks_past_the_limit_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(extent, "MAX_UNPACKED_BYTES", 2**21)
    (tmp_path / "a.sigmf.gz").write_bytes(gzip.compress(bytes(2**23)))
    with pytest.raises(InputError, match="unpacks to over 2 MB"):
        open_capture(tmp_path / "a.sigmf.gz")


@pytest.mark.filterwarnings("error")
def test_an_unpacked_archive_goes_with_its_capture(write_pair, noise, tmp_path, monkeypatch):
    path = archived(write_pair(noise), ".sigmf.gz")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    capture = open_capture(path)
    assert len(list(tmp_path.glob("sdr-ncota-*"))) == 1
    del capture
    assert not list(tmp_path.glob("sdr-ncota-*"))


def test_a_files_text_cannot_steer_the_terminal(write_pair, noise):
    meta = write_pair(noise)
    with pytest.raises(InputError, match="does not exist") as raised:
        open_capture(meta.with_name("\x1b[2J.sigmf-meta"))
    assert str(raised.value).isprintable()
