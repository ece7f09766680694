import os
import zipfile

import numpy as np
import pytest

from sdr_ncota import InputError, open_capture


def opened(path, **options):
    return open_capture(path, sample_rate_hz=2e6, **options)


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_byte_orders_records_and_fortran_order_are_honoured(tmp_path, iq, pairs, version):
    records = np.round(pairs * 2**15).astype("<i2").view([("re", "<i2"), ("im", "<i2")])
    integers = np.round(pairs * 2048).astype(int)
    for array in (
        iq.astype(">c16"),
        records,
        integers,
        np.asfortranarray(pairs),
        pairs.astype("f2"),
    ):
        with (tmp_path / "a.npy").open("wb") as file:
            np.lib.format.write_array(file, array, version)
        np.testing.assert_allclose(opened(tmp_path / "a.npy").read(), iq, atol=1e-3)


def test_buffers_saved_in_turn_to_one_file_are_all_read(tmp_path, iq):
    with (tmp_path / "a.npy").open("wb") as file:
        for buffer in [*np.split(iq, 4), iq[:9]]:
            np.save(file, buffer)
    capture = opened(tmp_path / "a.npy")
    np.testing.assert_array_equal(capture.read(), iq)
    assert "4 arrays" in capture.remarks[0] and "last 200 bytes" in capture.remarks[1]


def test_a_stretch_of_a_2_gb_array_is_read_alone(tmp_path, iq):
    array = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", np.complex64, (2**28,))
    array[: len(iq)] = array[-len(iq) :] = iq
    del array
    np.testing.assert_array_equal(opened(tmp_path / "a.npy").read(2**28 - len(iq)), iq)


def test_nothing_is_unpickled(tmp_path, iq):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    np.save(tmp_path / "a.npy", {"rx": Marker()})
    np.savez(tmp_path / "a.npz", settings=Marker())
    np.savez(tmp_path / "b.npz", settings=Marker(), rx=iq)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(InputError, match="pickled"):
            opened(tmp_path / name)
    assert opened(tmp_path / "b.npz").samples == len(iq)
    assert not (tmp_path / "unpickled").exists()
    np.load(tmp_path / "a.npy", allow_pickle=True)
    assert (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    ("array", "cause"), [(["a", "b"], "holds <U1"), ([], "no samples"), (3.0, "no samples")]
)
def test_an_array_that_is_not_samples_is_named(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=cause):
        opened(tmp_path / "a.npy")


def test_an_altered_member_or_another_zip_file_is_named(tmp_path, iq):
    np.savez(path := tmp_path / "a.npz", iq)
    path.write_bytes(path.read_bytes().replace(bytes(iq[-9:]), bytes(72)))
    with pytest.raises(InputError, match=r"damaged.*CRC"):
        opened(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.wav", "")
    with pytest.raises(InputError, match="ZIP archive with no NumPy array"):
        opened(path)
