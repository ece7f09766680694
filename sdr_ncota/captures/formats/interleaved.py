"""Samples whose channels alternate, as in a raw, SigMF or WAV file."""

from sdr_ncota.captures.contents import Contents, Request
from sdr_ncota.captures.extent import Bytes
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.captures.values import PackedValues, Track
from sdr_ncota.common.errors import InputError

_PROBE_BYTES = 2**15


def read_interleaved(
    source: Bytes, sample_type: SampleType, channels: int, request: Request
) -> Contents:
    """Find one channel in bytes that hold nothing but samples, and check their type."""
    request.require_channel(channels)
    if not source.size:
        raise InputError("it has no samples: the data is empty")
    samples, rest = divmod(source.size, sample_type.size * channels)
    if rest:
        raise InputError(
            f"it is truncated, or is not {sample_type.name}: {source.size:,} bytes are not a whole "
            f"number of {sample_type.size * channels}-byte samples"
        )
    _require_type(source, sample_type)
    parts = 1 + sample_type.is_complex
    values = PackedValues(source, (samples, channels), sample_type.component, parts)
    remark = f"This is channel {request.channel} of its {channels}, counted from 0."
    track = Track(values, (0, request.channel), axis=0)
    return Contents((track,), sample_type, remarks=(remark,) if channels > 1 else ())


def _require_type(source: Bytes, sample_type: SampleType) -> None:
    """Judge the type from the start and the middle, since a capture may begin with silence."""
    middle = source.size // 32 * 16
    raw = source.read(0, min(_PROBE_BYTES, middle)) + source.read(middle, _PROBE_BYTES)
    if other := sample_type.looks_like(raw):
        raise InputError(f"it is mislabelled: its samples are {other}, not {sample_type.name}")
