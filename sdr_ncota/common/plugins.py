"""Loading of a user's plug-ins, and only from where that user put them.

Those places are ``--plugin FILE``, the environment variable `VARIABLE` and installed entry points.
A scenario, a recording or a peer can name a piece, but cannot cause any code to load.
"""

import hashlib
import os
import sys
import threading
import traceback
from collections.abc import Iterable
from importlib import machinery, util
from pathlib import Path

from sdr_ncota.common.errors import InputError

VARIABLE = "SDR_NCOTA_PLUGINS"
ENTRY_POINTS = "sdr_ncota.plugins"

files: list[Path] = []
"""Plug-in files loaded so far, in order."""
broken: list[str] = []
"""Reasons why entry points did not load. They are shown only if a piece is missing."""
_lock = threading.RLock()
_looked = threading.Event()


def load_files(paths: Iterable[str | os.PathLike[str]]) -> None:
    """Run each Python file. Its pieces replace any earlier ones of the same names."""
    with _lock:
        wanted = [Path(each).expanduser().resolve() for each in paths]
        # Those that were the last to be loaded are in force already.
        for path in wanted if files[len(files) - len(wanted) :] != wanted else []:
            _run(path)


def load_environment() -> None:
    """Load the installed entry points and the files in `VARIABLE`, on the first call only."""
    with _lock:
        if _looked.is_set():
            return
        _looked.set()
        from importlib.metadata import entry_points

        for entry in entry_points(group=ENTRY_POINTS):
            try:
                entry.load()
            except Exception as error:
                broken.append(f"the entry point {entry.name} did not load: {error!r}")
        load_files(filter(None, os.environ.get(VARIABLE, "").split(os.pathsep)))


def inheritance() -> dict[str, str]:
    """Return the environment variable that makes a child process load the same plug-in files."""
    return {VARIABLE: os.pathsep.join(map(str, files))}


def blame(error: BaseException) -> str | None:
    """Describe an error in one line if it came from a plug-in file, or else return None."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError):
        places.append((error.filename or "", error.lineno))
    for name, line in reversed(places):
        if Path(name) in files:
            return f"the plug-in {name}, line {line}: {type(error).__name__}: {error}"
    return None


def _run(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"the plug-in {path} is not a file")
    name = f"ncota_plugin_{hashlib.sha256(os.fsencode(path)).hexdigest()[:8]}"
    loader = machinery.SourceFileLoader(name, str(path))
    module = sys.modules[name] = util.module_from_spec(machinery.ModuleSpec(name, loader))
    module.__file__ = str(path)
    # It may import the files beside it, as a script can.
    sys.path.append(str(path.parent))
    files[:] = [*(each for each in files if each != path), path]
    try:
        loader.exec_module(module)
    except Exception as error:
        cause = blame(error) or f"the plug-in {path} is not Python: {error}"
        files.remove(path)
        raise InputError(cause) from error
