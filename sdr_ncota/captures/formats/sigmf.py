"""SigMF pairs and archives, read here because the sigmf package would unpack them into memory."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path, PurePosixPath

from sdr_ncota.captures.contents import (
    Contents,
    Request,
    Stated,
    UndescribedError,
    parsing,
    tuned_to,
)
from sdr_ncota.captures.extent import Extent, Joined
from sdr_ncota.captures.formats import archives
from sdr_ncota.captures.formats.interleaved import read_interleaved
from sdr_ncota.captures.metadata import MAX_METADATA_BYTES, Metadata, Segment, parse_metadata
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.common.errors import InputError

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_SOURCE = "its metadata"


def read_sigmf(path: Path, request: Request) -> Contents | None:
    """Return None unless ``path`` is an archive, either file of a pair, or the stem of a pair."""
    name = path.name.lower()
    if name.endswith(ARCHIVES):
        return _archive(Extent.whole(path), request)
    if name.endswith(DATA) and path.with_suffix(META).exists():
        path = path.with_suffix(META)
    elif name and not path.exists() and path.with_name(path.name + META).exists():
        path = path.with_name(path.name + META)
    elif not name.endswith(META):
        return None
    extent = Extent.whole(path)
    try:
        metadata = _read_metadata(extent)
    except InputError as error:
        return _without_metadata(path.with_suffix(DATA), str(error), request)
    return _contents(metadata, Extent.whole(path.parent / _data_name(path.name, metadata)), request)


def _without_metadata(path: Path, fault: str, request: Request) -> Contents:
    """Read the samples as a raw file, if the user has said what their unusable metadata cannot."""
    if not path.is_file():
        raise InputError(fault)
    if not request.sample_type:
        raise UndescribedError(f"{fault}; to read the samples without it, give their type and rate")
    found = read_interleaved(Extent.whole(path), request.sample_type, 1, request)
    return replace(found, remarks=(f"It is read as a raw file, because {fault}.",))


def _contents(metadata: Metadata, data: Extent, request: Request) -> Contents:
    core, sample_type = metadata.core, SampleType.parse(metadata.core.datatype)
    request.require_type(sample_type, _SOURCE, "; if the metadata is wrong, correct core:datatype")
    source = _without_headers(metadata, data, sample_type.size * core.num_channels)
    found = read_interleaved(source, sample_type, core.num_channels, request)
    if found.samples < metadata.least_samples:
        raise InputError(
            f"it is truncated, or is not {sample_type.name}: the metadata describes "
            f"{metadata.least_samples:,} samples, and there are {found.samples:,}"
        )
    if reason := metadata.no_frame_reason:
        found = replace(found, remarks=(reason, *found.remarks), no_frame_reason=reason)
    carriers_hz = {part.frequency for part in metadata.captures if part.frequency is not None}
    return replace(
        tuned_to(found, carriers_hz, _SOURCE),
        rate=Stated(core.sample_rate, _SOURCE, binding=True) if core.sample_rate else None,
        frame=metadata.frame,
        checksum=(data, core.sha512.lower()) if core.sha512 else None,
    )


def _without_headers(metadata: Metadata, data: Extent, sample_bytes: int) -> Joined:
    """Skip each segment's header, which precedes its samples and is not counted in any index."""
    first, *later = metadata.captures or [Segment()]
    headed = [part for part in later if part.header_bytes]
    headers = [part.header_bytes for part in (first, *headed)]
    size = data.size - sum(headers) - metadata.core.trailing_bytes
    if size <= 0:
        fault = " between its header and its trailing bytes" if data.size else ": the data is empty"
        raise InputError(f"it has no samples{fault}")
    # Indices count from core:offset, though some tools count from the file's start.
    origin = min(metadata.core.offset, first.sample_start)
    edges = [0, *((part.sample_start - origin) * sample_bytes for part in headed)]
    if edges != sorted(edges):
        raise InputError("its capture segments are not in the order of core:sample_start")
    if headed and edges[-1] > size:
        raise InputError(
            f"it is truncated: it ends before its segment at sample {headed[-1].sample_start:,}"
        )
    starts = [edge + skipped for edge, skipped in zip(edges, accumulate(headers), strict=True)]
    return Joined(data, starts, [end - start for start, end in pairwise([*edges, size])])


def _read_metadata(extent: Extent) -> Metadata:
    return parse_metadata(extent.read(0, MAX_METADATA_BYTES + 1))


def _data_name(meta_name: str, metadata: Metadata) -> str:
    if metadata.core.metadata_only:
        raise InputError("it is metadata only, with no samples")
    name = metadata.core.dataset or meta_name[: -len(META)] + DATA
    if metadata.core.dataset and (set(name) & set("/\\:") or not name.isprintable()):
        raise InputError(f"core:dataset must name a file beside the metadata, not {name[:80]!r}")
    return name


def _archive(packed: Extent, request: Request) -> Contents:
    is_zip = packed.read(0, 4) == archives.ZIP_MARK
    with parsing("a SigMF archive", archives.FAULTS):
        if is_zip:
            with archives.open_zip(packed.path) as archive:
                names = archive.namelist()
                selected, meta_name = _recording(names, request)
                with archive.open(meta_name) as file:
                    metadata = parse_metadata(file.read(MAX_METADATA_BYTES + 1))
            data = archives.unzip(packed.path, _beside(meta_name, metadata, names))
        else:
            files = archives.tar_members(packed)
            selected, meta_name = _recording(files, request)
            metadata = _read_metadata(files[meta_name])
            data = files[_beside(meta_name, metadata, files)]
    return replace(_contents(metadata, data, request), selected=selected)


def _recording(names: Iterable[str], request: Request) -> tuple[str, str]:
    """Choose a recording in an archive, and return its short name and its metadata's name."""
    # macOS adds a "._" twin of each file.
    found = [n for n in names if n.endswith(META) and not PurePosixPath(n).name.startswith("._")]
    if not found:
        raise InputError(f"the archive holds no {META} file")
    by_stem = {PurePosixPath(name).name.removesuffix(META): name for name in found}
    if len(by_stem) < len(found):
        by_stem = {name.removesuffix(META): name for name in found}
    stem = request.choose({stem: stem for stem in by_stem}, "recordings")
    return stem, by_stem[stem]


def _beside(meta_name: str, metadata: Metadata, names: Iterable[str]) -> str:
    folder, slash, own = meta_name.rpartition("/")
    name = folder + slash + _data_name(own, metadata)
    if name not in names:
        raise InputError(f"the archive is truncated, or lacks the samples: it has no {name[:80]!r}")
    return name
