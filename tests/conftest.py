"""Options and fixtures for every test that needs a radio library."""

import os

import pytest

from sdr_ncota.emulation import soapy_module
from sdr_ncota.radio.libraries import check_pluto, check_soapy


def pytest_addoption(parser):
    group = parser.getgroup("radios")
    group.addoption(
        "--require-radio-libraries",
        action="store_true",
        help="fail, instead of skipping, the tests whose radio library is missing",
    )
    group.addoption(
        "--radio",
        metavar="FILE",
        help="run tests/radio/test_contract.py on the radio that this TOML file describes. "
        "It transmits: see docs/radios.md",
    )


def pytest_configure(config):
    if config.getoption("--radio") and config.getoption("numprocesses", None):
        raise pytest.UsageError("--radio drives one radio, so it cannot be used with -n")


@pytest.fixture(scope="session")
def needs_pluto(pytestconfig):
    """libiio, pylibiio and pyadi-iio."""
    _require(pytestconfig, _first_fault(check_pluto()))


@pytest.fixture(scope="session")
def needs_soapy(pytestconfig):
    """SoapySDR, with the virtual module built and visible to this process and its children."""
    _require(pytestconfig, _first_fault([check_soapy()]) or soapy_module.missing_tools())
    # SoapySDR reads this once, when it opens its first device.
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(soapy_module.build().parent)


def _first_fault(checks):
    faults = (f"{c.name}: {c.detail}. To cure it: {c.cure}" for c in checks if not c.ok)
    return next(faults, "")


def _require(config, fault):
    if fault and config.getoption("--require-radio-libraries"):
        pytest.fail(fault, pytrace=False)
    if fault:
        pytest.skip(fault)
