"""Writes the files in this folder with GNU Radio's File Meta Sink. They are from GNU Radio 3.10.5.

Run it here, under the Python that has GNU Radio. Every file holds 250 samples at 1 MS/s of a tone
at +100 kHz and half of full scale, in segments of at most 100 items.
"""

import shutil
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr

TONE = 0.5 * np.exp(0.2j * np.pi * np.arange(250))
PAIRS = TONE.view(float)
KINDS = {
    "i1": blocks.GR_FILE_BYTE,
    "i2": blocks.GR_FILE_SHORT,
    "i4": blocks.GR_FILE_INT,
    "f4": blocks.GR_FILE_FLOAT,
    "f8": blocks.GR_FILE_DOUBLE,
}
START = (0, "rx_time", pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(0.25)))
TUNED = (0, "rx_freq", pmt.from_double(915e6))
OTHER_TAGS = [
    (30, "burst", pmt.PMT_T),
    (30, "taps", pmt.init_c32vector(2, [1, 1j])),
    (40, "note", pmt.to_pmt({"site": "roof", "gains": [1, 2.5, 1j, 2**40], "none": None})),
]


def write(name, code, *, parts=2, cplx=True, detached=False, tags=(), rate=1e6, killed=False):
    """``parts`` numbers make one item. A ``killed`` file is copied before the sink closes it."""
    values = TONE.real if parts == 1 and "real" in name else PAIRS
    if code[0] == "i":
        values = np.rint(values * (np.iinfo(code).max + 1.0))
    size = parts * int(code[1])
    marks = [gr.python_to_tag((at, pmt.intern(key), value, pmt.PMT_F)) for at, key, value in tags]
    source = blocks.vector_source_b(list(values.astype(code).tobytes()), False, size, marks)
    path = "open" if killed else name
    sink = blocks.file_meta_sink(
        size, path, rate, 1, KINDS[code], cplx, 100, pmt.make_dict(), detached
    )
    sink.set_unbuffered(True)
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    suffixes = ["", ".hdr"][: 1 + detached] if killed else []
    for suffix in suffixes:
        shutil.copy(path + suffix, name + suffix)
    sink.close()
    for suffix in suffixes:
        Path(path + suffix).unlink()


for code in KINDS:
    write(f"complex-{code}.dat", code, tags=[START, TUNED, *OTHER_TAGS])
write("detached.dat", "f4", detached=True, tags=[START, TUNED, *OTHER_TAGS])
write("rate-from-tag.dat", "i2", rate=32e3, tags=[(0, "rx_rate", pmt.from_double(1e6)), TUNED])
write("vectors.dat", "f4", parts=10, tags=[TUNED])
write("pairs.dat", "i2", cplx=False, tags=[TUNED])
write("shorts.dat", "i2", parts=1, cplx=False)
write("real.dat", "f4", parts=1, cplx=False)
write("killed.dat", "i2", tags=[TUNED], killed=True)
write("killed-detached.dat", "i2", detached=True, tags=[TUNED], killed=True)
write("retuned.dat", "i2", tags=[TUNED, (120, "rx_freq", pmt.from_double(868e6))])
write("two-rates.dat", "i2", tags=[(120, "rx_rate", pmt.from_double(2e6))])
