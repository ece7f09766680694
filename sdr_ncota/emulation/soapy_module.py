"""Compiles the virtual SoapySDR module into a cache folder, on first use."""

import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from sdr_ncota.common.errors import RadioError

_HERE = Path(__file__).resolve().parent
_SOURCES = [_HERE / "soapy_source", _HERE.parents[1] / "loopback" / "soapy"]
"""Where a wheel has the C++, and where a checkout has it."""
_PREFIXES = [Path(sys.prefix), Path("/usr/local"), Path("/usr"), Path("/opt/homebrew")]
_VERSION_HEADER = Path("include/SoapySDR/Version.h")
_FLAGS = ["-std=c++17", "-O2", "-shared", "-fPIC", "-pthread"]
_CURE = "sudo apt install g++ libsoapysdr-dev"


def plugin_folder() -> Path:
    """For ``SOAPY_SDR_PLUGIN_PATH``. It changes with the source and with SoapySDR's version."""
    digest = hashlib.sha256(" ".join([platform.machine(), *_FLAGS]).encode())
    prefix = _soapy_prefix()
    for path in [*_source_files(), *([prefix / _VERSION_HEADER] if prefix else [])]:
        digest.update(path.read_bytes())
    cache = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    return Path(cache, "sdr-ncota", f"soapy-{digest.hexdigest()[:16]}").absolute()


def build() -> Path:
    """The compiled module, or a `RadioError` with the cure. Processes may race to build it."""
    module = plugin_folder() / "libncotaVirtual.so"
    if module.is_file():
        return module
    command = _compile_command()
    try:
        module.parent.mkdir(parents=True, exist_ok=True)
        # SoapySDR loads whatever it finds in the folder, so the module must arrive whole.
        with tempfile.TemporaryDirectory(dir=module.parent.parent) as scratch:
            output = Path(scratch, module.name)
            result = subprocess.run([*command, "-o", output], capture_output=True, text=True)
            if result.returncode:
                raise RadioError(
                    f"the virtual SoapySDR module did not compile:\n{shlex.join(command)}\n"
                    f"{result.stderr[-2000:]}"
                )
            output.replace(module)
    except OSError as error:
        raise RadioError(
            f"cannot build the virtual SoapySDR module in {module.parent} ({error}). "
            "Set XDG_CACHE_HOME to a folder that you can write to"
        ) from error
    return module


def missing_tools() -> str:
    """What a build would lack, with the cure; empty if nothing."""
    if shutil.which("g++") is None:
        return f"the virtual SoapySDR module needs g++. To cure it: {_CURE}"
    if _soapy_prefix() is None:
        return f"the virtual SoapySDR module needs SoapySDR's headers. To cure it: {_CURE}"
    return ""


def _compile_command() -> list[str]:
    if fault := missing_tools():
        raise RadioError(fault)
    units = [str(path) for path in _source_files() if path.suffix == ".cpp"]
    if not units:
        raise RadioError("the virtual SoapySDR module's source is missing; reinstall sdr-ncota")
    prefix = _soapy_prefix()
    paths = [f"-I{prefix}/include", f"-L{prefix}/lib"]
    return ["g++", *_FLAGS, *paths, *units, "-lSoapySDR"]


def _source_files() -> list[Path]:
    return next((sorted(folder.glob("*.?pp")) for folder in _SOURCES if folder.is_dir()), [])


def _soapy_prefix() -> Path | None:
    return next((prefix for prefix in _PREFIXES if (prefix / _VERSION_HEADER).is_file()), None)
