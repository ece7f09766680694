"""Each broken installation is named, with its cure."""

import ctypes.util
import os
import shlex
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from sdr_ncota.common.errors import RadioError
from sdr_ncota.radio import libraries, soapy_binding
from sdr_ncota.radio.addresses import names_port
from sdr_ncota.radio.libraries import check_libraries, import_pluto

ROOT = Path(__file__).parents[2]
SCRIPT = Path("scripts/link_soapy.py")
FINDER = Path("sdr_ncota/radio/soapy_binding.py")


def check(name):
    return next(found for found in check_libraries() if found.name == name)


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, **options)


def install_binding(prefix, python, suffix):
    folder = prefix / "lib" / f"python{python}" / "site-packages"
    folder.mkdir(parents=True)
    files = [folder / "SoapySDR.py", folder / f"_SoapySDR{suffix}"]
    for path in files:
        path.touch()
    return files


@pytest.fixture
def no_soapy(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "SoapySDR", None)
    monkeypatch.setattr(soapy_binding, "PREFIXES", [tmp_path])


@pytest.fixture
def bare_python(tmp_path):
    venv.create(tmp_path / "environment", symlinks=True)
    return tmp_path / "environment" / "bin" / "python"


def test_sound_libraries_give_their_versions(needs_pluto, needs_soapy):
    checks = check_libraries()
    assert [found.name for found in checks] == ["libiio", "pylibiio", "pyadi-iio", "SoapySDR"]
    assert all(found.ok and found.detail[0].isdigit() and not found.cure for found in checks)


def test_without_libiio_the_driver_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(ctypes.util, "find_library", lambda name: None)
    assert "apt install libiio0" in check("pyadi-iio").cure
    with pytest.raises(RadioError, match=r"not installed.*apt install libiio0"):
        import_pluto()


@pytest.mark.parametrize(
    ("system", "name", "libiio_cure", "soapy_cure"),
    [("win32", "libiio.dll", "setup.exe", "conda install"), ("darwin", "iio", ".pkg", "brew")],
)
def test_each_system_has_its_own_library_name_and_cures(
    needs_pluto, no_soapy, monkeypatch, system, name, libiio_cure, soapy_cure
):
    installed = {name: ctypes.util.find_library("iio")}
    monkeypatch.setattr(ctypes.util, "find_library", installed.get)
    monkeypatch.setattr(sys, "platform", system)
    assert check("libiio").ok
    installed.clear()
    assert libiio_cure in check("libiio").cure and soapy_cure in check("SoapySDR").cure
    assert not any("apt " in found.cure or "'" in found.cure for found in check_libraries())


def test_libiio_0_23_serves_every_address_but_one_with_a_port(rig, monkeypatch):
    rig.config("pluto")
    monkeypatch.setattr(libraries, "_libiio_version", lambda: (0, 23))
    assert check("libiio").ok and "cannot open ip:HOST:PORT" in check("libiio").detail
    with pytest.raises(RadioError, match=r"0\.23 cannot open ip:HOST:PORT.*install libiio 0\.24"):
        rig.open("pluto")
    uris = ["ip:127.0.0.1", "ip:[::1]", "usb:1.2.5", "ip:127.0.0.1:1", "ip:[::1]:1"]
    assert [names_port(uri) for uri in uris] == [False, False, False, True, True]


def test_libiio_1_is_told_from_the_function_that_it_dropped(monkeypatch):
    lacking = ctypes.util.find_library("m")
    monkeypatch.setattr(ctypes.util, "find_library", lambda name: lacking)
    assert "version 1 is installed" in check("libiio").detail


@pytest.mark.parametrize(
    ("source", "detail", "cure"),
    [
        ("raise AttributeError('undefined symbol')", "does not match libiio 0.", "pylibiio==0.2"),
        ("", "another package", "pip uninstall iio"),
    ],
)
def test_the_wrong_binding_is_named(needs_pluto, monkeypatch, tmp_path, source, detail, cure):
    (tmp_path / "iio.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "iio")
    found = check("pylibiio")
    assert not found.ok
    assert detail in found.detail
    assert cure in found.cure


@pytest.mark.parametrize(("module", "name"), [("iio", "pylibiio"), ("adi", "pyadi-iio")])
def test_a_missing_python_package_is_named(needs_pluto, monkeypatch, module, name):
    monkeypatch.setitem(sys.modules, module, None)
    assert check(name).detail == "not installed"
    assert check(name).cure.startswith('pip install "pyadi-iio')


def test_absent_soapy_is_cured_by_apt(no_soapy):
    assert "apt install python3-soapysdr" in check("SoapySDR").cure


def test_soapy_hidden_by_the_environment_is_cured_by_linking_it(no_soapy, tmp_path):
    files = install_binding(tmp_path, soapy_binding.THIS_PYTHON, ".so")
    assert shlex.split(check("SoapySDR").cure)[:4] == ["ln", "-sf", *map(str, files)]


def test_soapy_for_another_python_names_that_python(no_soapy, tmp_path):
    install_binding(tmp_path, "3.7", ".cpython-37m-x86_64-linux-gnu.so")
    assert "with Python 3.7" in check("SoapySDR").cure


def test_the_script_links_soapy_into_a_bare_environment(needs_soapy, bare_python):
    binding = soapy_binding.system_binding()
    if binding is None or not binding.compatible:
        pytest.skip("SoapySDR does not come from a system package here")
    assert run(bare_python, ROOT / SCRIPT).stdout.startswith("Linked")
    assert run(bare_python, "-c", "import SoapySDR").returncode == 0
    assert "already" in run(bare_python, ROOT / SCRIPT).stdout


def test_the_script_succeeds_with_a_message_where_soapy_is_absent(bare_python, tmp_path):
    for path in (SCRIPT, FINDER):
        (tmp_path / path).parent.mkdir(parents=True)
        shutil.copy(ROOT / path, tmp_path / path)
    with (tmp_path / FINDER).open("a") as finder:
        finder.write("PREFIXES = []\n")
    result = run(bare_python, tmp_path / SCRIPT)
    assert result.returncode == 0
    assert "not installed; sdr-ncota doctor" in result.stdout


def test_a_missing_library_skips_with_the_cure(tmp_path):
    (tmp_path / "SoapySDR.py").write_text("raise ImportError('broken')")
    test = "tests/radio/test_soapy.py::test_gaps_in_a_stream_are_warned_of_once"
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths}
    result = run(sys.executable, "-m", "pytest", test, cwd=ROOT, env=environment)
    assert result.returncode == 0
    assert "To cure it" in result.stdout


def test_the_radio_option_runs_the_contract_on_the_radio_named(rig, tmp_path):
    settings = vars(rig.config("pluto"))
    path = tmp_path / "radio.toml"
    path.write_text("".join(f"{key} = {value!r}\n" for key, value in settings.items()))
    suite = "tests/radio/test_contract.py"
    result = run(sys.executable, "-m", "pytest", suite, f"--radio={path}", cwd=ROOT)
    assert result.returncode == 0, result.stdout
    assert rig.air.signals_sent(0) > 0
