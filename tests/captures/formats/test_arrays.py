"""What holds for the variables of every kind of file that names them."""

from functools import partial

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile

from sdr_ncota import InputError, inspect_capture, open_capture

MATLAB = ["6", "7", "7.3"]


@pytest.fixture(params=["npz", *MATLAB])
def save(request, tmp_path, save_7_3):
    path = tmp_path / ("a.npz" if request.param == "npz" else "a.mat")
    write = {
        "npz": lambda path, variables: np.savez(path, **variables),
        "6": scipy.io.savemat,
        "7": partial(scipy.io.savemat, do_compression=True),
        "7.3": save_7_3,
    }[request.param]

    def save_variables(**variables):
        write(path, variables)
        return path

    return save_variables


def test_each_way_to_lay_out_i_and_q_gives_the_samples(save, iq, pairs):
    layouts = {"row": iq[None], "column": iq[:, None], "tall": pairs, "wide": pairs.T}
    layouts |= {"codes": np.round(pairs * 2**15).astype("i2"), "double": iq.astype(complex)}
    path = save(**layouts, rx_I=iq.real, rx_Q=iq.imag, flat=pairs.ravel(), fs=2e6)
    for name in [*layouts, "rx_I+rx_Q"]:
        np.testing.assert_allclose(open_capture(path, select=name).read(9), iq[9:], atol=1e-4)
    in_turn = open_capture(path, select="flat", sample_type="cf32")
    np.testing.assert_array_equal(in_turn.read(9), iq[9:])
    assert "samples are real" in open_capture(path, select="flat").remarks[0]


@pytest.mark.parametrize("save", ["7"], indirect=True)
@pytest.mark.parametrize(
    "names",
    ["Ichannel Qchannel", "dataI dataQ", "xr xi", "sigRe sigIm", "in_phase quadrature", "i1 q1"],
)
def test_two_real_halves_are_paired_by_their_names(save, iq, names):
    real, imaginary = names.split()
    path = save(**{imaginary: iq.imag, real: iq.real}, time=np.arange(len(iq)) / 2e6, fs=2e6)
    np.testing.assert_array_equal(open_capture(path).read(), iq)


def test_any_two_real_arrays_can_be_selected_as_a_pair(save, iq):
    path = save(left=iq.real, right=iq.imag, fs=2e6)
    with pytest.raises(InputError, match="2 arrays; choose"):
        open_capture(path)
    np.testing.assert_array_equal(open_capture(path, select="left+right").read(), iq)


def test_the_short_axis_counts_channels(save, iq, pairs):
    both = np.array([0 * iq, iq])
    path = save(rows=both, columns=both.T, paired=np.array([0 * pairs, pairs, -pairs]), fs=2e6)
    for name in ("rows", "columns", "paired"):
        capture = open_capture(path, select=name, channel=1)
        np.testing.assert_array_equal(capture.read(), iq)
        assert "This is channel 1" in capture.remarks[0]
    with pytest.raises(InputError, match="channels are 0 to 1"):
        open_capture(path, select="rows", channel=2)


def test_the_one_long_complex_array_is_found_among_the_rest(save, iq):
    others = {"t": np.arange(len(iq)) / 2e6, "taps": iq[:5], "note": "n" * 99, "none": np.zeros(0)}
    capture = open_capture(save(**others, x=iq, Sample_Rate=2_000_000, rx_lo=2.4e9))
    assert (capture.sample_rate_hz, capture.carrier_hz) == (2e6, 2.4e9)
    assert "its 'x'. The rate is from its variable Sample_Rate." in capture.provenance


def test_several_candidates_are_listed(save, iq):
    path = save(rx=iq, tx=iq[:100], fs=2e6)
    with pytest.raises(InputError, match=r"2 arrays; choose one of rx \(.*16384 cf32_le\), tx \("):
        open_capture(path)
    with pytest.raises(InputError, match="none of its arrays is 'RX'; it holds rx"):
        open_capture(path, select="RX")
    with pytest.raises(InputError, match="no array of numbers"):
        open_capture(save(fs=2e6))


def test_a_doubtful_rate_must_be_given(save, iq):
    for rates, cause in ({"fs": 2.0}, "fs gives 2, which"), ({"fs": 1e6, "rate": 2e6}, "differ"):
        with pytest.raises(InputError, match=f"{cause}.*give the rate"):
            open_capture(save(x=iq, **rates))
    assert open_capture(save(x=iq, fs=1e6), sample_rate_hz=2e6).sample_rate_hz == 2e6


def test_a_signal_analysers_names_give_the_rate_and_carrier(save, iq):
    capture = open_capture(save(Y=iq, XDelta=1 / 56e6, InputCenter=2.44e9))
    assert (capture.sample_rate_hz, capture.carrier_hz) == (56e6, 2.44e9)


@pytest.mark.parametrize("save", MATLAB, indirect=True)
def test_structures_and_cells_are_searched_and_the_nearest_rate_counts(save, iq):
    cells = np.empty(2, object)
    cells[:] = iq[:100], iq[:200]
    path = save(rx={"x": iq, "Fs": 2e6}, tx={"x": iq, "Fs": 3e6}, bursts=cells, fs=1e6)
    found = [open_capture(path, select=name) for name in ("rx.x", "tx.x", "bursts{2}")]
    assert [capture.sample_rate_hz for capture in found] == [2e6, 3e6, 1e6]
    np.testing.assert_array_equal(found[2].read(), iq[:200])


@pytest.mark.parametrize(("peak", "full_scale"), [(1, 1), (2048, 2048), (2049, 8192), (1e5, 1)])
def test_whole_numbers_get_the_narrowest_converter_that_holds_them_all(tmp_path, peak, full_scale):
    codes = np.ones(2**18 + 9, np.complex64)
    codes[-1] = -peak
    np.save(tmp_path / "a.npy", codes)
    assert open_capture(tmp_path / "a.npy", sample_rate_hz=1e6).read(0, 1) == 1 / full_scale


def test_codes_saved_as_floats_have_one_scale_in_every_kind_of_file(tmp_path, pairs, write_pair):
    codes = np.round(pairs * 2048)
    codes.tofile(tmp_path / "a.cf32")
    codes.astype(float).tofile(tmp_path / "a.cf64")
    scipy.io.wavfile.write(tmp_path / "a.wav", 10**6, codes)
    for path in [*tmp_path.iterdir(), write_pair(codes)]:
        capture = open_capture(path, sample_rate_hz=1e6)
        np.testing.assert_array_equal(capture.read(), codes @ [1, 1j] / 2048)
        assert "12-bit converter" in capture.remarks[-1]
    with pytest.raises(InputError, match=r"its samples are 64-bit floats \(cf64\)"):
        open_capture(tmp_path / "a.cf64", sample_type="cf32", sample_rate_hz=1e6)


def test_one_large_code_anywhere_in_a_long_file_sets_the_scale(tmp_path):
    codes = np.full(10 * 2**18, 2, np.complex64)
    codes[2**18] = 4000
    codes.tofile(tmp_path / "a.cf32")
    assert open_capture(tmp_path / "a.cf32", sample_rate_hz=1e6).read(0, 1) == 2 / 8192


def test_a_clipped_pluto_shows_as_clipping(tmp_path, pairs):
    codes = np.round(pairs * 8000).clip(-2048, 2047)
    np.save(tmp_path / "a.npy", codes @ [1, 1j])
    found = inspect_capture(open_capture(tmp_path / "a.npy", sample_rate_hz=2e6))
    assert found.clipped_share == np.mean(np.abs(codes).max(axis=1) >= 2047) > 0.5
