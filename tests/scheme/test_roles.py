import numpy as np
import pytest

from sdr_ncota import measure_bias
from sdr_ncota.experiment.setup import Setup
from sdr_ncota.scheme.shared import SharedRound
from tests.support import small_paper


@pytest.mark.parametrize(("present", "count"), [([1, 4], 1), ([0, 2, 3], 1), (range(10), 3)])
def test_shared_roles_pick_a_third_of_those_present_and_favour_none(present, count):
    setup, present = Setup.of(small_paper({"network.roles": "shared"})), np.array(present)
    links = 0
    for index in range(2000):
        shared = SharedRound.derive(b"secret", index)
        senders, duty = setup.roles.choose(setup.scheme, present, index, shared)
        assert len(senders) == count and set(senders) < set(present)
        links += present[0] in senders and present[1] not in senders
    assert links / 2000 == pytest.approx(duty, abs=4 * (duty * (1 - duty) / 2000) ** 0.5)


@pytest.mark.parametrize(
    ("scheme", "shared"), [("ir-ncota", False), ("ncota", False), ("phase-ncota", True)]
)
def test_each_scheme_has_its_default_and_is_unbiased_with_the_other(scheme, shared):
    assert Setup.of(small_paper({"scheme": scheme})).roles.shared == shared
    other = small_paper({"scheme": scheme, "network.roles": "private" if shared else "shared"})
    assert Setup.of(other).roles.shared != shared
    found = measure_bias(other, trials=2000)
    assert found.max_z < 4.5 and found.relative_stderr < 0.15
