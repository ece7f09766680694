"""The search for a system package's SoapySDR binding, which a virtual environment hides.

Only the standard library is used: ``scripts/link_soapy.py`` runs this in a bare environment.
"""

import re
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import NamedTuple

PREFIXES = [Path(sys.base_prefix), Path("/usr/local"), Path("/usr"), Path("/opt/homebrew")]
THIS_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


class Binding(NamedTuple):
    """The two files of SoapySDR's Python binding."""

    module: Path
    extension: Path

    @property
    def python(self) -> str:
        """The Python version that the binding was built for, from its tag or its folder."""
        if tag := re.search(r"cpython-(\d)(\d+)", self.extension.name):
            return f"{tag[1]}.{tag[2]}"
        folder = re.search(r"python(\d\.\d+)", str(self.extension.parent))
        return folder[1] if folder else "unknown"

    @property
    def compatible(self) -> bool:
        suffix = self.extension.name.removeprefix("_SoapySDR")
        return suffix in EXTENSION_SUFFIXES and self.python in (THIS_PYTHON, "unknown")


def system_binding() -> Binding | None:
    """Return an installed binding, and prefer one that this Python can load."""
    found = [
        Binding(extension.with_name("SoapySDR.py"), extension)
        for prefix in PREFIXES
        for extension in sorted(prefix.glob("lib*/python3*/*-packages/_SoapySDR*.so"))
        if extension.with_name("SoapySDR.py").is_file()
    ]
    return max(found, key=lambda binding: binding.compatible, default=None)
