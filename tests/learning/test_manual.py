"""The examples of docs/data.md run, and show what they say."""

import numpy as np
import pytest

from tests.test_docs import blocks


def test_the_python_examples_learn(torch):
    frame, network, gradient = blocks("docs/data.md", "python")
    names = {"print": (printed := []).append}
    exec(frame + network, names)
    assert printed[0].tolist() == ["rain", "fair"]
    errors = names["result"].metrics["test_error"]
    assert errors[-1] < errors[0] / 2
    exec(gradient, names)
    assert printed[1] == pytest.approx(np.array([1, -1]), abs=0.1)
