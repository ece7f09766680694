"""Safe writing of files: whole or not at all, and never over a result."""

import os
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

from sdr_ncota.common.errors import InputError


def write_atomically(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Write a file so that a reader, even after a crash, finds the old content or the new."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with os.fdopen(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()


def _replace(source: Path, target: Path) -> None:
    """Rename a file over another, and retry briefly if that is refused.

    Windows refuses while a reader, such as a virus scanner, has either file open.
    """
    for wait_s in (0.01, 0.03, 0.1, 0.3):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(wait_s)
    source.replace(target)


def claim_folder(folder: Path, *, overwrite: bool = False) -> Path:
    """Make the folder for a result before the work starts. It must be new or empty."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        taken = any(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder: {error.strerror}") from None
    if taken and not overwrite:
        raise InputError(f"{folder} is not empty; name a new folder, or ask to overwrite it")
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write to {folder}")
    return folder


def new_folder_name(label: str) -> Path:
    """Return ``results/LABEL-DATE-TIME``, with a number added if that folder exists."""
    stem = f"{label}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = (Path("results", stem if n == 1 else f"{stem}-{n}") for n in count(1))
    return next(name for name in names if not name.exists())
