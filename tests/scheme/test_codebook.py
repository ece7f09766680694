from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import arrays

from sdr_ncota import InputError
from sdr_ncota.kernels import draws
from sdr_ncota.phy.settings import RadioSettings, WaveformSettings
from sdr_ncota.phy.waveform import Senders
from sdr_ncota.phy.waveforms.direct.waveform import Direct
from sdr_ncota.scheme.codebook import decode, encode, require_in_ball
from sdr_ncota.scheme.interface import Symbols
from sdr_ncota.scheme.shared import SharedRound


@st.composite
def points_in_a_ball(draw):
    direction = draw(arrays(float, st.integers(1, 60), elements=st.floats(-1, 1, width=32)))
    radius = draw(st.floats(1e-3, 1e3))
    norm = radius * draw(st.sampled_from([1.0]) | st.floats(0, 1))
    return direction * norm / (np.linalg.norm(direction) or 1), radius


@settings(deadline=None)
@given(points_in_a_ball())
def test_a_model_becomes_a_probability_vector(point):
    model, radius = point
    (probabilities,) = encode(model[None], radius)
    assert probabilities.shape == (2 * len(model) + 1,)
    assert probabilities.min() >= 0
    assert probabilities.sum() == pytest.approx(1)


@settings(deadline=None)
@given(points_in_a_ball())
def test_the_codewords_recover_the_model(point):
    model, radius = point
    (decoded,) = decode(encode(model[None], radius), np.zeros((1, 1)), model[None], radius)
    np.testing.assert_allclose(decoded, model, atol=1e-12 * radius)


@settings(deadline=None)
@given(points_in_a_ball(), st.sampled_from([0, 2, 10]))
def test_a_direct_frame_has_energy_e_a_sample_and_fits_the_dac(point, pilot_length):
    model, radius = point
    settings = WaveformSettings(kind="direct", pilot_length=pilot_length or None)
    symbols = Symbols(2 * len(model) + 1, pilot=pilot_length > 0)
    waveform = Direct(symbols, RadioSettings(carrier_hz=1e9), settings, may_narrow=False)
    probabilities = encode(model[None].astype(np.float32), radius)
    private = partial(draws.uniform, draws.keys_from(0, "test"), 0)
    iq = waveform.modulate(
        probabilities, SharedRound(bytes(32)), Senders(private, np.zeros(1), np.zeros(1, int), 1)
    )
    assert iq.dtype == np.complex64
    assert np.mean(abs(iq) ** 2) == pytest.approx(waveform.rms**2, rel=1e-4)
    assert abs(iq).max() < 1


@pytest.mark.parametrize(
    ("model", "cause"), [([3.0, 4.1], "outside the ball of radius 5"), ([np.nan, 0], "NaN")]
)
def test_a_vector_that_cannot_be_encoded_is_refused(model, cause):
    with pytest.raises(InputError, match=cause):
        require_in_ball(np.array(model), 5.0)
