from sdr_ncota.cli.live import learning_lines, pace_line
from sdr_ncota.learning.metrics import Metrics


def test_the_latest_errors_are_shown_beside_the_first():
    rows = {0: Metrics(1.0, test_error=0.9), 10: Metrics(0.25, test_error=0.31), 20: Metrics()}
    assert learning_lines(rows) == [
        "Test error: 0.31 at round 10, from 0.9",
        "Distance from the best model (normalized error): 0.25 at round 10, from 1",
    ]


def test_a_problem_with_no_optimum_and_no_test_set_shows_its_loss():
    assert learning_lines({0: Metrics(training_loss=2.0)}) == ["Training loss: 2 at round 0"]


def test_the_time_left_is_shown_once_there_is_a_rate():
    assert pace_line(100, 1000, 10) == "Round 100 of 1000, 10.0 rounds/s, about 0:01:30 left"
    assert pace_line(0, 1000, 0) == "Round 0 of 1000, 0.0 rounds/s"
