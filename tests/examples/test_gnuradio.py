import re
import sys

import numpy as np
import pytest

from tests.support import EXAMPLES, run_script


def test_the_frame_comes_back_through_gnu_radio_with_its_offset(needs_gnuradio, tmp_path):
    said = run_script([sys.executable, EXAMPLES / "gnuradio_modem.py"], tmp_path).splitlines()
    (offset_hz,), sent, decoded = (np.array(re.findall(r"-?\d[\d.]*", s), float) for s in said)
    assert "True" in said[0] and offset_hz == pytest.approx(31_000, abs=300)
    # The echoes put a ripple of up to ±30% on the gain of each tone.
    assert np.linalg.norm(decoded - sent) < 0.3 * np.linalg.norm(sent)
