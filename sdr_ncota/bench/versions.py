"""The versions of the software that a host runs, for the bench report."""

import platform
from collections.abc import Collection

from sdr_ncota.common.packages import installed_version
from sdr_ncota.radio.libraries import check_pluto, check_soapy

_PACKAGES = ("sdr-ncota", "numpy", "scipy", "numba", "pyzmq")


def versions(drivers: Collection[str]) -> dict[str, str]:
    """Return the versions of the system, the main packages and these drivers' libraries.

    The result names no host, user or path.
    """
    found = {"system": platform.platform(), "python": platform.python_version()}
    found |= {package: installed_version(package) for package in _PACKAGES}
    checks = check_pluto() if "pluto" in drivers else []
    checks += [check_soapy()] if "soapy" in drivers else []
    return found | {check.name: check.detail if check.ok else "unusable" for check in checks}
