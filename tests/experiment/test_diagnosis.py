import re

import numpy as np
import pytest

from sdr_ncota import InputError, classification, custom_problem, load_scenario, simulate
from tests.learning.sensors import text
from tests.support import small_bench, small_paper, small_usrps

IDEAL = {"scheme": "ideal", "rounds": 120}


def diagnosis(scenario, problem=None):
    return " ".join(simulate(scenario, problem).summary.diagnosis)


def test_unscaled_features_are_blamed_and_a_sound_run_says_nothing(tmp_path, caplog):
    (tmp_path / "a.csv").write_text(text(), "utf-8")
    task = {"task.kind": "classification", "task.file": tmp_path / "a.csv", "task.target": "state"}
    assert diagnosis(small_paper(IDEAL | task | {"task.deal": "random"})) == caplog.text == ""
    said = diagnosis(small_paper(IDEAL | task | {"task.standardize": False}))
    assert "no better than it began" in said and "task.standardize" in said
    assert said in caplog.text


def test_a_radius_is_blamed_only_if_it_is_far_past_the_optimum():
    jammed = {"jammer.kind": "gaussian", "optimizer.radius": 300}
    jammed["optimizer.noise_guard"] = False
    said = diagnosis(small_bench(jammed | {"rounds": 100, "network.nodes": 2}))
    assert re.search(r"the radius of 300 is \d+ times the optimum's norm", said)


def test_without_evidence_the_cause_is_unknown_and_the_figures_are_given():
    jammed = {"jammer.kind": "gaussian", "optimizer.consensus_share": 1e-6, "rounds": 100}
    said = diagnosis(small_usrps(jammed | {"task.kind": "consensus"}))
    assert "The cause is not known" in said and "likely" not in said
    assert re.search(r"lowest SNR was \d+ dB.*highest jammer-to-signal ratio was -\d dB", said)


def test_a_warning_of_sounding_is_the_cause_of_the_poor_run_that_follows(caplog):
    summary = simulate(
        load_scenario("pluto-desk", {"waveform.kind": "ofdm", "rounds": 100})
    ).summary
    (warning,), (finding,) = summary.warnings, summary.diagnosis
    assert "needs timed radios" in warning and finding.endswith(warning)
    assert caplog.messages == [warning, finding]


def test_a_learning_step_is_blamed_only_past_the_limit_of_stability():
    task = IDEAL | {"task.kind": "consensus", "optimizer.radius": 1e12, "optimizer.decay": 0}
    assert "past 2/L = 2" in diagnosis(small_paper(task | {"optimizer.learning_step": 2.1}))


def test_features_that_say_nothing_are_blamed():
    features = np.random.default_rng(0).normal(size=(100, 2))
    labels = np.arange(100) % 10 == 0
    problem = classification(
        features, labels, nodes=2, test_features=features, test_labels=labels, intercept=True
    )
    assert "the features say little" in diagnosis(small_paper(IDEAL), problem)


@pytest.mark.parametrize(
    ("rate", "settings", "finding"),
    [
        (0.01, {}, ""),
        (0.01, {"optimizer.consensus_step": 1e-9}, "far apart"),
        (2.5, {"optimizer.radius": 1e12, "optimizer.decay": 0}, "The cause is not known"),
    ],
)
def test_a_problem_with_no_optimum_is_judged_by_its_loss_and_its_spread(rate, settings, finding):
    centres = np.array([[4.0], [-2.0]])
    problem = custom_problem(
        lambda node, w: w - centres[node],
        nodes=2,
        dimension=1,
        learning_rate=rate,
        loss=lambda node, w: np.sum((w - centres[node]) ** 2),
    )
    said = diagnosis(small_paper(IDEAL | settings), problem)
    assert finding in said and bool(said) == bool(finding)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"optimizer.learning_step": 100}, "Lower optimizer.learning_step"),
        ({"optimizer.consensus_share": 100}, "Lower optimizer.consensus_step"),
    ],
)
def test_an_overflow_names_the_term_that_caused_it(settings, message):
    unbounded = {"task.kind": "consensus", "optimizer.overshoot_guard": False, "optimizer.decay": 0}
    with pytest.raises(InputError, match=rf"model of node \d .*consensus term moved it.*{message}"):
        simulate(small_paper(unbounded | settings | {"scheme": "phase-ncota", "rounds": 500}))
