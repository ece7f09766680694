import threading

import numpy as np
import pytest

from sdr_ncota import InputError
from sdr_ncota.common import threads


def test_jobs_run_side_by_side_and_come_back_in_order():
    meeting, before = threading.Barrier(3, timeout=60), threading.active_count()
    with threads.using(3):
        found = threads.each(lambda run: (meeting.wait(), run)[1], threads.parts(7, 14_000))
    assert found == [slice(0, 2), slice(2, 4), slice(4, 7)]
    assert threading.active_count() == before


def test_a_helpers_error_is_raised_where_its_result_is_wanted():
    begun = threading.Event()

    def fail():
        begun.set()
        raise InputError("no good")

    with threads.using(2):
        job = threads.start(fail)
        assert begun.wait(60)
        with pytest.raises(InputError, match="no good"):
            job.result()
        assert threads.start(int, "5").result() == 5


def test_a_draw_made_ahead_serves_only_the_call_that_was_expected():
    calls, samples = [], 2**15

    def draw(nodes, tick, count):
        calls.append(nodes.tolist())
        return np.repeat(100 * tick + nodes[:, None], count, axis=1)

    with threads.using(2):
        ahead = threads.Ahead(draw)
        ahead.expect(np.array([1, 3, 4, 8]), 7, samples)
        assert ahead(np.array([3, 4]), 7, samples)[:, 0].tolist() == [703, 704]
        assert calls == [[1, 3, 4, 8]]
        for nodes, tick, count in [
            ([3, 8], 7, samples),
            ([9], 7, samples),
            ([1], 8, samples),
            ([1], 7, 5),
        ]:
            np.testing.assert_array_equal(
                ahead(np.array(nodes), tick, count), draw(np.array(nodes), tick, count)
            )


@pytest.mark.parametrize("count", [0, -1, 1.5, "2", 10**6])
def test_a_number_of_threads_that_cannot_be_is_refused(count):
    with pytest.raises(InputError, match="threads must be a whole number"), threads.using(count):
        pass
