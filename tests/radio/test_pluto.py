"""The Pluto driver's own traps, through pyadi-iio and libiio."""

import signal
from types import SimpleNamespace

import pytest

from sdr_ncota.common.errors import BurstLostError, InputError, RadioError
from sdr_ncota.emulation.pluto_context import AD9361, AD9364, PLUTO
from sdr_ncota.radio import pluto
from sdr_ncota.radio.libraries import import_pluto
from tests.radio.rig import assert_same, burst, eventually, exchange, noise

pytestmark = pytest.mark.usefixtures("needs_pluto")


@pytest.fixture
def other_program(rig):
    return rig.other_program()


def test_device_calls_are_the_requests_that_the_device_sees(rig):
    radio, requests = rig.open("pluto"), rig.bench.pluto(0).requests
    requests.clear()
    send, listen = (radio.transmit, noise(2048), burst()), (radio.capture, 2048, burst())
    costs = []
    for method, *arguments in [send, send, (radio.stop,), listen, listen, send]:
        before = radio.device_calls
        method(*arguments)
        assert radio.device_calls == requests.total()
        costs.append(radio.device_calls - before)
    assert costs == [4, 3, 2, 3, 3, 3]


def test_a_capture_fills_one_kernel_block_and_not_four(rig):
    rig.open("pluto").capture(2048, burst())
    assert rig.cable.captures == 1


def test_a_capture_that_outlasts_the_timeout_is_given_longer(rig):
    radio = rig.open("pluto", sample_rate_hz=521e3, timeout_s=3)
    assert radio.capture(1 << 20, burst()).shape == (1 << 20,)


def test_oscillators_that_were_left_off_are_powered_up(rig, other_program):
    for oscillator in ("altvoltage0", "altvoltage1"):
        other_program._set_iio_attr(oscillator, "powerdown", True, 1)
    radio = rig.open("pluto")
    assert_same(exchange(radio, radio, noise(2048)), noise(2048))


@pytest.mark.parametrize("setting", ["rx_dec8_filter_en", "tx_int8_filter_en"])
def test_an_fpga_filter_that_was_left_on_is_turned_off(rig, other_program, setting):
    setattr(other_program, setting, True)
    radio = rig.open("pluto")
    assert_same(exchange(radio, radio, noise(2048)), noise(2048))


def test_dc_tracking_that_was_left_off_is_turned_on(rig, other_program):
    other_program._set_iio_attr("voltage0", "bb_dc_offset_tracking_en", False, 0)
    assert not rig.open("pluto").capture(2048, burst()).any()


def test_a_tone_that_was_left_on_does_not_return_when_a_buffer_closes(rig, other_program):
    other_program.dds_scales = [0.5, 0, 0.5, 0]
    assert rig.bench.transmitting() == {0}
    radio = rig.open("pluto")
    assert not rig.radiating()
    assert other_program.dds_enabled == ["0"] * 4
    radio.transmit(noise(2048), burst())
    radio.stop()
    assert not rig.radiating()


def test_closing_leaves_the_radio_quiet_and_usable_by_the_next_program(rig, other_program):
    with rig.open("pluto") as radio:
        radio.transmit(noise(2048), burst())
        other_program.dds_enabled = [1] * 4
    assert other_program.tx_hardwaregain_chan0 == -89.75
    assert other_program.dds_enabled == ["0"] * 4
    rig.assert_handed_back()


@pytest.mark.parametrize("board", [AD9364, AD9361], ids=["one channel", "two channels"])
def test_a_board_without_fpga_filters_works_and_all_its_transmitters_are_silenced(rig, board):
    rig.become(board)
    assert rig.bench.transmitting() == {0}  # Its tones are on from power-up.
    radio = rig.open("pluto", carrier_hz=5.8e9)
    assert not rig.radiating()
    assert_same(exchange(radio, radio, noise(2048)), noise(2048))
    radio.stop()
    assert not rig.radiating()
    assert rig.other_program().dds_scales == ["0"] * 4 * board.channels
    radio.close()
    rig.assert_handed_back()


def test_a_carrier_that_only_the_transmitter_reaches_is_refused(rig):
    rig.become(AD9364)
    with pytest.raises(InputError, match="carrier_hz must lie between 70000000"):
        rig.open("pluto", carrier_hz=50e6)


@pytest.mark.parametrize("firmware", [{"labels_attributes": True}, {"lists_ranges": False}])
def test_firmware_with_other_attribute_names_works_and_is_silenced(rig, firmware):
    rig.become(AD9361._replace(**firmware))  # Its tones are on from power-up.
    with rig.open("pluto", carrier_hz=5.8e9) as radio:
        assert_same(exchange(radio, radio, noise(2048)), noise(2048))
        assert radio.read_back().rx_carrier_hz == pytest.approx(5.8e9)
        assert radio.read_back().rx_gain_range_db == (-10, 62)
    # Tones that were only attenuated would come back with the next program's gain.
    rig.other_program().tx_hardwaregain_chan0 = -20
    assert not rig.bench.transmitting()
    with pytest.raises(InputError, match="carrier_hz"):
        rig.open("pluto", carrier_hz=7e9)


def test_any_other_missing_attribute_is_named_with_a_cure(rig, monkeypatch):
    monkeypatch.setattr(pluto, "_TRACKING", ("newer_tracking_en",))
    with pytest.raises(RadioError, match=r"no attribute 'newer_tracking_en'\. Update the board"):
        rig.open("pluto")


