"""Link the system's SoapySDR binding into the virtual environment that runs this script.

SoapySDR is not on PyPI. It is optional, so finding none that fits is not a failure.
"""

import runpy
import subprocess
import sys
import sysconfig
from pathlib import Path

FINDER = Path(__file__).resolve().parents[1] / "sdr_ncota" / "radio" / "soapy_binding.py"


def import_error() -> str:
    """Return why a fresh interpreter cannot import SoapySDR, or nothing if it can."""
    result = subprocess.run([sys.executable, "-c", "import SoapySDR"], capture_output=True)
    lines = result.stderr.decode(errors="replace").splitlines() or ["the interpreter crashed"]
    return lines[-1] if result.returncode else ""


def link() -> str:
    """Link if possible, and say what happened."""
    if not import_error():
        return "SoapySDR is already importable."
    if sys.prefix == sys.base_prefix:
        return "SoapySDR not linked: run this with a virtual environment's python."
    binding = runpy.run_path(str(FINDER))["system_binding"]()
    if binding is None:
        return "SoapySDR not linked: it is not installed; sdr-ncota doctor says how to install it."
    if not binding.compatible:
        return (
            f"SoapySDR not linked: {binding.extension} is built for Python {binding.python}. "
            "To use it, create the environment with that Python."
        )
    packages = Path(sysconfig.get_path("platlib"))
    links = {packages / source.name: source for source in binding}
    if any(path.exists() and not path.is_symlink() for path in links):
        return f"SoapySDR not linked: {packages} holds a copy that fails to import. Remove it."
    for path, source in links.items():
        path.unlink(missing_ok=True)
        path.symlink_to(source)
    if error := import_error():
        for path in links:
            path.unlink()
        return f"SoapySDR not linked: {binding.module} does not load here ({error})."
    return f"Linked SoapySDR from {binding.module.parent}."


if __name__ == "__main__":
    print(link())
