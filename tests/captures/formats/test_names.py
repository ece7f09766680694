import pytest

from sdr_ncota import open_capture
from sdr_ncota.captures.formats.names import parse_name


@pytest.mark.parametrize(
    ("name", "rate_hz", "carrier_hz", "sample_type"),
    [
        ("gqrx_20260101_120000_144800000_1800000_fc.raw", 1.8e6, 144.8e6, "cf32_le"),
        ("roof gqrx_20260101_120000_0_48000_fc (1).cs16", 48e3, None, "ci16_le"),
        ("g001_433.92M_250k.cu8", 250e3, 433.92e6, "cu8"),
        ("g017_868.3M_1024k.cs16", 1024e3, 868.3e6, "ci16_le"),
        ("door_250k.cu8", 250e3, None, "cu8"),
        ("wifi_2.412GHz_20Msps.cf32", 20e6, 2.412e9, "cf32_le"),
        ("RTL-SDR-20260101_120000-433_92MHz-2_048MSps-1MHz.complex16s", 2.048e6, 433.92e6, "ci8"),
        ("USRP-20260101_120000-2_4GHz-500KSps.complex32u", 500e3, 2.4e9, "cu16_le"),
        ("baseband_137100000Hz_17-31-42_10-11-2026.wav", None, 137.1e6, None),
        ("HDSDR_20260101_120000Z_7255kHz_RF.wav", None, 7.255e6, None),
        ("19-Jan-2026 175024.012 162,550MHz.wav", None, 162.55e6, None),
        ("name-f9.150000e+08-s2.000000e+06-t20260101120000.cfile", 2e6, 915e6, "cf32_le"),
        ("5MHz-f2.437000e+09-s1.920000e+06-t20260101120000+0100.iq", 1.92e6, 2.437e9, "cf32_le"),
        ("s2.500000e+05.cfile", 250e3, None, "cf32_le"),
        ("offs1.000000e+05.bin", None, None, None),
        ("first_100k.cf32", None, None, "cf32_le"),
        ("sweep_1Msps_2Msps_88MHz_108MHz.bin", None, None, None),
        ("tone_100kHz_2p4Msps.bin", None, None, None),
        ("fs_2MHz_fc_915MHz.npy", None, 915e6, None),
        ("GPS_L1_1Msps_cf32.iq", 1e6, None, "cf32_le"),
        ("cu8_to_cs16_to_cf32.iq", None, None, None),
        ("cf32", None, None, None),
    ],
)
def test_a_name_gives_what_its_tool_put_there_and_no_guess(name, rate_hz, carrier_hz, sample_type):
    named = parse_name(name)
    assert (named.rate and named.rate.hertz) == rate_hz
    assert (named.carrier and named.carrier.hertz) == carrier_hz
    assert (named.sample_type and named.sample_type.name) == sample_type


def test_what_is_given_overrides_a_name(tmp_path, iq):
    iq.tofile(path := tmp_path / "g001_915M_2000k.cu8")
    assert open_capture(path, sample_type="cf32").provenance.endswith("are from its name.")
    capture = open_capture(path, sample_type="fc32", sample_rate_hz=1e6, carrier_hz="868 MHz")
    assert (capture.samples, capture.sample_rate_hz, capture.carrier_hz) == (len(iq), 1e6, 868e6)
    assert "given, though its name says 2000000 Hz" in capture.provenance


@pytest.mark.parametrize(
    ("name", "carrier_hz"),
    [
        ("roof_10ms_4MHz.cf32", None),
        ("lte_3MHz.cf32", None),
        ("baseband_4MHz.cf32", None),
        ("video_4MHz_5925Hz.cf32", None),
        ("roof_915MHz_4MHz.cf32", 915e6),
        ("mw_fc_900kHz.cf32", 900e3),
        ("baseband_1000000Hz_17-31-42_10-11-2026.cf32", 1e6),
        ("HDSDR_20260101_120000Z_720kHz_RF.cf32", 720e3),
    ],
)
def test_an_unlabelled_frequency_up_to_the_rate_is_no_carrier(tmp_path, iq, name, carrier_hz):
    iq.tofile(tmp_path / name)
    assert open_capture(tmp_path / name, sample_rate_hz=4e6).carrier_hz == carrier_hz