@pytest.mark.parametrize(
    ("board", "rate_hz", "bandwidth_hz", "warned"),
    [(PLUTO, 20e6, 20e6, False), (PLUTO, 30e6, 20e6, True), (AD9361, 30e6, 30e6, False)],
)
def test_the_rf_bandwidth_passes_the_signal_or_is_warned_of(
    rig, caplog, board, rate_hz, bandwidth_hz, warned
):
    rig.become(board)
    radio, sdr = rig.open("pluto", sample_rate_hz=rate_hz), rig.other_program()
    assert radio.read_back().sample_rate_hz == pytest.approx(rate_hz, abs=5)
    assert sdr.rx_rf_bandwidth == sdr.tx_rf_bandwidth == bandwidth_hz
    assert ("RF bandwidth is 20 MHz" in caplog.text) == warned


def test_a_pinned_serial_number_is_checked_before_anything_is_written(rig):
    with pytest.raises(RadioError, match="serial number emulated0000, and emulated0001 is exp"):
        rig.open("pluto", serial="emulated0001")
    rig.become(AD9364)
    with pytest.raises(RadioError, match="reports no serial number"):
        rig.open("pluto", serial="emulated0000")
    assert not rig.bench.pluto(0).requests["WRITE"]


def test_closing_frees_the_device_for_the_next_program(rig):
    radio = rig.open("pluto")
    radio.transmit(noise(2048), burst())
    assert rig.bench.pluto(0).connections == 2
    radio.close()
    assert eventually(lambda: rig.bench.pluto(0).connections == 0)


@pytest.mark.parametrize(
    ("attribute", "setting"),
    [
        ("frequency", "carrier_hz"),
        ("sampling_frequency", "sample_rate_hz"),
        ("gain_control_mode", "rx_gain_db"),
    ],
)
def test_a_setting_that_the_device_ignores_is_reported(rig, attribute, setting):
    rig.bench.pluto(0).faults.ignored.add(attribute)
    with pytest.raises(RadioError, match=f"asked for {setting}"):
        rig.open("pluto")


def test_a_transmit_gain_that_the_device_ignores_is_reported(rig):
    radio = rig.open("pluto")
    rig.bench.pluto(0).faults.ignored.add("hardwaregain")
    with pytest.raises(RadioError, match="asked for tx_gain_db"):
        radio.transmit(noise(2048), burst())
    assert not rig.radiating()


def test_a_transmitter_that_cannot_be_attenuated_is_refused(rig):
    rig.bench.pluto(0).faults.ignored.add("hardwaregain")
    with pytest.raises(RadioError, match="the idle gain"):
        rig.open("pluto", rx_gain_db=0)


def test_ctrl_c_in_a_capture_and_again_while_closing_still_frees_everything(
    rig, other_program, monkeypatch
):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    def interrupt_once(context):
        monkeypatch.undo()
        interrupt()

    iio = import_pluto()[1]
    radio = rig.open("pluto")
    radio.transmit(noise(2048), burst())
    monkeypatch.setattr(iio.Channel, "read", interrupt)
    monkeypatch.setattr(pluto.ad936x, "attenuate", interrupt_once)
    with pytest.raises(KeyboardInterrupt) as caught:
        radio.capture(2048, burst())
    assert not rig.radiating()
    assert caught.value.__context__ is not None  # Both tracebacks are still alive.
    assert eventually(lambda: rig.bench.pluto(0).connections == 1)


@pytest.mark.parametrize("call", ["capture", "stop", "close"])
def test_ctrl_c_while_libiio_frees_a_buffer_is_not_lost(rig, monkeypatch, call):
    iio, radio = import_pluto()[1], rig.open("pluto")
    radio.transmit(noise(2048), burst())
    destroy = iio._buffer_destroy
    monkeypatch.setattr(
        iio, "_buffer_destroy", lambda buffer: (destroy(buffer), signal.raise_signal(signal.SIGINT))
    )
    with pytest.raises(KeyboardInterrupt):
        getattr(radio, call)(*(2048, burst()) if call == "capture" else ())
    assert not rig.radiating()


@pytest.mark.parametrize("system", ["darwin", "linux"])
def test_on_macos_an_unreachable_address_names_the_usb_network_mode(rig, monkeypatch, system):
    rig.config("pluto")
    rig.bench.unplug(0)
    monkeypatch.setattr(pluto, "sys", SimpleNamespace(platform=system))
    with pytest.raises(RadioError, match="could not open") as caught:
        rig.open("pluto")
    assert ("usb_ethernet_mode = ncm" in str(caught.value)) == (system == "darwin")


def test_a_short_read_costs_one_burst(rig):
    radio = rig.open("pluto")
    rig.bench.pluto(0).faults.short_reads = 1
    with pytest.raises(BurstLostError, match="1024 of 2048"):
        radio.capture(2048, burst())
    assert_same(exchange(radio, radio, noise(2048)), noise(2048))


@pytest.mark.parametrize("command", ["READBUF", "WRITEBUF"])
def test_a_stall_is_a_radio_error_and_leaves_the_radio_silent(rig, command):
    radio = rig.open("pluto", timeout_s=1)
    assert rig.bench.pluto(0).timeout_s == 0.5  # libiio gives the device half.
    radio.transmit(noise(2048), burst())
    rig.bench.pluto(0).faults.stalled.add(command)
    with pytest.raises(RadioError, match=r"could not (capture|transmit)"):
        exchange(radio, radio, noise(2048))
    assert eventually(lambda: not rig.radiating())


def test_a_failure_to_connect_gives_its_cause(rig):
    rig.bench.unplug(0)
    with pytest.raises(RadioError, match=r"could not open the Pluto: \[Errno"):
        rig.open("pluto")
