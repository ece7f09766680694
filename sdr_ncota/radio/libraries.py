"""Imports of the optional radio libraries, with the cure for each failure.

Nothing here opens a device or looks for one.
"""

import ctypes
import ctypes.util
import importlib
import shlex
import sys
import sysconfig
from dataclasses import dataclass
from typing import Any, NamedTuple

from sdr_ncota.common.errors import RadioError
from sdr_ncota.common.packages import installed_version
from sdr_ncota.radio import soapy_binding


class _System(NamedTuple):
    libiio_name: str
    """Name under which pylibiio looks for the C library."""
    install_libiio: str
    install_soapy: str


_RELEASES = "https://github.com/analogdevicesinc/libiio/releases"
_LINUX = _System("iio", "sudo apt install libiio0", "sudo apt install python3-soapysdr")
_SYSTEMS = {
    "win32": _System(
        "libiio.dll",
        f"run the setup.exe of v0.26 from {_RELEASES}, and for usb: also the PlutoSDR USB drivers",
        "conda install -c conda-forge soapysdr",
    ),
    "darwin": _System(
        "iio", f"install the .pkg of v0.26 from {_RELEASES}", "brew install soapysdr"
    ),
}
# Double quotes, because cmd.exe knows no others.
_INSTALL_PYADI = 'pip install "pyadi-iio>=0.0.21,<0.1" "pylibiio<1"'
_PORTS_FROM = (0, 24)
_NO_PORTS = "cannot open ip:HOST:PORT, which is also how emulated Plutos are reached"


@dataclass(frozen=True)
class LibraryCheck:
    """The verdict on whether one library works."""

    name: str
    ok: bool
    detail: str
    """The library's version, or what is wrong with it."""
    cure: str = ""


def check_libraries() -> list[LibraryCheck]:
    """Check the radio libraries, without opening a device.

    Returns:
        A `LibraryCheck` for each library, with its version or with its fault and the cure.

    Example:
        >>> [check.name for check in check_libraries()]
        ['libiio', 'pylibiio', 'pyadi-iio', 'SoapySDR']
    """
    return [*check_pluto(), check_soapy()]


def check_pluto(*, with_ports: bool = False) -> list[LibraryCheck]:
    """Check the Pluto driver's libraries, each of which needs the one before.

    ``with_ports`` asks for a libiio that takes ``ip:HOST:PORT``.
    """
    version = _libiio_version()
    pylibiio = _check_pylibiio(version)
    return [_check_libiio(version, with_ports), pylibiio, _check_pyadi(pylibiio)]


def check_soapy() -> LibraryCheck:
    """Check SoapySDR's Python binding."""
    try:
        return LibraryCheck("SoapySDR", True, importlib.import_module("SoapySDR").getLibVersion())
    except Exception as error:
        return LibraryCheck("SoapySDR", False, *_diagnose_soapy(error))


def import_libiio(*, with_ports: bool = False) -> Any:
    """Return the module ``iio``, or raise a `RadioError` that names the cure."""
    version = _libiio_version()
    _require([_check_libiio(version, with_ports), _check_pylibiio(version)])
    return importlib.import_module("iio")


def import_pluto(*, with_ports: bool = False) -> tuple[Any, Any]:
    """Return the modules ``adi`` and ``iio``, or raise a `RadioError` that names the cure."""
    _require(check_pluto(with_ports=with_ports))
    return importlib.import_module("adi"), importlib.import_module("iio")


def import_soapy() -> Any:
    """Return the module ``SoapySDR``, or raise a `RadioError` that names the cure."""
    _require([check_soapy()])
    return importlib.import_module("SoapySDR")


def _require(checks: list[LibraryCheck]) -> None:
    for check in checks:
        if not check.ok:
            raise RadioError(f"{check.name}: {check.detail}. To cure it: {check.cure}")


def _system() -> _System:
    return _SYSTEMS.get(sys.platform, _LINUX)


