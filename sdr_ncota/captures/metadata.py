"""The parser of ``.sigmf-meta``. It checks only the fields in use, as tools bend the rest."""

import json
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from sdr_ncota.captures.extension import read_extension
from sdr_ncota.captures.frame import Frame
from sdr_ncota.captures.validation import validated
from sdr_ncota.common.errors import InputError

MAX_METADATA_BYTES = 64 * 2**20

_Count = Annotated[int, Field(ge=0, lt=2**63)]


class _Core(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, alias_generator="core:{}".format)


class Global(_Core):
    """The fields of SigMF's ``global`` object that the reader uses."""

    datatype: str
    sample_rate: float | None = Field(default=None, ge=1e-3, le=1e12)
    num_channels: int = Field(default=1, ge=1, le=256)
    offset: _Count = 0
    trailing_bytes: _Count = 0
    sha512: str | None = None
    dataset: str | None = None
    metadata_only: bool = False


class Segment(_Core):
    """The fields of a capture segment or of an annotation that the reader uses."""

    sample_start: _Count = 0
    sample_count: _Count = 0
    header_bytes: _Count = 0
    frequency: float | None = Field(default=None, ge=-1e12, le=1e12)


class _Document(BaseModel):
    core: Global = Field(alias="global")
    captures: list[Segment] = Field(default=[], fail_fast=True)
    annotations: list[Segment] = Field(default=[], fail_fast=True)


@dataclass(frozen=True)
class Metadata:
    """A recording's metadata, parsed and checked."""

    core: Global
    captures: list[Segment]
    least_samples: int
    """Number of samples that the segments and annotations refer to."""
    frame: Frame | None
    no_frame_reason: str | None
    """Reason why a recording that a run saved cannot be decoded here."""


def parse_metadata(raw: bytes) -> Metadata:
    """Parse the file's bytes. One byte past `MAX_METADATA_BYTES` shows that it is too long."""
    if len(raw) > MAX_METADATA_BYTES:
        raise InputError(f"its metadata is over {MAX_METADATA_BYTES // 2**20} MB")
    try:
        tables = _unwrapped(json.loads(raw))
    except (ValueError, RecursionError) as error:
        raise InputError(f"its metadata is cut short, or is not JSON: {error}") from None
    if not isinstance(tables, dict):
        raise InputError("its metadata is not a JSON object")
    for segment in segments if isinstance(segments := tables.get("captures"), list) else []:
        # Some converters leave out this key's namespace.
        if isinstance(segment, dict) and type(hertz := segment.get("frequency")) in (int, float):
            segment.setdefault("core:frequency", hertz)
    document = validated(_Document, tables, "")
    ends = [part.sample_start + part.sample_count for part in document.annotations]
    ends += [part.sample_start for part in document.captures]
    frame, reason = read_extension(tables["global"])
    least = max(ends, default=0) - document.core.offset
    return Metadata(document.core, document.captures, least, frame, reason)


def _unwrapped(stored: Any) -> Any:
    """Return the document, also if a script saved it within an object, a list or a string.

    ``json.dump(recording.__dict__)`` puts it under ``_metadata``, beside a schema that has a
    ``global`` too, and ``json.dump(recording.dumps())`` makes it a string.
    """
    if isinstance(stored, str):
        return json.loads(stored)
    found: list[Any] = []
    level = [stored]
    while level and not found:
        found = [*filter(_is_document, level)]
        parents = (item for item in level if isinstance(item, dict | list))
        level = [x for item in parents for x in (item.values() if isinstance(item, dict) else item)]
    return found[0] if len(found) == 1 else stored


def _is_document(item: Any) -> bool:
    fields = item.get("global") if isinstance(item, dict) else None
    return isinstance(fields, dict) and "core:datatype" in fields
