"""The files in gnuradio/ were written by GNU Radio itself, with the script beside them."""

import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from sdr_ncota import InputError, open_capture

FILES = Path(__file__).parent / "gnuradio"
TONE = 0.5 * np.exp(0.2j * np.pi * np.arange(250))


@pytest.mark.parametrize(
    ("name", "sample_type", "remark"),
    [
        ("complex-i1.dat", "ci8", ""),
        ("complex-i2.dat", "ci16_le", ""),
        ("complex-i4.dat", "ci32_le", ""),
        ("complex-f4.dat", "cf32_le", ""),
        ("complex-f8.dat", "cf64_le", ""),
        ("detached.dat", "cf32_le", ""),
        ("detached.dat.hdr", "cf32_le", ""),
        ("rate-from-tag.dat", "ci16_le", ""),
        ("vectors.dat", "cf32_le", "vectors of 5"),
        ("pairs.dat", "ci16_le", "read as I and Q"),
        ("killed.dat", "ci16_le", "never closed"),
        ("killed-detached.dat", "ci16_le", "never closed"),
    ],
)
def test_every_sample_is_read_with_the_rate_and_the_carrier(name, sample_type, remark):
    capture = open_capture(FILES / name)
    assert capture.read() == pytest.approx(TONE, abs=2**-7 if sample_type == "ci8" else 2**-15)
    assert (capture.sample_rate_hz, capture.carrier_hz) == (1e6, 915e6)
    assert capture.sample_type.name == sample_type
    assert [remark in text for text in capture.remarks] == [True] * bool(remark)


def test_the_header_outranks_the_suffix_and_a_wrong_type_is_refused(tmp_path):
    path = shutil.copy(FILES / "complex-i2.dat", tmp_path / "a.cfile")
    assert open_capture(path).read() == pytest.approx(TONE, abs=2**-15)
    assert open_capture(path, sample_type="sc16").read() == pytest.approx(TONE, abs=2**-15)
    with pytest.raises(InputError, match="header says ci16_le, and cf32_le was asked for"):
        open_capture(path, sample_type="cf32")


def test_a_real_stream_is_real_unless_it_is_said_to_be_i_and_q():
    assert open_capture(FILES / "real.dat").read() == pytest.approx(TONE.real, abs=1e-7)
    assert "give ci16_le" in open_capture(FILES / "shorts.dat").remarks[0]
    paired = open_capture(FILES / "shorts.dat", sample_type="ci16")
    assert paired.read() == pytest.approx(TONE, abs=2**-15)


def test_a_change_of_carrier_or_of_rate_is_not_passed_over():
    retuned = open_capture(FILES / "retuned.dat")
    assert retuned.carrier_hz is None and "2 carriers" in retuned.remarks[0]
    with pytest.raises(InputError, match="different sample rates, 1000000 and 2000000 Hz"):
        open_capture(FILES / "two-rates.dat")
    assert "one rate" in open_capture(FILES / "two-rates.dat", sample_rate_hz=1e6).remarks[0]


def test_headers_whose_links_are_tagged_as_pairs_are_read(tmp_path):
    shutil.copy(FILES / "detached.dat", tmp_path / "a")
    headers = (FILES / "detached.dat.hdr").read_bytes()
    (tmp_path / "a.hdr").write_bytes(headers.replace(b"\x09\x07\x02", b"\x07\x07\x02"))
    assert open_capture(tmp_path / "a").carrier_hz == 915e6


@pytest.mark.parametrize("size", [20, 160, 200, 300, 2300])
def test_a_file_that_is_cut_short_is_refused(tmp_path, size):
    (tmp_path / "a").write_bytes((FILES / "complex-i2.dat").read_bytes()[:size])
    with pytest.raises(InputError, match="truncated"):
        open_capture(tmp_path / "a")


@pytest.mark.parametrize(("size", "words"), [(1600, "truncated"), (2400, "another recording")])
def test_detached_headers_must_describe_their_data(tmp_path, size, words):
    shutil.copy(FILES / "detached.dat.hdr", tmp_path / "a.hdr")
    (tmp_path / "a").write_bytes(((FILES / "detached.dat").read_bytes() * 2)[:size])
    with pytest.raises(InputError, match=words):
        open_capture(tmp_path / "a")


def test_no_damage_to_a_header_changes_the_length_or_gives_a_traceback(tmp_path):
    whole, lengths = (FILES / "complex-i2.dat").read_bytes(), []
    for at in range(800):
        (tmp_path / "a").write_bytes(whole[:at] + b"\xff" + whole[at + 1 :])
        with suppress(InputError):
            lengths.append(open_capture(tmp_path / "a").samples)
    assert set(lengths) == {len(TONE)} and len(lengths) < 600
