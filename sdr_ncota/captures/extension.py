"""The reading of our SigMF extension, and its check against the samples."""

from typing import Any

from sdr_ncota.captures.frame import DATATYPE, MAX_FRAME_SAMPLES, NAMESPACE, VERSION, Frame
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.captures.validation import validated
from sdr_ncota.common.errors import InputError
from sdr_ncota.scheme.catalogue import SCHEMES

_KNOWN_VERSIONS = ("1", "2", "3", "4")


def read_extension(fields: dict[str, Any]) -> tuple[Frame | None, str | None]:
    """Return the frame that SigMF's global object describes, or else why it cannot be decoded."""
    prefix = f"{NAMESPACE}:"
    ours = {key.removeprefix(prefix): fields[key] for key in fields if key.startswith(prefix)}
    if not ours:
        return None, None
    declared = fields.get("core:extensions")
    for entry in declared if isinstance(declared, list) else []:
        if isinstance(entry, dict) and entry.get("name") == NAMESPACE:
            version = str(entry.get("version"))
            if version.split(".")[0] not in _KNOWN_VERSIONS:
                return None, (
                    f"Its frame has format {version[:20]!r}, and this release decodes up to "
                    f"{VERSION}: upgrade sdr-ncota."
                )
            if version.startswith("1") and isinstance(ours.get("waveform"), dict):
                ours["waveform"] = {"discount": False, **ours["waveform"]}
            frame = validated(Frame, ours, prefix)
            if frame.scheme not in SCHEMES.all():
                return None, (
                    f"Its frame is of the scheme {frame.scheme!r}, which is not loaded: give its "
                    "file with --plugin."
                )
            return frame, None
    raise InputError(f"its metadata has {prefix} keys, and core:extensions gives no version")


def require_frame(frame: Frame, sample_type: SampleType, rate_hz: float, samples: int) -> None:
    """Refuse samples whose type, rate or number differ from what the frame's settings give."""
    if (sample_type.name, rate_hz) != (DATATYPE, frame.radio.sample_rate_hz):
        raise InputError(
            f"it is mislabelled: its frame is {DATATYPE} at {frame.radio.sample_rate_hz:.10g} Hz, "
            f"and its core fields say {sample_type.name} at {rate_hz:.10g} Hz"
        )
    expected = frame.baseband.waveform.buffers * frame.baseband.waveform.samples
    if samples != expected:
        raise InputError(
            f"it is truncated or mislabelled: its settings give a frame of {expected:,} samples, "
            f"and there are {samples:,}"
        )
    if samples > MAX_FRAME_SAMPLES:
        raise InputError(f"its frame of {samples:,} samples is past {MAX_FRAME_SAMPLES:,}")
