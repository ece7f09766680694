"""The doctor's check of the pull, by the nodes' own code in one process."""

import pytest

from sdr_ncota.bench.doctor.pull import Pull, pull_warnings
from sdr_ncota.bench.doctor.trials import Trials
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.phy.waveforms.direct.waveform import Direct
from tests.bench.doctor.stand_in import SECRET, Bench
from tests.support import small_paper

STEADY = {"channel.fading": "static", "sounding.correct_gains": True, "network.nodes": 3}
FASHION = {"task": {"kind": "fashion-mnist"}}


def warnings(scenario):
    bench = Bench(scenario)
    trials = Trials(bench.setup, bench, lambda: bench.tick)
    trials.send_frames(SECRET, bench.gains)
    return trials.pull, " ".join(pull_warnings(bench.setup, trials.pull))


@pytest.mark.parametrize("error_db", [0, 0.05])
def test_a_small_error_of_the_pilots_gain_draws_a_warning(error_db, monkeypatch):
    """The standard error is under 0.002, against the 0.0116 of 0.05 dB."""
    modulate = Direct.modulate

    def with_a_weak_pilot(self, *arguments):
        iq = modulate(self, *arguments)
        iq[..., self.data_samples :] *= 10 ** (-error_db / 20)
        return iq

    monkeypatch.setattr(Direct, "modulate", with_a_weak_pilot)
    pull, said = warnings(small_paper(STEADY | FASHION | {"rounds": 2000}))
    assert pull.stderr < 0.002 and 0.001 < pull.limit < 0.005
    assert ("away from zero" in said and "consensus_share" in said) if error_db else not said


def test_a_jammers_pull_on_ncota_is_named():
    jammed = {"scheme": "ncota", "jammer.kind": "gaussian", "jammer.relative_power_db": -10}
    assert "toward zero" in (said := warnings(small_paper(STEADY | jammed))[1])
    assert "Use scheme = ir-ncota" in said


@pytest.mark.parametrize(("value", "stderr"), [(0.001, 1e-5), (0.01, 0.004)])
def test_a_pull_that_is_harmless_or_uncertain_draws_none(value, stderr):
    assert not pull_warnings(Setup.of(small_paper()), Pull(value, stderr, 200, limit=0.002))
