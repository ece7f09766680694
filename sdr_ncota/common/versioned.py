"""The reading of a stored JSON file that states its format's version."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sdr_ncota.common.errors import InputError


@contextmanager
def reading(file: Path, newest_format: int, what: str) -> Iterator[dict[str, Any]]:
    """Yield the file's content. A fault in it or in the block is an error that names ``what``."""
    try:
        stored = json.loads(file.read_bytes())
        if stored["format"] > newest_format:
            raise ValueError(f"it has format {stored['format']}; upgrade sdr-ncota")
        yield stored
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{file} has no valid {key}") from None
    except KeyError as error:
        raise InputError(f"cannot read {what}: it has no {error}") from None
    except (OSError, ValueError, TypeError, EOFError, RecursionError) as error:
        raise InputError(f"cannot read {what}: {error}") from None
