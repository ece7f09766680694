"""Options and fixtures that the tests of several packages share."""

import gc
import json
import logging
import os
import shutil
import subprocess

import numpy as np
import pytest

from sdr_ncota import load_scenario
from sdr_ncota.common import plugins, registry
from sdr_ncota.emulation.native import SOAPY_MODULE, VIRTUAL_LIBUSB
from sdr_ncota.radio.libraries import check_pluto, check_soapy

pytest_plugins = ["tests.skips"]


def pytest_addoption(parser):
    parser.addoption(
        "--radio",
        metavar="FILE",
        help="run tests/radio/test_contract.py on the radio that this TOML file describes. "
        "It transmits: see docs/radios.md",
    )


def pytest_configure(config):
    if config.getoption("--radio") and config.getoption("numprocesses", None):
        raise pytest.UsageError("--radio drives one radio, so it cannot be used with -n")


def pytest_collection_finish():
    gc.freeze()  # Otherwise every full collection walks all that the tests imported.


@pytest.fixture(scope="session")
def needs_pluto():
    """libiio, pylibiio and pyadi-iio."""
    _skip_for(_first_fault(check_pluto(with_ports=True)))


@pytest.fixture(scope="session")
def needs_usb():
    """What it takes to build the virtual USB bus."""
    _skip_for(VIRTUAL_LIBUSB.missing_tools())


@pytest.fixture(scope="session")
def needs_soapy():
    """SoapySDR, with the virtual module built and visible to this process and its children."""
    _skip_for(_first_fault([check_soapy()]) or SOAPY_MODULE.missing_tools())
    # SoapySDR reads this once, when it opens its first device.
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(SOAPY_MODULE.build().parent)


@pytest.fixture(scope="session")
def needs_gnuradio():
    """GNU Radio, under the Python that the example runs it with."""
    python = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
    check = [python, "-c", "import gnuradio.channels"]
    lacking = not shutil.which(python) or subprocess.run(check, capture_output=True).returncode
    _skip_for(f"{python} has no GNU Radio" if lacking else "")


@pytest.fixture(scope="session")
def torch():
    """The module, which is an optional extra."""
    pytest.importorskip("safetensors")
    return pytest.importorskip("torch")


def _first_fault(checks):
    faults = (f"{c.name}: {c.detail}. To cure it: {c.cure}" for c in checks if not c.ok)
    return next(faults, "")


def _skip_for(fault):
    if fault:
        pytest.skip(fault)


SMALL = {
    "rounds": 3,
    "network.nodes": 4,
    "network.transmit_probability": 0.5,
    "task.kind": "consensus",
    "task.dimension": 12,
    "sounding.repeats": 1,
    "waveform.buffer_samples": 16384,
    "impairments.stale_probability": 0,
    "impairments.drop_probability": 0,
}


@pytest.fixture(scope="session")
def small():
    """Makes a scenario of four nodes and three rounds, from a built-in one and dotted keys."""
    return lambda settings=(), base="pluto-bench": load_scenario(base, SMALL | dict(settings))


@pytest.fixture
def noise():
    """Complex Gaussian samples at −20 dBFS."""
    pairs = np.random.default_rng(0).normal(0, 0.1 / 2**0.5, (20_000, 2))
    return pairs.astype(np.float32).view(np.complex64)[:, 0]


@pytest.fixture
def write_pair(tmp_path):
    """Writes a SigMF pair as another tool might, and returns the path of its metadata."""

    def write(data, datatype="cf32_le", core=(), captures=(), annotations=()):
        fields = {"datatype": datatype, "sample_rate": 1e6, "version": "1.0.0", **dict(core)}
        document = {
            "global": {f"core:{key}": value for key, value in fields.items() if value is not None},
            "captures": list(captures),
            "annotations": list(annotations),
        }
        (tmp_path / "other.sigmf-data").write_bytes(bytes(data))
        (tmp_path / "other.sigmf-meta").write_text(json.dumps(document))
        return tmp_path / "other.sigmf-meta"

    return write


@pytest.fixture(autouse=True)
def restore_logging():
    """A command that ran in this process leaves no level or handler behind for other tests."""
    logger = logging.getLogger("sdr_ncota")
    level, handlers = logger.level, logger.handlers[:]
    yield
    logger.setLevel(level)
    logger.handlers[:] = handlers


@pytest.fixture(autouse=True)
def forget_pieces():
    """No test sees another's plug-ins. Calling it forgets them at once."""

    def forget():
        plugins.files.clear()
        for kind in registry.BUILT_IN:
            registry.added(kind).clear()

    yield forget
    forget()
