"""This module reads our SigMF extension, checks it against the samples, and decodes the frame."""

from dataclasses import replace
from typing import Any

import numpy as np

from sdr_ncota.captures.frame import DATATYPE, MAX_FRAME_SAMPLES, NAMESPACE, VERSION, Frame
from sdr_ncota.captures.reception import Reception, receive_one
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.captures.validation import validated
from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.errors import InputError
from sdr_ncota.scheme.catalogue import SCHEMES

_KNOWN_VERSIONS = ("1", "2", "3")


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


def decode_frame(frame: Frame, samples: IQ) -> Reception:
    """Run the receiver on a recorded frame, with the node's own model and corrections."""
    iq = samples.reshape(frame.baseband.waveform.buffers, -1)
    model, round, corrections = (
        np.array(frame.model, np.float32),
        frame.as_round(),
        frame.corrections,
    )
    if frame.role == "transmit":
        wire = np.array([round.duty])
        corrections = replace(corrections, gain_factor=wire, noise_floor=np.zeros(1))
        # Without a ball a frame tells only differences, so it is read against its own model.
        model = np.zeros_like(model) if frame.baseband.scheme.bounded else model
    return receive_one(frame.baseband, iq, model, round, corrections, frame.interference_state)
