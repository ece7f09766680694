"""Compilation of the emulators' C++ into a cache folder, on first use."""

import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from sdr_ncota.common.errors import RadioError

_HERE = Path(__file__).resolve().parent
_ROOTS = [_HERE / "native_source", _HERE.parents[1] / "loopback"]
"""Folders of the C++ sources: first in a wheel, and then in a checkout."""
_PREFIXES = [Path(sys.prefix), Path("/usr/local"), Path("/usr"), Path("/opt/homebrew")]
_FLAGS = ["-std=c++17", "-O2", "-shared", "-fPIC", "-pthread"]


@dataclass(frozen=True)
class NativeLibrary:
    """One shared library that is compiled from the emulators' C++."""

    title: str
    source: str
    """Folder of the source, within ``loopback/``."""
    header: str
    """Header that the library is built against, which changes with its package's version."""
    package: str
    links: tuple[str, ...] = ()

    def folder(self) -> Path:
        """Return this library's own folder, whose name depends on the source and the header."""
        digest = hashlib.sha256(" ".join([platform.machine(), *_FLAGS]).encode())
        prefix = self._prefix()
        for path in [*self._files(), *([prefix / "include" / self.header] if prefix else [])]:
            digest.update(path.read_bytes())
        cache = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
        return Path(cache, "sdr-ncota", f"{self.source}-{digest.hexdigest()[:16]}").absolute()

    def build(self) -> Path:
        """Return the compiled library's path, or raise `RadioError`.

        Processes may race to build it.
        """
        library = self.folder() / "libncotaVirtual.so"
        if library.is_file():
            return library
        command = self._command()
        try:
            library.parent.mkdir(parents=True, exist_ok=True)
            # SoapySDR loads whatever it finds in the folder, so the library must arrive whole.
            with tempfile.TemporaryDirectory(dir=library.parent.parent) as scratch:
                output = Path(scratch, library.name)
                result = subprocess.run([*command, "-o", output], capture_output=True, text=True)
                if result.returncode:
                    raise RadioError(
                        f"{self.title} did not compile:\n{shlex.join(command)}\n"
                        f"{result.stderr[-2000:]}"
                    )
                output.replace(library)
        except OSError as error:
            raise RadioError(
                f"cannot build {self.title} in {library.parent} ({error}). "
                "Set XDG_CACHE_HOME to a folder that you can write to"
            ) from error
        return library

    def missing_tools(self) -> str:
        """Return what a build would lack and how to cure that, or an empty string."""
        if platform.system() != "Linux":
            return f"{self.title} builds on Linux only. To cure it: emulate loopback or pluto"
        cure = f"To cure it: sudo apt install g++ {self.package}"
        if shutil.which("g++") is None:
            return f"{self.title} needs g++. {cure}"
        if self._prefix() is None:
            return f"{self.title} needs the headers of {self.header.partition('/')[0]}. {cure}"
        return ""

    def _command(self) -> list[str]:
        if fault := self.missing_tools():
            raise RadioError(fault)
        units = [str(path) for path in self._files() if path.suffix == ".cpp"]
        if not units:
            raise RadioError(f"the source of {self.title} is missing; reinstall sdr-ncota")
        prefix = self._prefix()
        return ["g++", *_FLAGS, f"-I{prefix}/include", f"-L{prefix}/lib", *units, *self.links]

    def _files(self) -> list[Path]:
        folders = (root / self.source for root in _ROOTS)
        return next((sorted(folder.glob("*.?pp")) for folder in folders if folder.is_dir()), [])

    def _prefix(self) -> Path | None:
        return next((p for p in _PREFIXES if (p / "include" / self.header).is_file()), None)


SOAPY_MODULE = NativeLibrary(
    "the virtual SoapySDR module", "soapy", "SoapySDR/Version.h", "libsoapysdr-dev", ("-lSoapySDR",)
)
VIRTUAL_LIBUSB = NativeLibrary(
    "the virtual USB bus", "usb", "libusb-1.0/libusb.h", "libusb-1.0-0-dev"
)
