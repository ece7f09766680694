"""The two halves of CI: a run without the optional libraries, and a run of what it skipped."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
FILES = {
    "test_module.py": "import pytest\npytest.importorskip('first')\ndef test_whole(): pass",
    "test_some.py": """
import pytest
def test_plain(): pass
@pytest.mark.parametrize("module", ["os", "second"], ids=["a b", "c::d [e]"])
def test_needs(module): pytest.importorskip(module)
""",
}


def python(*arguments, path, cwd=None):
    environment = os.environ | {"PYTHONPATH": str(path), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


def test_just_what_skipped_runs_again_and_may_not_skip(tmp_path):
    def run(option):
        arguments = ["-m", "pytest", "-p", "tests.skips", f"{option}=skipped.txt"]
        return python(*arguments, path=ROOT, cwd=tmp_path)

    for name, source in FILES.items():
        (tmp_path / name).write_text(source)
    assert run("--list-skipped").returncode == 0
    for present in ("first", "second"):
        (tmp_path / f"{present}.py").touch()
        assert run("--run-skipped").returncode != 0
        (tmp_path / f"{present}.py").unlink()
    for present in ("first", "second"):
        (tmp_path / f"{present}.py").touch()
    done = run("--run-skipped")
    assert done.returncode == 0
    assert "2 passed, 2 deselected" in done.stdout


def test_a_newcomer_finds_no_optional_library():
    program = """
from importlib.util import find_spec
from sdr_ncota.emulation.native import SOAPY_MODULE
from sdr_ncota.radio.libraries import check_libraries
assert not any(check.ok for check in check_libraries())
assert SOAPY_MODULE.missing_tools() and not find_spec("torch") and find_spec("numpy")
"""
    done = python("-c", program, path=ROOT / ".ci" / "newcomer", cwd=ROOT)
    assert done.returncode == 0, done.stderr
