"""Which of SoapySDR's modules are let in, and how a USRP on USB is opened."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest

from sdr_ncota.bench.radios import check_bench
from sdr_ncota.common.errors import InputError, RadioError
from sdr_ncota.emulation.bench import EmulatedBench
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.radio import soapy_modules
from sdr_ncota.radio.addresses import soapy_arguments
from sdr_ncota.radio.drivers import open_radio
from sdr_ncota.radio.libraries import import_soapy
from tests.radio.rig import RATE_HZ, Cable
from tests.support import small_paper


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("driver=hackrf,serial=1", "left over"),
        ("serial=1, driver = lime", "stale samples"),
        ("driver=bladeRF,serial=1", "stale samples"),
        ("driver=rtlsdr", "cannot transmit"),
        ("driver=remote,remote=127.0.0.1,remote:driver=hackrf", "hackrf module"),
    ],
)
def test_a_module_that_gives_wrong_samples_is_refused_before_any_radio_opens(address, cause):
    with pytest.raises(InputError, match=cause):
        soapy_arguments(address)
    radios = [{"name": name, "driver": "soapy", "address": address} for name in "ab"]
    with pytest.raises(InputError, match=cause):
        check_bench(Setup.of(small_paper({"network.nodes": 2, "radios": radios})), None)


def test_only_a_module_that_we_have_not_read_gets_a_warning(rig, caplog, monkeypatch):
    rig.open("soapy-uhd", 0)
    assert not caplog.text
    monkeypatch.setattr(soapy_modules, "_SUPPORTED", ())
    rig.open("soapy-uhd", 1)
    assert "ncota_uhd module has not been checked" in caplog.text


def test_a_missing_module_is_named_with_its_package(needs_soapy):
    with pytest.raises(RadioError, match="apt install soapysdr-module-ncota_absent"):
        soapy_modules.open_device(import_soapy(), "", {"driver": "ncota_absent"})


def test_a_b2xx_that_is_not_found_is_told_of_images_and_udev_rules(rig, monkeypatch):
    monkeypatch.setattr(soapy_modules, "_RETRY_PAUSE_S", (0, 0))
    with pytest.raises(RadioError, match=r"No devices found.*udev rules.*uhd_images_downloader"):
        rig.open("soapy-uhd", faults="images=0")


@pytest.mark.parametrize("defence", ["turns", "none"])
def test_four_b210s_on_one_bus_all_open_if_they_take_turns(rig, monkeypatch, defence):
    monkeypatch.setattr(soapy_modules, "_OPEN_ATTEMPTS", 1)
    if defence == "none":
        monkeypatch.setattr(soapy_modules, "_turn_on_the_bus", nullcontext)
    rig.bench = rig.enter_context(EmulatedBench(Cable(), 4, RATE_HZ))
    configs = [rig.config("soapy-uhd", node, "claim_ms=200") for node in (3, 2, 1, 0)]
    with ThreadPoolExecutor(4) as pool:
        attempts = [pool.submit(open_radio, config) for config in configs]
    opened = [rig.enter_context(each.result()) for each in attempts if not each.exception()]
    assert (len(opened) == 4) == (defence == "turns")


def test_a_b210_that_another_program_holds_for_a_moment_is_tried_again(rig, monkeypatch):
    address = rig.config("soapy-uhd", faults="claim_ms=0").address
    other_program = import_soapy().Device(address)
    monkeypatch.setattr(soapy_modules.random, "uniform", lambda *_: other_program.close() or 0)
    assert rig.open("soapy-uhd").identity.model == "B210"
