"""This module reads our SigMF extension, checks it against the samples, and decodes the frame."""

from dataclasses import replace
from typing import Any

import numpy as np

from sdr_ncota.captures.frame import DATATYPE, MAX_FRAME_SAMPLES, NAMESPACE, VERSION, Frame
from sdr_ncota.captures.samples import SampleType
from sdr_ncota.captures.validation import validated
from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.errors import InputError
from sdr_ncota.phy.receiver import Receiver
from sdr_ncota.phy.reception import Reception, reception_of
from sdr_ncota.phy.spectrum import Corrections
from sdr_ncota.phy.views import FrameView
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


def decode_frame(frame: Frame, samples: IQ) -> Reception:
    """Run the receiver on a recorded frame, with the node's own model, state and corrections."""
    baseband, round, corrections = frame.baseband, frame.as_round(), _corrections(frame)
    iq, model = (
        samples.reshape(1, baseband.waveform.buffers, -1),
        np.array([frame.model], np.float32),
    )
    # Without a ball a frame tells only differences, so one that was sent is read against itself.
    if frame.role == "transmit" and baseband.scheme.bounded:
        model = np.zeros_like(model)
    # The recording holds the capture check's verdict, which needed the bursts before this one.
    receiver = Receiver(baseband, checks_captures=False)
    memory = replace(receiver.initial_memory(1), interference=frame.interference_state)
    with np.errstate(over="ignore", invalid="ignore"):
        received = receiver.receive(iq, model, round, corrections, memory)
    heard = reception_of(received, baseband.scheme, model[0], round, corrections)
    if frame.injected_jammer:
        heard = replace(heard, clipped_samples=0)
    if not frame.skipped:
        return heard
    skipped = (f"the node skipped this capture as {frame.skipped}, so its estimate was 0",)
    nothing = 0 * heard.disagreement
    return replace(
        heard, disagreement=nothing, gain=0.0, mean_model=np.nan * nothing, warnings=skipped
    )


def view_frame(frame: Frame, samples: IQ) -> FrameView:
    """Return what the frame's waveform shows of it, on the scale of `decode_frame`."""
    waveform, corrections = frame.baseband.waveform, _corrections(frame)
    scale = (corrections.gain_factor / frame.as_round().duty).astype(np.float32)[:, None]
    iq = samples.reshape(1, waveform.buffers, -1)
    return waveform.view(waveform.analyse(iq, frame.shared, corrections, scale))


def _corrections(frame: Frame) -> Corrections:
    """Return the node's corrections or, for a frame that it sent, those of a wire."""
    if frame.role == "receive":
        return frame.corrections
    wire = np.array([frame.as_round().duty])
    return replace(frame.corrections, gain_factor=wire, noise_floor=np.zeros(1))
