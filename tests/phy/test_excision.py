"""Excision, blanking and the notch, each alone."""

import numpy as np

from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.excision import Excision
from sdr_ncota.phy.spectrum import Corrections
from sdr_ncota.phy.waveforms.slotted.blanking import Blanking
from sdr_ncota.phy.waveforms.slotted.notch import Notch

ONES = np.ones(20)


def weigh(totals, peak, marked=0 * ONES):
    weights, marked = Excision().weigh(
        totals[None], ONES[:1, None], ONES, peak * ONES, marked[None]
    )
    return weights[0], marked[0]


def test_excision_drops_a_loud_band_and_keeps_the_rest():
    totals = ONES.copy()
    totals[8:12] = 100
    weights, _ = weigh(totals, peak=1000)
    assert weights[8:12].max() < 1e-3 and (weights[:6] == 1).all() and (weights[14:] == 1).all()


def test_excision_marks_a_line_only_once_no_model_could_explain_it():
    totals = ONES.copy()
    totals[5] = 50
    weights, marked = weigh(totals, peak=100)
    assert weights[5] == 1 and not marked.any()
    weights, marked = weigh(totals, peak=5)
    assert weights[5] < 0.01 and np.flatnonzero(marked).tolist() == [5]
    assert weigh(totals, peak=100, marked=marked)[0][5] < 0.01


def test_blanking_finds_a_burst_and_the_blocks_beside_it(noise):
    iq = noise[:16384].copy()
    assert Blanking().clear_blocks(iq).all()
    iq[64 * 10 : 64 * 13] *= 5
    assert np.flatnonzero(Blanking().clear_blocks(iq) == 0).tolist() == [9, 10, 11, 12, 13]


def test_the_notch_drops_only_the_groups_near_a_tone():
    waveform = Setup.of("pluto-bench").baseband.waveform
    plan, bin_hz = waveform.plan, 5e6 / waveform.samples
    tone_hz = bin_hz * plan.first_bins[100 * plan.group_slots + 1]
    weights = Notch().weights(waveform, Corrections.single(0, 1, 0, (tone_hz,)))[0]
    assert (
        100 in np.flatnonzero(weights == 0) and (weights[np.r_[:99, 102 : len(weights)]] == 1).all()
    )
