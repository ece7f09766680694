"""Writers of the files that no library writes as the recording tools do."""

import struct

import h5py
import numpy as np
import pytest


@pytest.fixture
def iq():
    """At 2 MS/s, a tone at +200 kHz in faint noise: 0.3² + 2 × 0.01², or −10.45 dBFS."""
    noise = 0.01 * np.random.default_rng(0).normal(size=(16384, 2)) @ [1, 1j]
    return (0.3 * np.exp(0.2j * np.pi * np.arange(16384)) + noise).astype(np.complex64)


@pytest.fixture
def pairs(iq):
    return iq.view(np.float32).reshape(-1, 2)


@pytest.fixture
def write_wav(tmp_path):
    """Takes chunks as (name, content) or (name, content, the size that its header claims)."""

    def write(*chunks, name="a.wav", mark=b"RIFF", encoding=1, wires=2, bits=16, more=b""):
        frame = wires * bits // 8
        fields = struct.pack("<HHIIHH", encoding, wires, 2_000_000, 2_000_000 * frame, frame, bits)
        body = b"WAVE"
        ordered = sorted([(b"fmt ", fields + more), *chunks], key=lambda c: c[0] != b"ds64")
        for label, content, *claimed in ordered:
            raw = bytes(content)
            body += label + struct.pack("<I", *claimed or [len(raw)]) + raw + bytes(len(raw) % 2)
        (tmp_path / name).write_bytes(mark + struct.pack("<I", len(body)) + body)
        return tmp_path / name

    return write


@pytest.fixture
def save_7_3():
    """As MATLAB's ``save -v7.3``: a dictionary is a structure, and an object array a cell."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key in value:
                put(node, key, value[key])
        elif (value := np.atleast_2d(value).T).dtype == object:
            store = group.file.require_group("#refs#")
            references = [[put(store, str(len(store)), cell).ref for cell in value.flat]]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        elif value.dtype.kind == "U":
            node, kind = group.create_dataset(name, data=value.view("u4").astype("u2")), "char"
        else:
            part = value.real.dtype
            kind = {"float64": "double", "float32": "single"}.get(part.name, part.name)
            if value.dtype.kind == "c":
                value = np.ascontiguousarray(value).view([("real", part), ("imag", part)])
            node = group.create_dataset(name, data=value, compression="gzip")
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    def save(path, variables):
        with h5py.File(path, "w", userblock_size=512) as file:
            for name in variables:
                put(file, name, variables[name])
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")

    return save
