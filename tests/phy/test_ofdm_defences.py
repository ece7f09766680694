"""The capture check and excision on the OFDM waveform."""

from functools import partial

import numpy as np
import pytest

from benchmarks.bad_captures import FAULTY, jammer, outcomes
from benchmarks.usrps import HARSH
from sdr_ncota import measure_bias, simulate
from sdr_ncota.phy.waveforms.ofdm import waveform
from tests.support import small_usrps

pytestmark = pytest.mark.filterwarnings("error")


def test_silent_stale_and_zero_filled_captures_are_skipped():
    seen, skipped = outcomes(small_usrps(FAULTY | {"task.dimension": 450}), 300)
    assert min(seen[kind] for kind in ("good", "silent", "stale", "zero-filled")) >= 20
    assert (skipped["good"], skipped["silent"]) == (0, seen["silent"])
    assert skipped["stale"] > 0.8 * seen["stale"]
    assert skipped["zero-filled"] > 0.7 * seen["zero-filled"]


@pytest.mark.parametrize(
    "settings",
    [
        jammer("replay", 15),
        jammer("tone", 10),
        {"radio.rx_gain_db": 10, "impairments.dc_offset": 0},
    ],
    ids=["replay", "tone", "a signal of a code or two"],
)
def test_no_good_capture_is_skipped(settings):
    seen, skipped = outcomes(small_usrps(settings), 100)
    assert seen["good"] > 80 and not skipped["good"]


@pytest.mark.parametrize("scheme", ["ir-ncota", "phase-ncota"])
def test_excision_cuts_the_variance_under_narrow_bursts_and_leaves_no_bias(scheme):
    settings = {"scheme": scheme, "task.dimension": 200} | jammer("ook", -10)
    on, off = (
        measure_bias(small_usrps(settings | {"waveform.discount": wanted}), trials=300)
        for wanted in (True, False)
    )
    assert on.relative_stderr < off.relative_stderr / 2
    # Without a bias, the norm of these 600 errors is within about 5% of its standard error.
    assert on.relative_bias < 1.2 * on.relative_stderr


def test_subcarriers_that_echoes_make_strong_are_not_excised(monkeypatch):
    def excised():
        nodes = simulate(small_usrps(HARSH | {"task.dimension": 200})).summary.nodes
        return max(node.discounted for node in nodes)

    assert excised() < 0.001
    by_the_median = partial(waveform.OfdmDefences, usual_quantile=0.5)
    monkeypatch.setattr(waveform, "OfdmDefences", by_the_median)
    assert excised() > 0.003


@pytest.mark.parametrize("renormalises", [True, False])
def test_what_a_tone_makes_the_receiver_excise_is_made_up_for(renormalises, monkeypatch):
    if not renormalises:
        monkeypatch.setattr(waveform, "renormalised", lambda weights, kept: weights)
    found = measure_bias(small_usrps({"task.dimension": 200} | jammer("tone", 0)), trials=300)
    along = np.vdot(found.mean, found.truth) / np.vdot(found.truth, found.truth)
    stderr = np.linalg.norm(found.stderr * found.truth) / np.vdot(found.truth, found.truth)
    assert stderr < 0.02 and (abs(along - 1) < 4 * stderr) == renormalises
