"""The two files of a SigMF recording of one frame."""

import hashlib
from collections.abc import Iterator
from typing import Any

from sdr_ncota.captures.frame import DATATYPE, NAMESPACE, VERSION, Frame
from sdr_ncota.common.arrays import IQ
from sdr_ncota.common.provenance import Provenance
from sdr_ncota.phy.baseband import Baseband


def to_sigmf(frame: Frame, baseband: Baseband, iq: IQ) -> tuple[bytes, bytes]:
    """Return the ``.sigmf-data`` and the ``.sigmf-meta`` of ``iq[buffers, samples]``."""
    from sigmf import SigMFFile

    data = iq.astype("<c8").tobytes()
    fields = frame.model_dump(mode="json")
    origin = frame.provenance or Provenance()
    serials = (f"serial number {serial}" for serial in origin.serials.values())
    recording = SigMFFile(
        global_info={
            "core:datatype": DATATYPE,
            "core:sample_rate": frame.radio.sample_rate_hz,
            "core:sha512": hashlib.sha512(data).hexdigest(),
            "core:recorder": f"sdr-ncota {origin.version}",
            "core:hw": ", ".join([f"{origin.radios} radio", *serials]),
            "core:description": f"{frame.scheme}, {frame.waveform.kind}: {frame.label}",
            "core:extensions": [{"name": NAMESPACE, "version": VERSION, "optional": True}],
            **{f"{NAMESPACE}:{key}": value for key, value in fields.items()},
        }
    )
    # Each buffer is a burst of its own, so time is not continuous between them.
    for start in range(0, iq.size, iq.shape[1]):
        when = {} if start else {"core:datetime": origin.created}
        recording.add_capture(start, {"core:frequency": frame.radio.carrier_hz, **when})
    marks = {f"{NAMESPACE}:round": frame.round, f"{NAMESPACE}:role": frame.role}
    for part, start, count, more in _parts(frame, baseband):
        fields = {"core:label": part, f"{NAMESPACE}:part": part, **marks, **more}
        recording.add_annotation(start, count, fields)
    return data, f"{recording.dumps()}\n".encode()


def _parts(frame: Frame, baseband: Baseband) -> Iterator[tuple[str, int, int, dict[str, Any]]]:
    """Yield the name, first sample, length and further fields of each part to annotate."""
    waveform = baseband.waveform
    yield "frame", 0, waveform.buffers * waveform.samples, {"core:label": frame.label}
    centre_hz = frame.radio.carrier_hz - frame.offset_hz
    for part in waveform.parts(frame.shared):
        keys = "core:freq_lower_edge", "core:freq_upper_edge"
        edges = zip(keys, part.edges_hz or (), strict=False)
        yield part.name, part.start, part.samples, {k: float(centre_hz + hz) for k, hz in edges}
