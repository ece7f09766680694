"""SigMF metadata as people's own scripts save it."""

import json

import numpy as np
import pytest

from sdr_ncota import InputError, open_capture

SCHEMA = {"global": {"required": True, "keys": {"core:datatype": {"type": "string"}}}}


@pytest.mark.parametrize(
    "wrap",
    [
        lambda document: {"schema": SCHEMA, "_metadata": document, "data_file": "/old/place"},
        lambda document: {"recording": {"metadata": document}},
        lambda document: [document],
        json.dumps,
    ],
    ids=["attributes", "nested", "list", "string"],
)
def test_a_wrapped_document_opens(write_pair, iq, wrap):
    path = write_pair(iq, "cf32", captures=[{"core:sample_start": 0, "frequency": 2.45e9}])
    path.write_text(json.dumps(wrap(json.loads(path.read_text()))))
    capture = open_capture(path)
    assert (capture.sample_rate_hz, capture.carrier_hz) == (1e6, 2.45e9)
    np.testing.assert_array_equal(capture.read(), iq)


@pytest.mark.parametrize("text", ["", '{"global": {"core:da', '{"global": {}}', '{"fs": 1}'])
def test_the_cure_for_unusable_metadata_works(write_pair, iq, text):
    (path := write_pair(iq)).write_text(text)
    with pytest.raises(InputError, match="without it, give their type and rate"):
        open_capture(path)
    capture = open_capture(path, sample_type="cf32", sample_rate_hz=1e6)
    assert capture.remarks[0].startswith("It is read as a raw file, because its metadata")
    np.testing.assert_array_equal(capture.read(), iq)
