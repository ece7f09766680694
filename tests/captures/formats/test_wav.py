import os
import struct

import numpy as np
import pytest
import scipy.io.wavfile

from sdr_ncota import InputError, open_capture

UNKNOWN = 2**32 - 1
XML = '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="5800000000"/></SDR-XML-Root>'


@pytest.fixture
def codes(pairs):
    return np.round(pairs * 2**15).astype("<i2")


def ds64(data_bytes):
    return b"ds64", struct.pack("<QQQI", data_bytes + 72, data_bytes, data_bytes // 4, 0)


@pytest.mark.parametrize("extensible", [False, True])
@pytest.mark.parametrize(("encoding", "bits"), [(1, 16), (1, 24), (1, 32), (3, 32), (3, 64)])
def test_each_encoding_reads_as_scipy_reads_it(write_wav, iq, pairs, encoding, bits, extensible):
    data, more = pairs.astype(f"<f{max(bits // 8, 4)}"), b""
    if encoding == 1:
        data = (pairs * 2**31).astype("<i4").view("u1").reshape(-1, 4)[:, -bits // 8 :]
    if extensible:
        more = struct.pack("<HHII", 22, bits, 3, encoding) + bytes.fromhex(
            "00001000800000aa00389b71"
        )
    path = write_wav((b"data", data), encoding=0xFFFE if more else encoding, bits=bits, more=more)
    theirs = scipy.io.wavfile.read(path)[1]
    scale = 2 ** (8 * theirs.itemsize - 1) if encoding == 1 else 1
    np.testing.assert_allclose(open_capture(path).read(), theirs @ [1, 1j] / scale, atol=1e-7)
    np.testing.assert_allclose(open_capture(path).read(77, 3), iq[77:80], atol=1e-4)


def test_chunks_round_and_between_the_samples_are_skipped(write_wav, iq, codes):
    stamped = [c for part in np.split(codes, 32) for c in ((b"kiwi", bytes(10)), (b"data", part))]
    capture = open_capture(write_wav((b"JUNK", b"odd"), *stamped, (b"LIST", b"INFO")))
    np.testing.assert_allclose(capture.read(), iq, atol=1e-4)
    assert capture.remarks == ()


@pytest.mark.parametrize("mark", [b"RF64", b"BW64"])
def test_rf64_takes_its_length_from_ds64(write_wav, iq, codes, mark):
    path = write_wav(ds64(codes.nbytes), (b"data", codes, UNKNOWN), (b"LIST", b"INFO"), mark=mark)
    np.testing.assert_allclose(open_capture(path).read(), iq, atol=1e-4)
    os.truncate(path, 5000)
    with pytest.raises(InputError, match="truncated"):
        open_capture(path)


@pytest.mark.parametrize("mark", [b"RIFF", b"RF64"])
def test_a_file_past_4_gb_is_read_to_its_end(write_wav, iq, codes, mark):
    wrapped, long = (
        [(b"data", b"", codes.nbytes)],
        [ds64(2**32 + codes.nbytes), (b"data", b"", UNKNOWN)],
    )
    path = write_wav(*(wrapped if mark == b"RIFF" else long), mark=mark)
    with path.open("r+b") as file:
        file.seek(2**32, os.SEEK_END)
        file.write(codes)
    np.testing.assert_allclose(open_capture(path).read(2**30), iq, atol=1e-4)


def test_a_file_that_sdr_sharp_filled_ends_on_its_last_whole_sample(write_wav):
    path = write_wav((b"data", b"", 2**31 - 45))
    os.truncate(path, 2**31 - 1)
    assert open_capture(path).samples == (2**31 - 45) // 4


@pytest.mark.parametrize("claimed", [0, UNKNOWN])
def test_a_recording_that_was_never_closed_is_read_to_its_end(write_wav, iq, codes, claimed):
    capture = open_capture(write_wav((b"data", bytes(codes) + b"ab", claimed)))
    np.testing.assert_allclose(capture.read(), iq, atol=1e-4)
    assert "never wrote its length" in capture.remarks[0]


def test_bytes_past_the_stated_length_are_remarked_on(write_wav, codes):
    assert "last 64,536 bytes" in open_capture(write_wav((b"data", codes, 1000))).remarks[0]


@pytest.mark.parametrize(
    ("auxi", "name", "carrier_hz"),
    [
        (struct.pack("<32xI32x", 7_255_100), "HDSDR_20260101_120000Z_7255kHz_RF.wav", 7_255_100),
        (bytes(164), "HDSDR_20260101_120000Z_7255kHz_RF.wav", 7_255_000),
        (struct.pack("<32xI", 5_800_000_000 - 2**32), "SDRSharp_5800000000Hz_IQ.wav", 5.8e9),
        (XML.encode("utf-16-le"), "a.wav", 5.8e9),
        (XML.encode(), "a.wav", 5.8e9),
        (XML.replace("Radio", "").encode("utf-16"), "a.wav", None),
    ],
    ids=range(6),
)
def test_the_carrier_comes_from_auxi_or_else_the_name(write_wav, codes, auxi, name, carrier_hz):
    path = write_wav((b"data", codes), (b"auxi", auxi), name=name)
    assert open_capture(path).carrier_hz == carrier_hz


def test_four_channels_are_two_tuners_and_one_is_real(write_wav, iq, codes):
    second = open_capture(write_wav((b"data", codes), wires=4), channel=1)
    np.testing.assert_allclose(second.read(), iq[1::2], atol=1e-4)
    mono = open_capture(write_wav((b"data", codes[:, 0]), wires=1))
    np.testing.assert_allclose(mono.read(), iq.real, atol=1e-4)
    assert "real" in mono.remarks[0]


def test_a_demodulators_audio_is_remarked_on(write_wav, codes):
    path = write_wav((b"data", codes), name="audio_98500000Hz_12-00-00_01-01-2026.wav")
    assert "demodulated audio" in open_capture(path).remarks[0]


@pytest.mark.parametrize(
    ("header", "options", "cause"),
    [
        ({"encoding": 1, "bits": 32}, {}, "mislabelled: its samples are 32-bit floats"),
        ({"encoding": 7, "bits": 8}, {}, "encoding 7"),
        ({"wires": 0}, {}, "0 channels"),
        ({"encoding": 3, "bits": 32}, {"sample_rate_hz": 1e6}, "WAV header says 2000000 Hz"),
    ],
)
def test_a_wrong_header_is_named(write_wav, iq, header, options, cause):
    with pytest.raises(InputError, match=cause):
        open_capture(write_wav((b"data", iq), **header), **options)
