import struct

import numpy as np
import pytest

from sdr_ncota import InputError, open_capture

CLASSES = {"float64": 1, "float32": 2, "int16": 4, "int32": 6}


@pytest.fixture
def write(tmp_path):
    """Takes samples as ``[samples, channels, 1 or 2]``."""

    def write_file(samples, rate_hz=2e6, carriers_hz=(915e6,), metadata=b""):
        count, channels, parts = samples.shape
        head = b"BasebandVer1.0.0    " + struct.pack("<dii", rate_hz, 1, len(carriers_hz))
        head += np.array(carriers_hz).tobytes() + struct.pack("<i", bool(metadata)) + metadata
        kind = CLASSES[samples.dtype.name]
        head += struct.pack("<Biii", kind, parts * samples.itemsize, count, channels)
        (tmp_path / "a.bb").write_bytes(head + samples.tobytes())
        return tmp_path / "a.bb"

    return write_file


@pytest.mark.parametrize(("dtype", "scale"), [("f8", 1), ("f4", 1), ("i2", 2**15)])
@pytest.mark.parametrize("metadata", [b"", b"Gain\x01\x08\0\0\0" + bytes(14)])
def test_each_class_gives_the_samples_the_rate_and_the_carrier(
    write, iq, pairs, dtype, scale, metadata
):
    capture = open_capture(write((scale * pairs[:, None]).astype(dtype), metadata=metadata))
    assert (capture.sample_rate_hz, capture.carrier_hz) == (2e6, 915e6)
    np.testing.assert_allclose(capture.read(), iq, atol=2**-14)


def test_each_channel_has_its_own_samples_and_carrier(write, iq, pairs):
    path = write(np.stack([-pairs, pairs], axis=1), carriers_hz=(868e6, 915e6))
    capture = open_capture(path, channel=1)
    assert capture.carrier_hz == 915e6
    np.testing.assert_array_equal(capture.read(), iq)


def test_real_samples_stay_real(write, pairs):
    capture = open_capture(write(pairs[:, None, :1].astype(float)))
    np.testing.assert_array_equal(capture.read(), pairs[:, 0])


def test_the_writers_default_rate_must_be_replaced(write, pairs):
    with pytest.raises(InputError, match=r"a rate of 1, .*give the rate"):
        open_capture(path := write(pairs[:, None], rate_hz=1))
    assert open_capture(path, sample_rate_hz=2e6, carrier_hz=1e9).carrier_hz == 1e9


@pytest.mark.parametrize("metadata", [b"", b"Gain"])
def test_a_file_whose_sizes_do_not_add_up_is_refused(write, pairs, metadata):
    whole = (path := write(pairs[:100, None], metadata=metadata)).read_bytes()
    for damaged in [whole + bytes(8), whole[:-8], *(whole[:size] for size in range(11, 70))]:
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="truncated"):
            open_capture(path)


def test_another_class_is_refused(write):
    with pytest.raises(InputError, match="not double, single or int16"):
        open_capture(write(np.ones((9, 1, 2), "i4")))
