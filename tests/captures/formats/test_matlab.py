import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from sdr_ncota import InputError, open_capture

WRITTEN_BY_MATLAB = Path(scipy.io.matlab.__file__).parent / "tests" / "data"


@pytest.mark.parametrize("version", ["4.2c_SOL2", "6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
def test_files_from_matlab_itself_read_as_scipy_reads_them(version):
    path = WRITTEN_BY_MATLAB / f"testcomplex_{version}.mat"
    theirs = scipy.io.loadmat(path)["testcomplex"][0]
    np.testing.assert_allclose(open_capture(path, sample_rate_hz=1e6).read(), theirs, atol=1e-7)


def test_hdf5_from_matlab_itself_is_read():
    capture = open_capture(WRITTEN_BY_MATLAB / "testhdf5_7.4_GLNX86.mat", sample_rate_hz=1e6)
    np.testing.assert_allclose(capture.read(), np.arange(9) * np.pi / 4, rtol=1e-6)


@pytest.mark.parametrize(("kind", "full_scale"), [(6, 2048), (10, 32768)], ids=["double", "int16"])
def test_the_class_sets_the_scale_however_narrowly_each_part_is_stored(tmp_path, kind, full_scale):
    def element(tag, raw):
        return struct.pack("<II", tag, len(raw)) + raw + bytes(-len(raw) % 8)

    real, imaginary = np.arange(-500, 500, 100, "<i2"), np.arange(10, dtype="u1")
    parts = [(6, struct.pack("<II", 0x800 | kind, 0)), (5, struct.pack("<II", 10, 1)), (1, b"x")]
    parts += [(3, bytes(real)), (2, bytes(imaginary))]
    matrix = element(14, b"".join(element(*part) for part in parts))
    (path := tmp_path / "a.mat").write_bytes(b"Another title".ljust(124) + b"\0\1IM" + matrix)
    theirs = scipy.io.loadmat(path)["x"][:, 0]
    np.testing.assert_array_equal(
        open_capture(path, sample_rate_hz=1e6).read(), theirs / full_scale
    )


def test_a_compressed_variable_of_many_blocks_is_whole(tmp_path, iq):
    long = np.concatenate([np.zeros(2**19, np.complex64), iq])
    scipy.io.savemat(tmp_path / "a.mat", {"x": long, "fs": 2e6}, do_compression=True)
    np.testing.assert_array_equal(open_capture(tmp_path / "a.mat").read(), long)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"external": [("other.bin", 0, 8000)]}, "needs another file"),
        ({"compression": "lzf"}, "plug-in"),
        ({"chunks": True}, "never written"),
    ],
)
def test_hdf5_samples_must_be_in_the_file(tmp_path, save_7_3, options, cause):
    save_7_3(path := tmp_path / "a.mat", {"fs": 2e6})
    with h5py.File(path, "r+") as file:
        file.create_dataset("x", (1, 1000), "f8", **options).attrs["MATLAB_class"] = "double"
    with pytest.raises(InputError, match=cause):
        open_capture(path)
