import json

import numpy as np
import pytest

from sdr_ncota import load_scenario

SMALL = {
    "rounds": 3,
    "network.nodes": 4,
    "network.transmit_probability": 0.5,
    "task.kind": "consensus",
    "task.dimension": 12,
    "sounding.repeats": 1,
    "waveform.buffer_samples": 16384,
    "impairments.stale_probability": 0,
    "impairments.drop_probability": 0,
}


@pytest.fixture(scope="session")
def small():
    """Makes a scenario of four nodes and three rounds, from a built-in one and dotted keys."""
    return lambda settings=(), base="pluto-bench": load_scenario(base, SMALL | dict(settings))


@pytest.fixture
def noise():
    """Complex Gaussian samples at −20 dBFS."""
    pairs = np.random.default_rng(0).normal(0, 0.1 / 2**0.5, (20_000, 2))
    return pairs.astype(np.float32).view(np.complex64)[:, 0]


@pytest.fixture
def write_pair(tmp_path):
    """Writes a SigMF pair as another tool might, and returns the path of its metadata."""

    def write(data, datatype="cf32_le", core=(), captures=(), annotations=()):
        fields = {"datatype": datatype, "sample_rate": 1e6, "version": "1.0.0", **dict(core)}
        document = {
            "global": {f"core:{key}": value for key, value in fields.items() if value is not None},
            "captures": list(captures),
            "annotations": list(annotations),
        }
        (tmp_path / "other.sigmf-data").write_bytes(bytes(data))
        (tmp_path / "other.sigmf-meta").write_text(json.dumps(document))
        return tmp_path / "other.sigmf-meta"

    return write
