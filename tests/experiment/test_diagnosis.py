import numpy as np
import pytest

from sdr_ncota import classification, custom_problem, simulate
from tests.learning.sensors import text
from tests.support import small_bench, small_paper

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


def test_noise_is_blamed_under_a_jammer():
    jammed = {"jammer.kind": "gaussian", "optimizer.radius": 300}
    jammed["optimizer.noise_guard"] = False
    said = diagnosis(small_bench(jammed | {"rounds": 100, "network.nodes": 2}))
    assert "noise, which grows with the radius of 300 and the jammer" in said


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
        (2.5, {"optimizer.radius": 1e12, "optimizer.decay": 0}, "the learning rate"),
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