def _libiio_version() -> tuple[int, int] | None:
    """Return the version of the C library that pylibiio would load, or None if there is none."""
    name = ctypes.util.find_library(_system().libiio_name)
    try:
        library = ctypes.CDLL(name) if name else None
    except OSError:
        library = None
    if library is None:
        return None
    if not hasattr(library, "iio_library_get_version"):
        return 1, 0  # Every 0.x has this function, and 1.0 dropped it.
    major, minor, tag = ctypes.c_uint(), ctypes.c_uint(), ctypes.create_string_buffer(8)
    library.iio_library_get_version(ctypes.byref(major), ctypes.byref(minor), tag)
    return major.value, minor.value


def _usable(version: tuple[int, int] | None) -> bool:
    return version is not None and (0, 23) <= version < (1, 0)


def _check_libiio(version: tuple[int, int] | None, with_ports: bool = False) -> LibraryCheck:
    install = f"install libiio 0.24 to 0.26: {_system().install_libiio}"
    if version is None:
        return LibraryCheck("libiio", False, "the C library is not installed", install)
    text = "{}.{}".format(*version)
    if version >= (1, 0):
        detail = "version 1 is installed, and the driver needs the buffers of 0.x"
        return LibraryCheck("libiio", False, detail, f"remove it, and {install}")
    if not _usable(version):
        return LibraryCheck("libiio", False, f"version {text} is too old", install)
    if version < _PORTS_FROM:
        if with_ports:
            upgrade = f"install libiio 0.24 to 0.26 from {_RELEASES}"
            return LibraryCheck("libiio", False, f"version {text} {_NO_PORTS}", upgrade)
        return LibraryCheck("libiio", True, f"{text}, but it {_NO_PORTS}")
    return LibraryCheck("libiio", True, text)


def _check_pylibiio(libiio: tuple[int, int] | None) -> LibraryCheck:
    cure = f"pip install pylibiio=={'0.23.1' if libiio == (0, 23) else '0.25'}"
    version = installed_version("pylibiio")
    if libiio is None or not _usable(libiio):
        return LibraryCheck("pylibiio", False, "needs libiio", _check_libiio(libiio).cure)
    try:
        binding = importlib.import_module("iio")
    except ModuleNotFoundError:
        return LibraryCheck("pylibiio", False, "not installed", _INSTALL_PYADI)
    except Exception as error:
        detail = f"version {version} does not match libiio {libiio[0]}.{libiio[1]} ({error})"
        return LibraryCheck("pylibiio", False, detail, cure)
    if not hasattr(binding, "Context"):
        detail = f"another package has taken the name iio ({binding.__file__})"
        return LibraryCheck("pylibiio", False, detail, f"pip uninstall iio; {cure}")
    return LibraryCheck("pylibiio", True, version)


def _check_pyadi(pylibiio: LibraryCheck) -> LibraryCheck:
    if not pylibiio.ok:
        return LibraryCheck("pyadi-iio", False, "needs pylibiio", pylibiio.cure)
    try:
        importlib.import_module("adi").ad9364  # noqa: B018
    except Exception as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name == "adi"
        detail = "not installed" if absent else f"fails to import ({error})"
        return LibraryCheck("pyadi-iio", False, detail, _INSTALL_PYADI)
    return LibraryCheck("pyadi-iio", True, installed_version("pyadi-iio"))


def _diagnose_soapy(error: Exception) -> tuple[str, str]:
    """Return why SoapySDR did not import, and the cure."""
    binding = soapy_binding.system_binding()
    missing = isinstance(error, ModuleNotFoundError)
    if binding is None and missing:
        return "not installed", f"{_system().install_soapy}, then run this check again"
    if binding is not None and not binding.compatible:
        return (
            f"built for Python {binding.python}, and this is Python {soapy_binding.THIS_PYTHON}",
            f"create the environment with Python {binding.python}, or use conda-forge's soapysdr",
        )
    if binding is not None and missing:
        return (
            "installed, but not visible from this environment",
            shlex.join(["ln", "-sf", *map(str, binding), sysconfig.get_path("platlib")]),
        )
    return f"fails to import ({error})", f"remove it, and {_system().install_soapy}"
